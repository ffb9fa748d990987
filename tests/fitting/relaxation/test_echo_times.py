import numpy as np
import pytest

from simval.acquisition.directions import uniform_directions
from simval.acquisition.noise import add_rician_noise
from simval.acquisition.protocol import Protocol
from simval.errors import InputError
from simval.models.registry import get_model
from simval.selection.analysis import analyse
from simval.selection.settings import AnalysisSettings

ECHOES = np.repeat([60.0, 90, 120, 160], 30)
B = np.repeat([2500, 700, 1500, 4000], 30) * np.tile(np.arange(30) >= 6, 4)
PROTOCOL = Protocol.from_b(uniform_directions(120), B, 30, 10, ECHOES)
NO_ECHO_AT_B0 = Protocol.from_b(PROTOCOL.directions, B, 30, 10, np.where(B > 0, ECHOES, np.nan))
MODEL, TISSUE = get_model("BallStick"), {"f_intra": 0.6, "d_par": 1.7, "theta": 1.0}
ATTENUATION = MODEL.signal(PROTOCOL, TISSUE)
RAW = 800 * np.exp(-ECHOES / 70) * ATTENUATION


def run(signals, sigma=1.0, model=MODEL, protocol=PROTOCOL, **settings):
    return analyse([model], protocol, signals, sigma, AnalysisSettings(**{"noise": "gaussian"} | settings))


@pytest.mark.parametrize("scale", [1, 1 / 800, 1 / RAW[0]])
def test_raw_data_is_normalised_with_its_sigma_whatever_its_scale(scale):
    analysis = run(RAW * scale, 5 * scale)
    assert analysis.settings.echo_times == "normalise"
    np.testing.assert_allclose(analysis.signals[0], ATTENUATION)
    np.testing.assert_allclose(analysis.sigma[0], 5 / 800 * np.exp(ECHOES / 70))


def test_the_noise_floor_is_taken_out_of_the_normaliser():
    analysis = run(np.hypot(RAW, 30), 30, noise="offset-gaussian")
    assert analysis.estimates[0].values["f_intra"] == pytest.approx(0.6, abs=1e-3)
    assert analysis.fits[0].chi2 < 1e-3


@pytest.mark.parametrize("protocol", [PROTOCOL, NO_ECHO_AT_B0])
def test_normalised_data_is_left_alone(protocol):
    signals = add_rician_noise(ATTENUATION, 0.05, np.random.default_rng(0))
    np.testing.assert_array_equal(run(signals, 0.05, protocol=protocol).signals[0], signals)


@pytest.mark.parametrize(
    ("protocol", "handling", "message"),
    [
        (NO_ECHO_AT_B0, "auto", "does not look normalised"),
        (NO_ECHO_AT_B0, "normalise", "none at TE = 60"),
        (NO_ECHO_AT_B0, "t2", "24 rows have none"),
        (Protocol.from_b(PROTOCOL.directions, B, 30, 10, 60), "t2", "single echo time"),
    ],
)
def test_what_cannot_be_handled_is_refused(protocol, handling, message):
    with pytest.raises(InputError, match=message):
        run(RAW, protocol=protocol, echo_times=handling)


@pytest.mark.parametrize("handling", ["t2", "t2-staged"])
def test_t2_and_free_water_are_recovered(handling):
    tissue = 0.5 * get_model("Stick").signal(PROTOCOL, {"d_par": 1.7, "theta": 1}) + 0.4 * np.exp(-1.7e-3 * B)
    raw = 800 * (np.exp(-ECHOES / 70) * tissue + 0.1 * np.exp(-ECHOES / 1000 - 3e-3 * B))
    analysis = run([raw, 0 * raw], model=get_model("BallStickCSF"), echo_times=handling, bootstrap=3)
    assert analysis.models[0].n_params == 7
    for name, value in {"s0": 800, "t2": 70, "f_iso": 0.1, "f_intra": 0.5, "d_par": 1.7}.items():
        np.testing.assert_allclose(analysis.estimates[0].values[name], [value, np.nan], rtol=2e-3)
    assert analysis.bootstrap.unseen_error[0] < 0.01


def test_the_staged_fit_takes_t2_from_the_b0_rows_alone():
    raw = np.where(B > 0, RAW * np.exp(-ECHOES / 300), RAW)
    assert run(raw, echo_times="t2-staged").estimates[0].values["t2"] == pytest.approx(70, rel=1e-3)
    assert run(raw, echo_times="t2").estimates[0].values["t2"] < 69.5


def test_compartments_get_their_own_t2():
    model = MODEL.with_t2(separate=True)
    raw = model.signal(PROTOCOL, TISSUE | {"s0": 800, "t2_intra": 90, "t2_extra": 50})
    values = run(raw, echo_times="t2-separate").estimates[0].values
    assert (values["t2_intra"][0], values["t2_extra"][0]) == pytest.approx((90, 50), rel=2e-3)


@pytest.mark.parametrize("handling", ["normalise", "t2"])
def test_the_noise_floor_cut_is_relative_to_each_echo_time(handling):
    analysis = run(RAW, noise_floor=0.1, echo_times=handling)
    np.testing.assert_array_equal(np.isnan(analysis.signals[0]), ATTENUATION < 0.1)
    assert analysis.fits[0].n_rows == (ATTENUATION >= 0.1).sum() < len(B)
