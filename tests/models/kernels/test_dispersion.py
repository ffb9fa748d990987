import numpy as np
import pytest

from simval.acquisition.directions import uniform_directions
from simval.acquisition.protocol import Protocol
from simval.models.registry import get_model

DIRECTIONS = np.vstack([np.eye(3), uniform_directions(13)])


def by_quadrature(b, d_par, kappa, beta):
    """The signal of sticks about z that fan towards x, and its derivatives by d_par, κ and β."""
    z, weights = np.polynomial.legendre.leggauss(80)
    azimuth = np.linspace(0, 2 * np.pi, 128, endpoint=False)[:, None]
    x, y, z = np.broadcast_arrays(np.sqrt(1 - z**2) * np.cos(azimuth), np.sqrt(1 - z**2) * np.sin(azimuth), z)
    density = (weights * np.exp(kappa * z**2 + beta * x**2)).ravel()
    density /= density.sum()
    sticks = np.array([x, y, z]).reshape(3, -1)
    exponent = -1e-3 * b[:, None] * (DIRECTIONS @ sticks) ** 2
    by_beta, _, by_kappa = sticks**2 - (sticks**2 @ density)[:, None]
    return [np.exp(d_par * exponent) * factor @ density for factor in (1, exponent, by_kappa, by_beta)]


@pytest.mark.parametrize(("name", "fanning"), [("Watson", 0), ("Bingham", 0.4), ("Bingham", 1)])
@pytest.mark.parametrize("highest_b", [50, 500, 2000, 7500])
def test_the_series_holds_up_to_its_limits(name, fanning, highest_b):
    model, b = get_model(name), highest_b * np.resize([1, 1, 1, 0.6, 0.2, 0, 1], len(DIRECTIONS))
    protocol = Protocol.from_b(DIRECTIONS, b)
    for kappa in (0, 1e-3, 0.5, 2, 8, 15, 30, 48):
        angles = {"theta": 0, "phi": 0, "psi": 0}
        values = model.stack({"s0": 1, "d_par": 2, "kappa": kappa, "beta": fanning * kappa} | angles)
        signal, *slopes = by_quadrature(b, 2, kappa, fanning * kappa)
        np.testing.assert_allclose(model.signal(protocol, values), signal, rtol=0, atol=1e-9)
        found = dict(zip(model.names, model.jacobian(protocol, values).T, strict=True))
        for key, slope in zip(("d_par", "kappa", "beta"), slopes, strict=True):
            if key in found:
                np.testing.assert_allclose(found[key], slope, rtol=0, atol=1e-8)
