import re

import numpy as np
import pytest

from simval.acquisition.noise import add_rician_noise
from simval.acquisition.protocol import Protocol
from simval.commands.analysis.fit import fit
from simval.commands.analysis.rank import rank
from simval.commands.validation.phantom import make_phantom
from simval.io.signals.dataset import load_dataset
from simval.models.registry import get_model
from simval.parallel import SERIAL
from simval.selection.data_checks.gain import find_gain_change
from simval.selection.noise_level import settle_noise
from simval.selection.settings import AnalysisSettings

pytestmark = pytest.mark.filterwarnings("ignore::simval.errors.SimvalWarning")

ROWS = np.arange(120)
DIRECTIONS = np.random.default_rng(0).normal(size=(120, 3))
B = np.where(ROWS % 10, 1000.0, 0)
PROTOCOL = Protocol.from_b(DIRECTIONS, B)
TISSUE = {"s0": 1000, "f_intra": 0.5, "d_par": 1.7, "theta": 1.0, "phi": 0.5}
SIGMA = 20.0


def scan(protocol, gain=1.0, voxels=1, sigma=SIGMA, seed=0):
    clean = gain * get_model("BallStick").signal(protocol, TISSUE)
    return add_rician_noise(np.tile(clean, (voxels, 1)), sigma, np.random.default_rng(seed))


def settled(protocol, signals, **settings):
    """σ, and the warnings about gain and signs."""
    said = []
    options = AnalysisSettings(**settings), SERIAL, said.append, np.arange(len(protocol))
    noise, _ = settle_noise([get_model("Ball")], protocol, signals, None, *options)
    return noise.typical, " ".join(text for text in said if re.search("gain|negative", text))


