"""A run that is killed, or meets a full disk, leaves the results of an earlier run as they were."""

import signal
import subprocess
import sys

import nibabel
import numpy as np
import pytest

resource = pytest.importorskip("resource")

COMMANDS = {
    "protocol": "protocol {protocol} --out out/p.bval",
    "predict": "predict Ball {protocol} --set d_par=1 --out out/s.csv",
    "simulate": "simulate free {protocol} --walkers 100 --out out/s.csv",
    "phantom": "phantom free {protocol} --walkers 100 --out out",
    "run": "run study-{protocol}.toml --out out",
    "fit": "fit Ball dwi.nii {protocol} --sigma 0.1 --out out",
}
# The kernel kills a process that writes past its file size limit, in the middle of that write.
KILLED_WHILE_WRITING = """
import resource, signal, sys
from simval.cli import main
sys.dont_write_bytecode = True
signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
main(sys.argv[1:])
"""


def results(folder):
    files = (file for file in folder.rglob("*") if file.is_file() and ".simval-partial" not in str(file))
    return {file: file.read_bytes() for file in files}


@pytest.fixture
def rerun(cli, tmp_path, monkeypatch, request):
    """The arguments of a second run, with other input, over the results of a first."""
    monkeypatch.chdir(tmp_path)
    signals = np.random.default_rng(0).uniform(0.5, 1, (4, 4, 1, 81))
    nibabel.Nifti1Image(signals, np.eye(4)).to_filename("dwi.nii")
    (tmp_path / "other.toml").write_text(
        "big_delta = 32.2\nsmall_delta = 27.7\nshells = [{ b = 900, directions = 80 }]"
    )
    for protocol in ("noddi", "other.toml"):
        study = f'substrates = ["free"]\nprotocols = ["{protocol}"]\nmodels = "Ball"\nsnr = [30]\nrepeats = 2'
        (tmp_path / f"study-{protocol}.toml").write_text(study + "\nwalk.walkers = 800")
    assert cli(*COMMANDS[request.param].format(protocol="noddi").split()).code == 0
    return COMMANDS[request.param].format(protocol="other.toml").split()


@pytest.mark.parametrize("rerun", COMMANDS, indirect=True)
def test_a_full_disk(cli, tmp_path, rerun):
    before, limit = results(tmp_path / "out"), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, limit[1]))
    try:
        result = cli(*rerun)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limit)
    assert (result.code, "cannot write here" in result.err) == (2, True)
    assert before and results(tmp_path / "out") == before
    assert not list((tmp_path / "out").glob(".simval-partial*"))


@pytest.mark.parametrize("rerun", ["protocol", "fit"], indirect=True)
def test_a_kill(tmp_path, rerun):
    before = results(tmp_path / "out")
    killed = subprocess.run(
        [sys.executable, "-c", KILLED_WHILE_WRITING, *rerun], capture_output=True, timeout=300
    )
    assert killed.returncode == -signal.SIGXFSZ
    assert any(file.is_file() for file in (tmp_path / "out").glob(".simval-partial-*/*"))
    assert before and results(tmp_path / "out") == before
