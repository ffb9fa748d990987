import numpy as np
import pytest
from scipy import stats

from simval.acquisition.noise import add_rician_noise, estimate_sigma
from simval.acquisition.protocol import Protocol

TWO_ECHOES = Protocol.from_b([[1, 0, 0]] * 5, [0, 0, 0, 0, 1000], TE=[50, 50, 100, 100, 50])


@pytest.mark.parametrize("signal", [0, 0.15, 1])
def test_noise_follows_the_rice_distribution(signal):
    noisy = add_rician_noise(np.full(20_000, signal), 0.1, np.random.default_rng(0))
    assert stats.kstest(noisy, stats.rice(signal / 0.1, scale=0.1).cdf).pvalue > 1e-3


def test_sigma_ignores_decay_between_echoes_and_empty_voxels():
    signals = add_rician_noise(np.tile([100, 100, 50, 50, 30], (20_000, 1)), 2, np.random.default_rng(0))
    signals[:5000] = 0
    signals[5000:6000] = np.nan
    signals[6000:9000, 0] = np.nan
    # The median of n variances with two degrees of freedom has a relative error of 1/(ln 2 √n); σ has half.
    relative_error = 0.5 / (np.log(2) * np.sqrt(14_000))
    assert estimate_sigma(TWO_ECHOES, signals) == pytest.approx(2, rel=4 * relative_error)


def test_one_voxel_gives_its_pooled_standard_deviation():
    assert estimate_sigma(TWO_ECHOES, [9, 11, 4, 6, 3]) == pytest.approx(np.sqrt(2))


def test_sigma_is_unknown_without_scatter():
    assert np.isnan(estimate_sigma(TWO_ECHOES, [0.1, 0.1, 0.7, 0.7, 3]))
    assert np.isnan(estimate_sigma(TWO_ECHOES.select([0, 2, 4]), [9, 4, 3]))
