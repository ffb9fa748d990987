import numpy as np
import pytest
from scipy import optimize, special, stats

from simval.acquisition.noise import add_rician_noise
from simval.fitting.least_squares.fit import fit_models
from simval.fitting.likelihood import log_likelihood
from simval.fitting.objective import Objective
from simval.fitting.settings import FitSettings
from simval.io.protocols.load import load_protocol
from simval.models.registry import get_model
from simval.settings.analysis import NOISE_MODELS

PROTOCOL, MODEL = load_protocol("activeax"), get_model("BallCylinder")
TRUTH = np.array([2, 0.6, 1.5, 4, 1, 0.5])
SIGMA = np.geomspace(0.002, 0.5, len(PROTOCOL))
MEASURED = add_rician_noise(MODEL.signal(PROTOCOL, TRUTH), SIGMA, np.random.default_rng(0))


def log_densities(noise, values):
    signal = MODEL.signal(PROTOCOL, values)
    if noise == "rician":
        return stats.rice.logpdf(MEASURED, signal / SIGMA, scale=SIGMA)
    return stats.norm.logpdf(MEASURED, signal if noise == "gaussian" else np.hypot(signal, SIGMA), SIGMA)


@pytest.mark.parametrize("noise", NOISE_MODELS)
def test_the_likelihood_is_scipys_with_each_row_counted_by_its_weight(noise):
    objective, counts = Objective(MODEL, PROTOCOL, noise), np.arange(len(PROTOCOL)) % 3
    computed = log_likelihood(objective.problem, objective.pack(MEASURED, SIGMA, counts)[0], TRUTH)
    assert computed == pytest.approx(counts @ log_densities(noise, TRUTH), abs=1e-6)


@pytest.mark.parametrize("noise", NOISE_MODELS)
def test_scipy_cannot_improve_on_the_fit(noise):
    (fit,) = fit_models([MODEL], PROTOCOL, MEASURED, SIGMA, FitSettings(noise))
    values, errors = fit.values[0], fit.standard_errors[0]
    best = optimize.minimize(lambda z: -log_densities(noise, values + z * errors).sum(), np.zeros(6))
    assert fit.log_likelihood[0] == pytest.approx(-best.fun, abs=2e-3)
    signal = MODEL.signal(PROTOCOL, values)
    expected = signal if noise == "gaussian" else np.hypot(signal, SIGMA)
    assert fit.chi2[0] == pytest.approx((((MEASURED - expected) / SIGMA) ** 2).sum())


@pytest.mark.parametrize("snr", [0.3, 1, 2, 5])
def test_rician_information_is_the_variance_of_the_score(snr):
    y = np.linspace(1e-6, snr + 10, 20001)
    score = (stats.rice.logpdf(y, snr + 1e-5) - stats.rice.logpdf(y, snr - 1e-5)) / 2e-5
    objective = Objective(get_model("Dot"), PROTOCOL.select([0]), "rician")
    information = objective.information(objective.pack([[1.0]], 1), [[snr]]).item()
    assert information == pytest.approx(np.trapezoid(score**2 * stats.rice.pdf(y, snr), y), rel=0.02)


@pytest.mark.parametrize("snr", np.geomspace(1e-3, 1e4, 15))
def test_the_rician_density_is_exact_at_any_snr(snr):
    objective, measured = Objective(get_model("Dot"), PROTOCOL.select([0]), "rician"), snr + 0.7
    computed = log_likelihood(objective.problem, objective.pack([[measured]], 1)[0], np.array([snr]))
    assert computed == pytest.approx(np.log(measured * special.i0e(measured * snr)) - 0.7**2 / 2, abs=1e-9)
