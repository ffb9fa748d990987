import json
import subprocess
import sys

import numpy as np
import pytest

from simval.commands.design import design_protocol
from simval.io.protocols.load import load_protocol

pytestmark = pytest.mark.filterwarnings("ignore::simval.errors.SimvalWarning")

BALL = "Ball --set d_par=1 --snr 50"
BUDGET = "--max-gradient 80 --measurements 50 --shells 1"
STICKS = "BallStick --set f_intra=0.6 --set d_par=1.7 --snr 50"


def test_writes_a_protocol_its_record_and_a_report(cli, tmp_path):
    done = cli("design", *f"{BALL} {BUDGET} --threads 1".split(), "--out", tmp_path)
    assert done.code == 0
    assert "11 at b = 0" in done.out
    assert "No T2 is given" in done.err
    assert cli("protocol", tmp_path / "protocol.scheme").code == 0
    record = json.loads((tmp_path / "design.json").read_text())
    assert record["input"]["designs"]["designed"]["scanner"]["max_te"] == 120
    np.testing.assert_allclose(
        record["protocols"]["designed"]["b"], load_protocol(tmp_path / "protocol.scheme").b
    )
    assert "Cramér-Rao" in (tmp_path / "report.html").read_text()


def test_without_a_folder_finds_the_same_and_draws_nothing(tmp_path):
    script = (
        "import sys, simval\n"
        "print(simval.design_protocol('Ball', {'d_par': 1}, snr=50, compare='noddi', repeats=10).findings)\n"
        "assert 'matplotlib' not in sys.modules"
    )
    done = subprocess.run([sys.executable, "-X", "utf8", "-c", script], capture_output=True, check=True)
    design_protocol("Ball", {"d_par": 1}, tmp_path, snr=50, compare="noddi", repeats=10)
    findings = json.loads((tmp_path / "design.json").read_text())["findings"]
    assert findings
    assert done.stdout.decode().strip() == str(findings)


def test_the_same_seed_gives_the_same_design_on_any_thread_count():
    values = {"f_intra": "0.4,0.7", "d_par": 1.7}
    one, two = (
        design_protocol(
            "BallStick", values, snr=40, t2=70, max_gradient=60, measurements=40, shells=2, threads=n
        )
        for n in (1, 2)
    )
    assert one.tables == two.tables
    np.testing.assert_array_equal(one.protocol.b, two.protocol.b)
    np.testing.assert_array_equal(one.protocol.directions, two.protocol.directions)


def test_a_protocol_to_beat_lends_its_limits(tmp_path):
    values = {"f_intra": "0.4,0.7", "d_par": 0.6}
    design = design_protocol("BallStick", values, tmp_path, snr=40, beat="activeax", shells=2, repeats=20)
    used = json.loads((tmp_path / "design.json").read_text())["input"]["designs"]["designed"]
    assert (used["measurements"], used["shells"]) == (372, 2)
    limits = [used["scanner"][key] for key in ("max_gradient", "max_te", "dead_refocus", "dead_after")]
    assert limits == [140.04, 58.3, 6.53, 2.39]
    for name in values:
        assert (design.bounds["designed"].sd[name] < design.bounds["activeax"].sd[name]).all()


def test_a_limit_that_is_given_overrules_the_lent_one_even_at_its_default(cli, tmp_path):
    arguments = f"{BALL} --beat activeax --shells 1 --dead-refocus 6 --repeats 10 --threads 1"
    assert cli("design", *arguments.split(), "--out", tmp_path).code == 0
    scanner = json.loads((tmp_path / "design.json").read_text())["input"]["designs"]["designed"]["scanner"]
    assert (scanner["dead_refocus"], scanner["max_te"]) == (6, 58.3)


