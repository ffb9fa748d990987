import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simval.geometry import orientation

CONCENTRATIONS = [(0, 0), (1, 0.5), (4, 0), (16, 8), (16, 16), (128, 0), (128, 120)]


def moments_by_grid(kappa, beta):
    z, weights = np.polynomial.legendre.leggauss(400)
    phi = np.linspace(0, 2 * np.pi, 400, endpoint=False)[:, None]
    squares = np.array(
        np.broadcast_arrays((1 - z**2) * np.cos(phi) ** 2, (1 - z**2) * np.sin(phi) ** 2, z**2)
    )
    density = weights * np.exp(kappa * squares[2] + beta * squares[0])
    return (squares * density).sum((1, 2)) / density.sum()


@pytest.mark.parametrize(("kappa", "beta"), CONCENTRATIONS)
def test_moments_match_a_grid_on_the_sphere_and_invert(kappa, beta):
    expected = moments_by_grid(kappa, beta)
    assert orientation.bingham_moments(kappa, beta) == pytest.approx(expected, rel=1e-9)
    assert orientation.bingham_concentrations(*expected[:2]) == pytest.approx(
        (kappa, beta), rel=1e-6, abs=1e-6
    )


@pytest.mark.parametrize("kappa", [0, 0.5, 16, 1e6])
def test_watson_kappa_inverts_the_spread(kappa):
    assert orientation.watson_kappa(orientation.bingham_moments(kappa, 0)[:2].sum()) == pytest.approx(kappa)


@pytest.mark.parametrize(("kappa", "beta"), CONCENTRATIONS)
def test_even_directions_beat_random_ones(kappa, beta):
    directions = orientation.bingham_directions(kappa, beta, 1000, 0.3)
    random_error = math.sqrt(2 / 1000)
    assert (directions**2).mean(0) == pytest.approx(moments_by_grid(kappa, beta), rel=random_error / 4)


@given(st.floats(0.01, 1.5), st.floats(-3, 3), st.floats(-3, 3))
def test_frame_follows_the_angle_convention(theta, phi, psi):
    n = np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
    polar = np.array([np.cos(theta) * np.cos(phi), np.cos(theta) * np.sin(phi), -np.sin(theta)])
    e = np.cos(psi) * polar + np.sin(psi) * np.array([-np.sin(phi), np.cos(phi), 0])
    assert orientation.frame_about(-3 * n, psi) == pytest.approx(
        np.column_stack([e, np.cross(n, e), n]), abs=1e-9
    )
