import numpy as np
import pytest

from simval.axes import unit_vector
from simval.fitting.diagnostics.cone import axis_errors, cone_of_axes


def test_the_cone_of_a_gaussian_scatter_ignores_reversed_and_failed_axes():
    theta, phi = np.random.default_rng(0).normal([[np.pi / 2], [0]], 0.03, (2, 20_000))
    theta[::2], phi[::2], theta[1] = np.pi - theta[::2], phi[::2] + np.pi, np.nan
    # The angle has Rayleigh's law, and a quantile's error is the binomial one over the density there.
    quantile = np.sqrt(-2 * np.log(0.05))
    error = np.sqrt(0.95 * 0.05 / 20_000) / (0.05 * quantile)
    assert cone_of_axes(unit_vector(theta, phi)) / 0.03 == pytest.approx(quantile, abs=4 * error)


def test_axes_are_matched_whatever_their_order_and_one_cannot_serve_twice():
    true = [[0, 0, 1], [1, 0, 0]]
    fitted = unit_vector([[np.pi / 2 + 0.1, 0.2], [0.1, 0.2]], np.zeros((2, 2)))
    np.testing.assert_allclose(axis_errors(fitted, true), [[0.2, 0.1], [0.1, np.pi / 2 - 0.2]])
    np.testing.assert_allclose(axis_errors(fitted[1:, :1], true), [[0.1, np.pi / 2 - 0.1]])
