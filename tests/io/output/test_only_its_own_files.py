"""No command changes a file that simval did not write, whatever is in the output folder."""

import itertools
import os
import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

import nibabel
import numpy as np
import pytest
import typer
from hypothesis import given, settings
from hypothesis import strategies as st

import simval
from simval.cli import app, main
from simval.io.output.destination import Destination
from simval.io.output.ledger import FOLDER

pytestmark = pytest.mark.filterwarnings("ignore::simval.SimvalWarning")

# Each writes to out/, and reads from {i}.
COMMANDS = {
    "substrate": "substrate cylinder --out out",
    "simulate": "simulate free {i}/p.toml --walkers 20 --save-walk out/dwi.h5 --out out/dwi.csv",
    "replay": "replay {i}/walk.h5 {i}/p.toml --out out/dwi.csv",
    "predict": "predict Ball {i}/p.toml --set d_par=1 --out out/dwi.csv",
    "protocol": "protocol {i}/p.toml --out out/dwi.bval",
    "phantom": "phantom free {i}/p.toml --walkers 20 --repeats 3 --out out",
    "fit": "fit Ball {i}/phantom/dwi.nii.gz --sigma 0.03 --out out",
    "rank": "rank {i}/phantom/dwi.nii.gz --models Ball,BallStick --sigma 0.03 --out out",
    "score": "score {i}/phantom {i}/maps --out out",
    "validate": "validate Ball {i}/p.toml --population {i}/population.toml --tissues 8 --out out",
    "design": "design Ball --set d_par=2 --snr 50 --compare {i}/p.toml --repeats 10 --out out",
    "run": "run {i}/study.toml --out out",
    "check": "check out/study.toml --update --junit out/junit.xml",
}
WRITE_NO_OUTPUT = {"list", "cache"}
PROTOCOL = (
    "big_delta = 20\nsmall_delta = 10\nshells = [{ b = 500, directions = 6 }, { b = 1500, directions = 6 }]"
)
STUDY = """substrates = [{ name = "ball", model = "Ball", parameters = { d_par = 2 } }]
protocols = [{ big_delta = 20, small_delta = 10, shells = [{ b = 500, directions = 6 }] }]
models = "Ball"
snr = [30]
repeats = 3"""
# All that is needed of a PNG file at 100 dots an inch.
PICTURE = b"pHYs" + (3937).to_bytes(4)


def run(command, inputs, *flags):
    """The exit code of a command."""
    with pytest.raises(SystemExit) as stop:
        main([word.format(i=inputs) for word in COMMANDS[command].split()] + list(flags))
    return stop.value.code


def state(folder):
    """What every file holds, where every link leads, and every folder."""
    found = {}
    for path in Path(folder).rglob("*"):
        is_link = path.is_symlink()
        found[path] = ("link", path.readlink()) if is_link else path.is_dir() or path.read_bytes()
    return found


def files_in(folder):
    names = (path.relative_to(folder).as_posix() for path in Path(folder).rglob("*") if path.is_file())
    return sorted(name for name in names if name != "study.toml")


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """The commands' inputs, and under each command's name what it writes to an empty folder."""
    folder = tmp_path_factory.mktemp("inputs")
    with chdir(folder), pytest.MonkeyPatch.context() as patch:
        # Drawing would take most of the time, and only a figure's files matter here.
        patch.setattr(
            "matplotlib.figure.Figure.savefig", lambda _, file, **__: Path(file).write_bytes(PICTURE)
        )
        Path("p.toml").write_text(PROTOCOL)
        Path("study.toml").write_text(STUDY)
        Path("population.toml").write_text("walk.error = 0.05\nvary.diffusivity = [1, 2]")
        simval.simulate("free", "p.toml", walkers=20, save_walk="walk.h5")
        simval.make_phantom("free", "p.toml", "phantom", walkers=20, repeats=3)
        simval.fit("Ball", "phantom/dwi.nii.gz", out="maps", sigma=0.03)
        for command in COMMANDS:
            Path("out").mkdir()
            shutil.copy("study.toml", "out")
            assert run(command, folder) == 0
            Path("out").rename(f"by-{command}")
        yield folder