@pytest.mark.parametrize("voxels", [1, 200])
@pytest.mark.parametrize(
    ("gain", "named"),
    [
        (np.where(ROWS < 60, 1, 1.4), r"factor of 1\.[34]\d in volumes 60 to 119 against volume 50"),
        (
            np.where((ROWS >= 40) & (ROWS < 80), 0.7, 1),
            r"0\.[67]\d in volumes 40 to 79.*in volumes 80 to 119",
        ),
        (1.3 ** (ROWS // 40), "steps .* in volumes 40 to 79.* steps .* in volumes 80 to 119"),
        (1 - ROWS / 550, r"drifts by −[12]\d% from volume 0 to 110"),
        (np.where(ROWS == 30, 0.5, 1), r"is 0\.[45]\d of its usual level in volume 30"),
    ],
)
def test_a_change_of_gain_is_named_and_kept_out_of_sigma(gain, named, voxels):
    sigma, said = settled(PROTOCOL, scan(PROTOCOL, gain, voxels))
    assert re.search(named, said), said
    assert sigma == pytest.approx(SIGMA, rel=4 / np.sqrt(2 * 9 * voxels))


def test_an_image_shows_a_slow_drift_and_a_gain_of_its_own_in_each_volume():
    assert "drifts by −4." in settled(PROTOCOL, scan(PROTOCOL, 1 - ROWS / 2500, 200))[1]
    sigma, said = settled(PROTOCOL, scan(PROTOCOL, 1 + 0.05 * (-1) ** (ROWS // 10), 200))
    assert "gain is not steady" in said
    assert sigma == pytest.approx(SIGMA, rel=4 / np.sqrt(2 * 11 * 200))


def test_one_voxel_with_one_b0_row_in_each_series_shows_its_step():
    protocol = Protocol.from_b(DIRECTIONS, np.where(ROWS % 60, 1000 + 1000 * (ROWS // 60), 0))
    assert "in volumes 60 to 119" in settled(protocol, scan(protocol, np.where(ROWS < 60, 1, 1.4)))[1]


def test_volumes_keep_their_numbers_and_dropping_the_series_ends_the_warning():
    signals = scan(PROTOCOL, np.where(ROWS < 60, 1, 1.4), 3)
    assert "in volumes 60 to 119" in fit("BallStick", signals, PROTOCOL, drop="0-19", sigma=SIGMA).warnings[0]
    result = fit("BallStick", signals, PROTOCOL, drop="60-119")
    assert not result.warnings
    assert (np.abs(result.values["d_par"] - 1.7) < 4 * result.values["d_par_se"]).all()


@pytest.mark.parametrize(
    ("gains", "handling", "named"),
    [
        ([1, 1, 1], "t2", "^$"),
        ([1, 1.25, 1], "t2", r"TE = 80 ms \(from volume 40\).*no T2 decay"),
        ([1, 1, 1.6], "t2", r"TE = 100 ms \(from volume 80\).*no T2 decay"),
        ([1, 1.25, 1], "normalise", "^$"),
        ([1, 1, 1], "as-is", "as if it were the same"),
    ],
)
def test_gain_between_echo_times(gains, handling, named):
    protocol = Protocol.from_b(DIRECTIONS, B, TE=60 + 20 * (ROWS // 40))
    gain = np.repeat(gains, 40) * np.exp(-protocol.TE / 70)
    assert re.search(named, settled(protocol, scan(protocol, gain, 20), echo_times=handling)[1])


def test_a_step_shows_through_interleaved_echo_times():
    protocol = Protocol.from_b(DIRECTIONS, B, TE=60 + 40 * (ROWS // 10 % 2))
    gain = np.where(ROWS < 60, 1, 1.3) * np.exp(-protocol.TE / 70)
    assert "in volumes 60 to 119" in settled(protocol, scan(protocol, gain, 20))[1]


@pytest.mark.parametrize("voxels", [1, 5])
def test_noise_alone_is_seldom_called_a_change_of_gain(voxels):
    scans = (scan(PROTOCOL, 1, voxels, sigma=100, seed=seed) for seed in range(50))
    # At the 1% that the docs state, 4 or more of 50 has a chance of 0.002.
    assert sum(find_gain_change(PROTOCOL, signals, ROWS) is not None for signals in scans) < 4


def test_signs_are_held_against_the_noise_model():
    protocol = Protocol.from_b(DIRECTIONS, 5 * B)
    magnitudes = scan(protocol, voxels=20, sigma=50)
    signed = scan(protocol, sigma=0) + np.random.default_rng(0).normal(0, 50, magnitudes.shape)
    for noise in ("offset-gaussian", "rician"):
        assert "use noise='gaussian'" in settled(protocol, signed, noise=noise)[1]
        assert not settled(protocol, magnitudes, noise=noise)[1]
    assert "Use noise='rician'" in settled(protocol, magnitudes, noise="gaussian")[1]
    assert not settled(protocol, signed, noise="gaussian")[1]
    assert not settled(protocol, scan(protocol, sigma=0), noise="gaussian")[1]


def test_references_at_b_60_in_many_directions_do_not_raise_sigma():
    protocol = Protocol.from_b(DIRECTIONS, np.maximum(B, 60))
    sigma, said = settled(protocol, scan(protocol, voxels=100, sigma=5))
    assert protocol.is_b0.sum() == 12
    assert (sigma, said) == (pytest.approx(5, rel=4 / np.sqrt(2 * 11 * 100)), "")


def test_a_low_shell_is_no_set_of_repeats_and_residuals_judge_no_fit():
    protocol = Protocol.from_b(DIRECTIONS, np.repeat([40, 90, 400, 900], 30))
    clean = get_model("ZeppelinStick").signal(protocol, TISSUE | {"d_perp": 0.6})
    signal = clean + np.random.default_rng(0).normal(0, 3, len(clean))
    result = rank(signal, protocol, models="BallStick,ZeppelinStick", noise="gaussian")
    assert result.noise.sigma == pytest.approx(3, rel=4 / np.sqrt(2 * 114))
    assert result.winner.tolist() == [1]
    assert "times σ" not in " ".join(result.findings)
    assert "cannot show whether a model fits well" in " ".join(result.findings)


def test_a_phantom_is_sound(tmp_path):
    make_phantom("cylinder", "noddi", tmp_path, repeats=30, walkers=200)
    dataset = load_dataset(tmp_path / "dwi.nii.gz")
    assert not settled(dataset.protocol, dataset.sample(100))[1]


@pytest.mark.parametrize(
    ("files", "handling"),
    [
        (["cdmri2013/challengeOPEN.txt"], "auto"),
        (["isbi2015/genu.txt", "isbi2015/isbi_schemefile.txt"], "t2"),
        (["cat_spinal_cord/cord_2D_masked.nii.gz", "cat_spinal_cord/2D_qspace.scheme"], "t2"),
        (["mdt_example/b1k_b2k_slice.nii.gz", "mdt_example/b1k_b2k.bval"], "auto"),
        (["activeax_voxel/ActiveAxG140_Voxel49454.Bfloat", "activeax_voxel/ActiveAxG140_PM.scheme1"], "auto"),
    ],
)
def test_the_public_scans_are_sound(public_data, files, handling):
    dataset = load_dataset(*(public_data / "data" / file for file in files))
    assert not settled(dataset.protocol, dataset.sample(1000), echo_times=handling)[1]
