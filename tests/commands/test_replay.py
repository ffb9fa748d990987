import json
import shutil
import sys
from subprocess import PIPE, Popen

import h5py
import numpy as np
import pytest

from simval.acquisition.directions import uniform_directions
from simval.acquisition.protocol import Protocol
from simval.commands.replay import replay
from simval.commands.simulate import simulate
from simval.errors import InputError, SimvalWarning
from simval.io.protocols.write import write_protocol

SUBSTRATE = {
    "axons": {"radius": 3.0, "fraction": 0.4, "packing": "square", "direction": [1, 1, 0], "t2": 70},
    "free_water": {"fraction": 0.1},
}
STORED = Protocol.from_b(uniform_directions(6), 1200, 20, 5, 60)
# Half-walks meet its pulse 7.5 ms from their start.
EDGE_KNOT = 30
# The most that docs/walk.md lets a replay differ from the walk that it stores.
REPLAY_ERROR = 5e-4


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("walk") / "walk.h5"
    return path, simulate(SUBSTRATE, STORED, walkers=600, seed=2, duration=30, save_walk=path)


@pytest.fixture
def copy(saved, tmp_path):
    return shutil.copy(saved[0], tmp_path / "copy.h5")


def test_the_same_protocol_gives_the_same_result(saved):
    path, direct = saved
    again = replay(path, STORED)
    np.testing.assert_allclose(again.signal, direct.signal, atol=1e-6)
    np.testing.assert_allclose(again.stderr, direct.stderr, atol=1e-6)
    for name in ("intra", "extra", "free_water"):
        np.testing.assert_allclose(again.compartments[name], direct.compartments[name], atol=1e-6)
    assert again.record == direct.record | {"replayed_from": "walk.h5"}


def test_a_walk_to_an_error_is_stored_with_all_its_rounds(tmp_path):
    direct = simulate(SUBSTRATE, STORED, error=0.004, save_walk=tmp_path / "walk.h5")
    again = replay(tmp_path / "walk.h5", STORED)
    assert 0.0035 < again.stderr.max() <= 0.004
    np.testing.assert_allclose(again.signal, direct.signal, atol=1e-5)


def test_the_command_replays_up_to_the_last_moment_of_the_walk(saved, cli, tmp_path):
    write_protocol(tmp_path / "new.scheme", Protocol.from_b(uniform_directions(5), 900, 22.7, 7.3, 80))
    assert cli("replay", saved[0], tmp_path / "new.scheme", "--out", tmp_path / "signal.csv").code == 0
    written = np.genfromtxt(tmp_path / "signal.csv", delimiter=",", names=True)
    direct = simulate(SUBSTRATE, tmp_path / "new.scheme", walkers=600, seed=2)
    np.testing.assert_allclose(written["signal"], direct.signal, rtol=0, atol=REPLAY_ERROR)
    assert json.loads((tmp_path / "signal.json").read_text())["seed"] == 2


@pytest.mark.parametrize(
    ("G", "big", "small", "TE", "message"),
    [
        (50, 25, 5.1, 60, "longer than the walk's 30 ms"),
        (50, 20, 0.9, 60, "too short for the stored resolution of 0.25 ms"),
        (3000, 20, 1.5, 60, "too strong"),
        (50, 20, 5, np.nan, "Add te, in ms"),
    ],
)
def test_protocols_that_the_walk_cannot_serve_are_refused(saved, G, big, small, TE, message):
    with pytest.raises(InputError, match=message):
        replay(saved[0], Protocol.from_pgse([1, 0, 0], G, big, small, TE))


def test_a_walk_saved_for_short_pulses_resolves_them(tmp_path):
    protocol = Protocol.from_pgse(np.eye(3), 3000, 4.01, 0.33)
    direct = simulate("sphere", protocol, walkers=2000, save_walk=tmp_path / "walk.h5")
    again = replay(tmp_path / "walk.h5", protocol)
    np.testing.assert_allclose(again.signal, direct.signal, rtol=0, atol=REPLAY_ERROR)


def test_steps_too_long_for_a_later_protocol_are_warned_of(saved):
    with pytest.warns(SimvalWarning, match="pulse separation"):
        replay(saved[0], Protocol.from_pgse([1, 0, 0], 100, 2, 2, 60))


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda file: file.attrs.modify("format_version", 3), "format version 3"),
        (lambda file: file.attrs.pop("format"), "not a stored walk"),
        (lambda file: file.pop("record"), "incomplete"),
        (lambda file: file.pop("pools/2"), "incomplete"),
        (lambda file: file["pools/0"].attrs.modify("interval", -1.0), "interval"),
        (lambda file: file["pools/0"].attrs.modify("interval", 0.01), "does not match"),
        (lambda file: file["pools/0"].attrs.modify("group", 3), "group"),
        (lambda file: file["pools/0"].attrs.modify("group", 1), "does not match"),
        (lambda file: file["pools/0"].attrs.pop("group"), "does not match"),
        (lambda file: file["pools/0"].attrs.modify("exchanges", True), "does not match"),
        (lambda file: file["pools/0"].attrs.modify("planar", False), "does not match"),
        (lambda file: file["pools/0"].__setitem__(EDGE_KNOT, np.nan), "not numbers"),
    ],
)
def test_an_altered_file_is_refused(copy, edit, message):
    with h5py.File(copy, "r+") as file:
        edit(file)
    with pytest.raises(InputError, match=message):
        replay(copy, STORED)


def test_damage_anywhere_is_refused_or_harmless(saved, copy):
    whole, expected = copy.read_bytes(), replay(copy, STORED).signal
    rng, refused = np.random.default_rng(0), 0
    with h5py.File(copy) as file:
        needed = file["pools/0"].id.get_chunk_info(EDGE_KNOT).byte_offset
    for place in [needed + 2, *rng.integers(0, 2000, 40), *rng.integers(0, len(whole), 40)]:
        copy.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        try:
            assert np.array_equal(replay(copy, STORED, threads=1).signal, expected)
        except InputError:
            refused += 1
    assert refused > 10


@pytest.mark.parametrize("content", [None, b"", b"gx,gy,gz\n", "half"])
def test_files_that_are_not_walks_exit_2(cli, copy, tmp_path, content):
    whole = copy.read_bytes()
    copy.unlink()
    if content is not None:
        copy.write_bytes(whole[: len(whole) // 2] if content == "half" else content)
    ran = cli("replay", copy, "activeax", "--out", tmp_path / "signal.csv")
    assert ran.code == 2
    assert "copy.h5" in ran.err
    assert not (tmp_path / "signal.csv").exists()


def test_a_walk_that_another_process_is_writing_is_called_locked(cli, tmp_path):
    simulate("free", "noddi", walkers=20, save_walk=tmp_path / "walk.h5")
    holding = "import h5py, sys; file = h5py.File(sys.argv[1], 'r+'); print(flush=True); input()"
    arguments = ("replay", tmp_path / "walk.h5", "noddi", "--out", tmp_path / "a.csv")
    with Popen([sys.executable, "-c", holding, tmp_path / "walk.h5"], stdin=PIPE, stdout=PIPE) as writer:
        writer.stdout.readline()
        refused = cli(*arguments)
        writer.communicate(b"\n")
    assert (refused.code, "is locked" in refused.err) == (2, True)
    assert "leaves out the bias of the step" in cli(*arguments).out
    assert "bias of the step" in json.loads((tmp_path / "a.json").read_text(encoding="utf-8"))["step_bias"]