def test_every_command_is_covered_and_has_force():
    commands = typer.main.get_command(app).commands
    assert set(commands) - WRITE_NO_OUTPUT == set(COMMANDS)
    for name, command in commands.items():
        flags = {flag for parameter in command.params for flag in parameter.opts}
        assert "--force" in flags if name in COMMANDS else "--out" not in flags, name


def plant(name, how):
    """Puts something of the user's at this name, and returns the paths that are now theirs."""
    path, elsewhere = Path("out", name), Path(tempfile.mkdtemp(dir="elsewhere"), "theirs").absolute()
    if how == "other case":
        path = path.with_name(path.name.swapcase())
    elif how == "beside":
        path = path.with_name(f"my-{path.name}")
    elif how.startswith("parent") and path.parent != Path("out"):
        path = path.parent
    if any(step.is_symlink() or step.is_file() for step in path.parents) or path.is_symlink():
        return []
    path.parent.mkdir(parents=True, exist_ok=True)
    # A baseline or a summary has no checksum, and is simval's for as long as it says so.
    earlier = (
        path.read_bytes() if path.is_file() and path.suffix in (".csv", ".gz", ".html", ".bval") else b""
    )
    if os.path.lexists(path):
        path.rename(elsewhere)
    else:
        elsewhere.mkdir() if how == "parent is a link" else elsewhere.write_text("theirs")
    if how in ("link", "parent is a link", "broken link"):
        path.symlink_to(elsewhere.with_name("gone") if how == "broken link" else elsewhere)
    elif how == "folder":
        path.mkdir()
        (path / "notes.txt").write_text("theirs")
        return [path, path / "notes.txt"]
    elif how == "same size" and earlier:
        path.write_bytes(earlier[:-1] + b"?")
    else:
        path.write_bytes({"empty": b"", "edited": earlier + b"1,2\r\n"}.get(how, b'{"theirs": 1}'))
    return [path]


WAYS = ["file", "empty", "edited", "same size", "link", "broken link", "folder", "other case", "beside"]
WAYS += ["parent is a link", "parent is a file"]


@pytest.mark.parametrize("command", COMMANDS)
@settings(max_examples=20)
@given(data=st.data())
def test_no_file_of_the_users_is_changed(command, inputs, data):
    earlier = data.draw(st.just(command) | st.sampled_from(list(COMMANDS)))
    names = st.one_of(*(st.sampled_from(files_in(inputs / f"by-{each}")) for each in (command, earlier)))
    planted = data.draw(st.lists(st.tuples(names, st.sampled_from(WAYS)), min_size=1, max_size=3))
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        shutil.copytree(inputs / f"by-{earlier}", "out")
        Path("elsewhere").mkdir()
        theirs = [Path("out/study.toml"), *(path for each in planted for path in plant(*each))]
        before = state(".")
        code = run(command, inputs)
        after = state(".")
    assert code in (0, 2)
    for path in [*theirs, *(path for path in before if path.parts[0] == "elsewhere")]:
        assert after.get(path) == before.get(path), path
    assert code == 0 or after == before


