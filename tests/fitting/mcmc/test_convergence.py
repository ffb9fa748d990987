import numpy as np
import pytest
from scipy.signal import lfilter

from simval.fitting.mcmc.bridge import bridge_integral
from simval.fitting.mcmc.convergence import effective_sample_size, r_hat
from simval.fitting.mcmc.mixture import draw, fit_mixture, mixture_log_densities


def autoregressive(rng, correlation, shape):
    """Chains of unit variance, whose integrated autocorrelation time is (1 + c)/(1 − c)."""
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], rng.standard_normal(shape))


@pytest.mark.parametrize("correlation", [0, 0.5, 0.9])
def test_effective_sample_size_of_a_known_process(correlation):
    draws = autoregressive(np.random.default_rng(0), correlation, (20, 4, 2000))
    expected = 8000 * (1 - correlation) / (1 + correlation)
    sizes = effective_sample_size(draws)
    assert sizes.mean() == pytest.approx(expected, abs=4 * sizes.std(ddof=1) / np.sqrt(len(sizes)))


def test_r_hat_notices_a_shift_a_spread_and_a_drift():
    draws = np.random.default_rng(0).standard_normal((4, 1000))
    first = np.arange(4)[:, None] == 0
    assert r_hat(draws) < 1.01
    for faulty in (draws + first, draws * (1 + 3 * first), draws + np.linspace(0, 2, 1000)):
        assert r_hat(faulty) > 1.05


def test_the_mixture_is_normalised_and_its_draws_follow_it():
    rng = np.random.default_rng(0)
    x = rng.standard_normal(2000)
    banana = np.column_stack([x, x**2 + 0.3 * rng.standard_normal(2000)])
    mixture = fit_mixture(banana, np.cov(banana.T))
    points, densities = draw(mixture, 100_000, rng), np.empty(100_000)
    mixture_log_densities(mixture, points, densities)
    area = ((np.abs(points) < 1).all(axis=1)) / np.exp(densities)
    assert area.mean() == pytest.approx(4, abs=4 * area.std() / np.sqrt(len(area)))


def test_bridge_sampling_finds_a_known_integral_with_an_honest_error():
    rng = np.random.default_rng(0)

    def log_ratio(x):
        return 7 - x**2 / 2 + (x - 1) ** 2 / 8 + np.log(2)

    runs = np.array(
        [
            bridge_integral(log_ratio(autoregressive(rng, 0.8, (4, 500))), log_ratio(rng.normal(1, 2, 2000)))
            for _ in range(100)
        ]
    )
    scores = (runs[:, 0] - 7) / runs[:, 1]
    assert abs(scores.mean()) < 0.4
    assert scores.std() == pytest.approx(1, abs=0.25)