def test_shortening_says_which_rows_were_kept(tmp_path):
    values = {"f_intra": 0.6, "d_par": 1.7}
    design = design_protocol(
        "BallStick", values, tmp_path, snr=40, shorten="hcp", measurements=30, repeats=20
    )
    kept = load_protocol("hcp").select(json.loads((tmp_path / "design.json").read_text())["kept_rows"])
    np.testing.assert_array_equal(kept.directions, design.protocol.directions)
    np.testing.assert_array_equal(kept.b, design.protocol.b)
    assert design.findings[0].startswith("Use 'hcp' if there is time for its 288 measurements")


def test_comparing_alone_designs_nothing_and_warns_of_blindness(cli, tmp_path):
    blind = tmp_path / "blind.toml"
    blind.write_text("shells = [{ b = 1000, directions = 12, b0 = 0 }]")
    done = cli("design", *BALL.split(), "--compare", blind, "--compare", "noddi", "--out", tmp_path / "out")
    assert done.code == 0
    assert "'blind' cannot determine the diffusivity" in done.err
    assert done.out.startswith("Use 'noddi'.")
    assert "no information" in (tmp_path / "out/report.html").read_text()
    assert not (tmp_path / "out/protocol.scheme").exists()


def test_never_replaces_the_protocol_that_it_was_given(cli, tmp_path):
    file = tmp_path / "protocol.scheme"
    cli("protocol", "noddi", "--out", file)
    before = file.read_text()
    done = cli("design", *f"{BALL} {BUDGET}".split(), "--beat", file, "--out", tmp_path)
    assert done.code == 2
    assert "would replace an input" in done.err
    assert file.read_text() == before


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (f"{BALL} {BUDGET} --max-te 20", "need a TE of 28 ms"),
        (f"{BALL} {BUDGET} --max-te 0.08", "in ms"),
        (f"{BALL} {BUDGET} --max-te 28.5", "reach only b"),
        (f"{BALL} {BUDGET} --min-te 130", "least TE"),
        (f"{BALL} {BUDGET} --t2 0.07", "t2"),
        (f"{BALL} {BUDGET} --snr-te 60", "no T2"),
        (f"{BALL} {BUDGET} --max-slew -1", "--max-slew"),
        (f"{BALL} {BUDGET} --noise white", "noise"),
        (f"{BALL} {BUDGET} --target d_pr", "Did you mean 'd_par'"),
        (f"{BALL} {BUDGET} --fix d_par=1", "both set and fixed"),
        (f"{BALL} {BUDGET} --set d_par=2", "twice"),
        (f"{BALL} {BUDGET} --against Zeppelin", "Name the richer model first"),
        (f"{BALL} {BUDGET} --shorten hcp", "keeps its own gradients"),
        (f"{BALL} {BUDGET} --substrate nowhere", "no such file"),
        (f"{BALL} --max-gradient 0.08 --measurements 50 --shells 1", "not T/m"),
        (f"{BALL} --max-gradient 80 --measurements 4 --shells 3", "cannot hold 3 shells"),
        (f"{BALL} --max-gradient 80", "needs --measurements and --shells"),
        (f"{BALL} --shorten hcp --measurements 300", "only 288 rows"),
        (f"{BALL} --shorten hcp", "how short"),
        (f"Ball --snr 50 {BUDGET}", "needs a value for d_par"),
        (f"Ball --snr 50 --set d_par=1:x {BUDGET}", "range 1:5"),
        (f"Ball --snr 50 --set d_par=1,7 {BUDGET}", "out of range"),
        (f"Ball --snr 50 --set d_par=2e-9 {BUDGET}", "d_par"),
        (f"{STICKS} {BUDGET} --target theta", "frame"),
        (f"{STICKS} --max-gradient 80 --measurements 4 --shells 1", "the 5 parameters"),
        (f"BallStik --snr 50 {BUDGET}", "no model"),
        (f"ZeppelinStick --set f_intra=1 --set d_par=2 --set d_perp=1 --snr 50 {BUDGET}", "cannot determine"),
    ],
)
def test_refuses_with_the_cause(cli, tmp_path, arguments, cause):
    done = cli("design", *arguments.split(), "--threads", "1", "--out", tmp_path / "out")
    assert done.code == 2
    assert cause in done.err
    assert not (tmp_path / "out").exists()