@pytest.mark.parametrize("command", COMMANDS)
def test_each_file_is_refused_before_the_work_and_replaced_by_force(
    command, inputs, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    names = files_in(inputs / f"by-{command}")
    Path("elsewhere").mkdir()
    with monkeypatch.context() as patch:
        if command != "protocol":
            patch.setattr(Destination, "_publish", lambda *_: pytest.fail("the work was done"))
        for name, over_earlier_run in itertools.product(names, (True, False)):
            shutil.rmtree("out", ignore_errors=True)
            if over_earlier_run:
                shutil.copytree(inputs / f"by-{command}", "out")
            plant(name, "same size")
            shutil.copy(inputs / "study.toml", "out")
            before = state(".")
            assert run(command, inputs) == 2, name
            message = capsys.readouterr().err.splitlines()[-1]
            assert name in message and "--force" in message
            assert state(".") == before
    for name in names:
        plant(name, "link")
    elsewhere = state("elsewhere")
    assert run(command, inputs, "--force") == 0
    assert state("elsewhere") == elsewhere
    assert not any(Path("out", name).is_symlink() for name in names)
    assert run(command, inputs) == 0


@pytest.mark.parametrize(
    ("first", "second"), [("rank", "fit"), ("run", "score"), ("design", "fit"), ("simulate", "predict")]
)
def test_nothing_of_an_earlier_run_is_left(first, second, inputs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(inputs / f"by-{first}", "out")
    Path("out/dwi.h5").unlink(missing_ok=True)
    nibabel.Nifti1Image(np.ones((1, 1, 3)), np.eye(4)).to_filename("out/odi.nii.gz")
    assert run(second, inputs) == 0
    assert files_in("out") == sorted([*files_in(inputs / f"by-{second}"), "odi.nii.gz"])


def test_a_phantom_its_fit_and_their_score_share_a_folder(inputs, tmp_path):
    shutil.copytree(inputs / "phantom", tmp_path, dirs_exist_ok=True)
    for model in ("BallStick", "Ball"):
        simval.fit(model, tmp_path / "dwi.nii.gz", out=tmp_path, sigma=0.03)
        assert not (tmp_path / "recovery.csv").exists()
        scored = {row["parameter"] for row in simval.score_phantom(tmp_path, tmp_path, tmp_path)}
        assert ("f_intra" in scored) == (model == "BallStick")
        assert (tmp_path / "fits.csv").exists() and (tmp_path / "truth/substrate.nii.gz").exists()


def test_a_changed_map_of_an_earlier_run_is_kept_with_a_warning(inputs, tmp_path):
    shutil.copytree(inputs / "by-rank", tmp_path, dirs_exist_ok=True)
    (tmp_path / "f_intra.nii.gz").write_text("theirs")
    with pytest.warns(simval.SimvalWarning, match="f_intra.nii.gz is not of this run"):
        simval.fit("Ball", inputs / "phantom/dwi.nii.gz", out=tmp_path, sigma=0.03)
    assert (tmp_path / "f_intra.nii.gz").read_text() == "theirs"


def test_force_replaces_no_input_and_no_folder(tmp_path):
    simval.convert_protocol("noddi", tmp_path / "a.csv")
    (tmp_path / "b.csv").mkdir()
    for name, cause in {"a.csv": "replace an input", "b.csv": "is a folder"}.items():
        with pytest.raises(simval.InputError, match=cause):
            simval.convert_protocol(tmp_path / "a.csv", tmp_path / name, force=True)


def test_a_file_that_appears_during_the_work_is_kept(tmp_path, monkeypatch):
    monkeypatch.setattr("simval.commands.simulate.plain", lambda record: arrive() or {})
    monkeypatch.chdir(tmp_path)

    def arrive():
        Path("dwi.json").write_text("theirs")

    with pytest.raises(simval.InputError, match=r"dwi\.json is in the way.*give force"):
        simval.simulate("free", "noddi", "dwi.csv", walkers=20)
    assert state(".") == {Path("dwi.json"): b"theirs"}


def test_output_has_the_access_of_any_new_file(tmp_path, monkeypatch):
    (tmp_path / "any").mkdir()
    modes, publish = [], Destination._publish
    monkeypatch.setattr(
        Destination,
        "_publish",
        lambda self, stage: (modes.append(stage.stat().st_mode), publish(self, stage)),
    )
    simval.convert_protocol("noddi", tmp_path / "a.csv")
    assert modes == [(tmp_path / "any").stat().st_mode] == [(tmp_path / FOLDER).stat().st_mode]
