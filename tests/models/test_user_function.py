import numba
import numpy as np
import pytest

import simval
from simval.acquisition.noise import add_rician_noise
from simval.acquisition.protocol import Protocol
from simval.errors import InputError
from simval.fitting.least_squares.fit import fit_models
from simval.fitting.least_squares.starts import trial_count
from simval.fitting.result import Status
from simval.fitting.settings import FitSettings
from simval.io.protocols.load import load_protocol
from simval.models import registry
from simval.models.parameter import Parameter
from simval.models.plugin import load_plugin
from simval.models.registry import get_model, register_model
from simval.parallel import Workers
from simval.study.ground_truth.true_values import true_values

PROTOCOL = load_protocol("noddi")
DIFFUSIVITY = [Parameter("d", 0, 3)]


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})


def ball_stick(b, directions, f_intra, d_par, theta, phi):
    along = np.sin(theta) * (directions[:, 0] * np.cos(phi) + directions[:, 1] * np.sin(phi))
    along += directions[:, 2] * np.cos(theta)
    return f_intra * np.exp(-b / 1000 * d_par * along**2) + (1 - f_intra) * np.exp(-b / 1000 * d_par)


@pytest.mark.parametrize("function", [ball_stick, numba.njit(ball_stick)], ids=["plain", "numba"])
def test_a_users_ball_and_stick_fits_as_the_built_in_one_does(function):
    built_in = get_model("BallStick")
    mine = register_model("Mine", built_in.parameters[1:])(function)
    assert get_model("mine") is mine
    signal = built_in.signal(PROTOCOL, {"s0": 300, "f_intra": 0.6, "d_par": 2, "theta": 2, "phi": 1})
    signals = add_rician_noise(np.tile(signal, (3, 1)), 10, np.random.default_rng(0))
    for fix in ({}, {"d_par": 1.8}):
        theirs, ours = fit_models(
            [mine.fix(fix), built_in.fix(fix)], PROTOCOL, signals, 10, workers=Workers(2)
        )
        np.testing.assert_allclose(theirs.values, ours.values, rtol=1e-3)
        np.testing.assert_allclose(theirs.standard_errors, ours.standard_errors, rtol=1e-2)


def test_the_function_is_never_called_outside_its_bounds():
    @register_model("Root", DIFFUSIVITY)
    def root(protocol, d):
        assert 0 <= d <= 3
        return np.exp(-protocol.b / 1000 * d)

    (fit,) = fit_models([root], PROTOCOL, [1 + PROTOCOL.b / 1e5, np.exp(-PROTOCOL.b / 200)], 0.001)
    assert fit.named()["d"].tolist() == [0, 3]
    assert fit.on_bound.tolist() == [[False, True]] * 2


def test_a_fault_in_the_function_is_reported_and_nan_fails_the_voxel():
    def fit(function):
        return fit_models(
            [register_model("Faulty", DIFFUSIVITY)(function)], PROTOCOL, np.ones(len(PROTOCOL)), 0.1
        )

    with pytest.raises(InputError, match=r"test_user_function\.py, line \d+: .*ZeroDivisionError"):
        fit(lambda d: d / 0)
    with pytest.raises(InputError, match="one number for each row"):
        fit(lambda d: d)
    assert fit(lambda b, d: b * np.nan)[0].status == Status.FAILED


def test_an_interruption_inside_the_function_stops_the_fit():
    @register_model("Interrupted", DIFFUSIVITY)
    def interrupted(d):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fit_models([interrupted], PROTOCOL, np.ones(len(PROTOCOL)), 0.1)


def test_a_function_that_takes_timings_needs_them():
    timed = register_model("Timed", DIFFUSIVITY)(lambda b, big_delta, d: b * 0 + 1)
    with pytest.raises(InputError, match="Add big_delta"):
        timed.signal(Protocol.from_b([[1, 0, 0]], [1000]), {"d": 1})


@pytest.mark.parametrize(
    ("name", "parameter", "words"),
    [
        ("ball-stick", "d", "built-in"),
        ("a,b", "d", "cannot name"),
        ("Mine", "s0", "cannot have a parameter"),
        ("Mine", "../d", "cannot have a parameter"),
        ("Mine", "dd", "takes 'd', which is not declared"),
    ],
)
def test_bad_declarations_are_refused(name, parameter, words):
    with pytest.raises(InputError, match=words):
        register_model(name, [Parameter(parameter, 0, 1)])(lambda b, d: b)


