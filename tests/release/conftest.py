import shutil
from pathlib import Path

import pytest
from matplotlib.figure import Figure

HERE = Path(__file__).parent


@pytest.fixture
def release_folder(tmp_path, monkeypatch):
    """The working folder, with a copy of the spec files and of what the release wrote from them."""
    for name in ("specs", "output"):
        shutil.copytree(HERE / name, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(autouse=True)
def blank_figures(monkeypatch):
    """Saves every figure blank. Rendering would take most of these tests' time, and no picture is pinned."""
    save = Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda _, *args, **kwargs: save(Figure((1, 1)), *args, **kwargs))
