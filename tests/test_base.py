import os
import subprocess
import sys
import threading

import pytest

from simval.errors import InputError
from simval.io.atomic import staging
from simval.parallel import Workers
from simval.runtime import stamps
from simval.runtime.cache_folder import cache_folder

COMPILE_COUNT = """
import numba, simval
from numba.core import event
study = {"substrates": ["gamma"], "protocols": ["noddi"], "models": ["NODDI"], "walk": {"walkers": 800}}
with event.install_recorder("numba:compile") as recorder:
    simval.build_substrate("gamma")
    simval.simulate("gamma", "noddi", walkers=500)
    for name in ("hexagonal", "helix"):
        simval.simulate(name, "activeax", walkers=10)
    simval.run_study(study)
with event.install_recorder("numba:compile") as control:
    numba.njit(lambda: 1)()
print(len(recorder.buffer), len(control.buffer) > 0)
"""
HELP = """
import contextlib, io, sys
from simval.cli import main
with contextlib.suppress(SystemExit), contextlib.redirect_stdout(io.StringIO()) as text:
    main({arguments})
assert "Usage" in text.getvalue()
print(*sys.modules)
"""


def python(script, **environment):
    run = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | environment, capture_output=True, encoding="latin-1"
    )
    assert run.returncode == 0, run.stderr
    return run.stdout.strip()


def test_a_second_process_compiles_nothing():
    python(COMPILE_COUNT)
    assert python(COMPILE_COUNT) == "0 True"


def test_help_loads_no_heavy_library():
    def loaded_by(*arguments):
        return set(python(HELP.format(arguments=arguments)).split())

    numerical = {"numpy", "numba", "matplotlib"}
    assert not (numerical | {"pydantic"}) & loaded_by("--help")
    assert not numerical & loaded_by("fit", "--help")  # Typer loads pydantic for a command's options.


def test_a_terminal_with_no_greek_letters_is_no_error():
    table = python("import simval.cli; simval.cli.main(['protocol', 'hcp'])", PYTHONIOENCODING="cp1252")
    assert "43.1" in table
    assert "Δ".encode("cp1252", "backslashreplace").decode() in table


def test_an_edit_to_a_callee_in_another_file_changes_the_cache_key(tmp_path, monkeypatch):
    monkeypatch.setattr(stamps, "PACKAGE", tmp_path)
    (tmp_path / "caller.py").write_text("from simval.middle import f\n")
    (tmp_path / "middle.py").write_text("from simval import (\n    callee,\n)\n")
    digests = []
    for text in ("x = 1", "x = 2", "x = 1"):
        (tmp_path / "callee.py").write_text(text)
        digests.append(stamps.source_digest.__wrapped__(tmp_path / "caller.py"))
    assert digests[0] == digests[2] != digests[1]


def test_the_cache_falls_back_when_its_folder_cannot_be_made(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("SIMVAL_CACHE", str(tmp_path / "file" / "cache"))
    folder = cache_folder("walks")
    assert folder.is_dir()
    assert tmp_path not in folder.parents


def test_blocks_come_back_in_order_though_they_finish_out_of_it():
    second_is_done = threading.Event()

    def work(block):
        if block == 0:
            assert second_is_done.wait(timeout=60)
        if block == 2:  # Of two threads, one waits in block 0, so the other has finished block 1.
            second_is_done.set()
        return block

    assert list(Workers(2).map(work, range(40))) == list(range(40))


def test_a_failed_write_leaves_the_folder_as_it_was(tmp_path):
    (tmp_path / "a.csv").write_text("earlier")
    with pytest.raises(InputError, match="No space"), staging(tmp_path) as stage:
        (stage / "a.csv").write_text("half")
        raise OSError(28, "No space left on device")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.csv": "earlier"}


def test_one_flag_may_set_several_values(cli, tmp_path):
    for name, values in {
        "each": "--set f_intra=0.5 --set d_par=1.7",
        "once": "--set f_intra=0.5 d_par=1.7",
    }.items():
        assert (
            cli("predict", "BallStick", *values.split(), "hcp", "--out", tmp_path / f"{name}.csv").code == 0
        )
    assert (tmp_path / "each.csv").read_text() == (tmp_path / "once.csv").read_text()