@pytest.mark.parametrize("code", ["x = 1\nx = (", "x = 1\nimport no_such_module"])
def test_a_broken_plugin_is_reported_with_its_line(tmp_path, code):
    (tmp_path / "mine.py").write_text(code)
    with pytest.raises(InputError, match=r"mine\.py, line 2"):
        load_plugin(tmp_path / "mine.py")


def test_a_parameter_is_held_to_the_truth_that_it_declares_and_not_to_its_name():
    truth = simval.build_substrate("watson-isolated").truth
    parameters = [
        Parameter("f_intra", 0, 1),
        Parameter("Da", 0.1, 3, truth="d_par"),
        Parameter("kappa", 0, 1),
    ]
    declared = register_model("Declared", parameters)(lambda b, f_intra, Da, kappa: b * 0 + 1)
    found = true_values(declared, truth)
    assert found["Da"].value == truth.d_intra and not found.keys() & {"f_intra", "kappa"}

    parameters[1] = Parameter("Da", 0.1, 3)
    found = true_values(register_model("ByName", parameters)(declared.function), truth)
    assert found["f_intra"].value == truth.f_intra and not found.keys() & {"Da", "kappa"}

    misspelt = register_model("Misspelt", [Parameter("d", 0, 3, truth="dpar")])(lambda b, d: b * 0 + 1)
    with pytest.raises(InputError, match="Did you mean 'd_par'"):
        true_values(misspelt, truth)


def test_parameters_that_only_act_together_are_undetermined_at_any_snr():
    pair = [Parameter("u", 0.1, 3), Parameter("v", 0.1, 3)]
    model = register_model("Product", pair)(lambda b, u, v: np.exp(-b / 1000 * u**3 * v))
    (fit,) = fit_models([model], PROTOCOL, np.exp(-PROTOCOL.b / 1500), 1e-5)
    assert fit.chi2 < 1 and np.isinf(fit.standard_errors[0, 1:]).all()


def test_nan_is_refused_where_no_fit_can_step_back_from_it():
    holed = register_model("Holed", DIFFUSIVITY)(lambda b, d: np.where(b > 0, np.exp(-b / 1000 * d), np.nan))
    words = r"Holed gives NaN or infinity in \d+ of \d+ rows, first at b = 0 "
    with pytest.raises(InputError, match=words):
        simval.predict(holed, PROTOCOL, {"d": 1})
    with pytest.raises(InputError, match=words):
        simval.design_protocol(holed, {"d": 1}, snr=30, max_gradient=80, measurements=30, shells=2)
    control = {"name": "holed", "model": "Holed", "parameters": {"d": 1}}
    with pytest.raises(InputError, match=words):
        simval.run_study({"substrates": [control], "protocols": ["noddi"], "models": ["Ball"]})


def test_the_search_is_cut_short_only_for_a_signal_that_does_not_turn_back():
    def pores(b, directions, d, size, theta, phi):
        calls.append(d)
        q = np.sqrt(b / 1000)
        return ball_stick(b, directions, 1, d, theta, phi) * (0.3 + 0.7 * np.sinc(size * q) ** 2)

    def effort_and_chi2(model, starts):
        calls.clear()
        (fit,) = fit_models([model], PROTOCOL, signal, 0.01, FitSettings(starts=starts))
        return len(calls), fit.chi2[0]

    calls, axis = [], get_model("BallStick").parameters[-2:]
    rugged = register_model("Pores", [*DIFFUSIVITY, Parameter("size", 0.1, 3), *axis])(pores)
    signal = add_rician_noise(rugged.signal(PROTOCOL, [1, 1.5, 0.3, 1, 1]), 0.01, np.random.default_rng(0))
    smooth = rugged.bound(size=(0.1, 0.5))
    assert [trial_count(model, PROTOCOL, None) for model in (rugged, smooth)] == [0, 3]
    (short, chi2), (whole, lowest) = (effort_and_chi2(smooth, starts) for starts in (None, 14))
    assert short < whole / 2 and chi2 == pytest.approx(lowest, abs=0.1)
