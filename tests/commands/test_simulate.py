import csv
import json
import subprocess
import sys

import numpy as np
import pytest

import simval
from simval.commands.simulate import simulate
from simval.errors import InputError
from simval.io.protocols.load import load_protocol


def test_the_table_and_its_record(cli, tmp_path):
    out = tmp_path / "new" / "signal.csv"
    ran = cli("simulate", "fcc", "activeax", "--out", out, "--walkers", 300, "--seed", 4)
    assert (ran.code, ran.err) == (0, "")
    assert "set by" in ran.out
    with out.open() as file:
        rows = list(csv.DictReader(file))
    assert (
        ",".join(rows[0]) == "gx,gy,gz,G,big_delta,small_delta,TE,b,signal,stderr,signal_extra,signal_cells"
    )
    direct = simulate("fcc", "activeax", walkers=300, seed=4)
    assert [float(row["signal"]) for row in rows] == direct.signal.tolist()
    np.testing.assert_allclose(load_protocol(out).b, direct.protocol.b)

    record = json.loads(out.with_suffix(".json").read_text())
    assert (record["format_version"], record["seed"], record["settings"]["walkers"]) == (1, 4, 300)
    assert record["truth"]["f_iso"] == pytest.approx(record["substrate"]["cells"]["fraction"])
    assert record["diagnostics"]["wrong_side"] == 0
    assert np.array_equal(
        simulate(record["substrate"], "activeax", **record["settings"]).signal, direct.signal
    )


def test_start_chooses_one_compartment():
    inside = simulate("square", "activeax", walkers=200, start="intra")
    assert list(inside.compartments) == ["intra"]
    assert np.array_equal(inside.signal, inside.compartments["intra"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["cylindr", "activeax"], "Did you mean 'cylinder'"),
        (["cylinder", "activeax", "--walkers", "-5"], "walkers"),
        (["cylinder", "activeax", "--start", "cells", "--save-walk", "walk.h5"], "no 'cells' compartment"),
        (["cylinder", "activeax", "--save-walk", "out/signal.json"], "cannot share a file"),
        (
            [
                "cylinder",
                "activeax",
                "--save-walk",
                "walk.h5",
                "--duration",
                "9000",
                "--walkers",
                "999999999",
            ],
            "GB",
        ),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    ran = cli("simulate", *arguments, "--out", "out/signal.csv")
    assert ran.code == 2
    assert message in ran.err
    assert list(tmp_path.iterdir()) == []


def test_a_table_that_is_the_protocol_is_not_replaced(tmp_path):
    table = tmp_path / "signal.csv"
    simulate("free", "activeax", table, walkers=10)
    before = table.read_bytes()
    with pytest.raises(InputError, match="replace an input"):
        simulate("sphere", table, table)
    assert table.read_bytes() == before


def test_a_disk_that_fills_leaves_the_earlier_walk_whole(tmp_path):
    resource = pytest.importorskip("resource")
    simulate("cylinder", "activeax", tmp_path / "signal.csv", walkers=10, save_walk=tmp_path / "walk.h5")
    before = {file: file.read_bytes() for file in tmp_path.rglob("*.*") if file.is_file()}
    command = "-m simval simulate cylinder activeax --walkers 5000 --out signal.csv --save-walk walk.h5"
    ran = subprocess.run(
        [sys.executable, *command.split()],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2_000_000, 2_000_000)),
    )
    assert (ran.returncode, ran.stderr.count("\n")) == (2, 1)
    assert "cannot write here" in ran.stderr
    assert {file: file.read_bytes() for file in tmp_path.rglob("*.*") if file.is_file()} == before


def test_noise_is_added_at_an_snr_and_a_fit_of_the_simulation_knows_it(cli, tmp_path):
    walk, table = tmp_path / "walk.h5", tmp_path / "noisy.csv"
    protocol = {"shells": [{"b": 100, "directions": 3, "b0": 4000}], "big_delta": 20, "small_delta": 10}
    clean = simval.simulate({}, protocol, walkers=500, seed=3)
    noisy = simval.simulate({}, protocol, table, walkers=500, seed=3, snr=20, save_walk=walk)
    np.testing.assert_allclose(noisy.noise_free, clean.signal, atol=1e-3)
    # The spread of 4,003 values has a standard error of 1.1%.
    assert np.std(noisy.signal - noisy.noise_free) == pytest.approx(0.05, rel=0.04)
    assert (clean.sigma, noisy.sigma) == (None, 0.05)

    from_object, from_file = (simval.fit("Ball", data, threads=1) for data in (noisy, table))
    assert from_object.noise.sigma == 0.05
    assert from_object.maps["d_par"] == pytest.approx(from_file.values["d_par"][0], rel=0.01)

    assert cli("replay", walk, table, "--snr", 20, "--out", tmp_path / "again.csv").code == 0
    again = np.genfromtxt(tmp_path / "again.csv", delimiter=",", names=True)
    np.testing.assert_allclose(again["signal"], noisy.signal, atol=1e-3)
    assert np.std(simval.replay(walk, table, snr=20, seed=4).signal - noisy.signal) > 0.05

    other = simval.load_protocol(protocol | {"shells": [{"b": 900, "directions": 3, "b0": 4000}]})
    with pytest.warns(simval.SimvalWarning, match="its own protocol columns differ"):
        simval.fit("Ball", noisy, other, threads=1)
