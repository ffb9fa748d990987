import pytest

SMALL_STUDY = """
seed = 3
protocols = ["noddi"]
snr = [30]
repeats = 8
models = ["BallStick", "ZeppelinStick", "ZeppelinCylinder", "DT"]
walk.walkers = 4000

[[substrates]]
name = "lattice"
axons = { packing = "hexagonal", radius = 3.0 }
sweep."axons.fraction" = [0.4, 0.6]
"""


@pytest.fixture
def small_study(tmp_path):
    path = tmp_path / "small.toml"
    path.write_text(SMALL_STUDY)
    return path


@pytest.fixture
def walk_cache(tmp_path, monkeypatch):
    """An empty cache of walks; compiled kernels stay where they are."""
    folder = tmp_path / "walks"
    folder.mkdir()
    monkeypatch.setattr("simval.study.ground_truth.cache.cache_folder", lambda purpose: folder)
    return folder
