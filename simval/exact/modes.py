"""Laplacian eigenmodes of the unit disc and ball with a reflecting wall.

Only modes that are symmetric about the gradient are excited: Jₙ(αr) cos nφ in the disc and
jₙ(αr) Pₙ(cos θ) in the ball. Their matrix elements have closed forms.
"""

from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
from scipy.optimize import brentq
from scipy.special import jv

from simval.arrays import Floats, frozen

Shape = Literal["cylinder", "sphere"]


@dataclass(frozen=True)
class Modes:
    """Eigenvalues α², the uniform mode first, and the coupling that a unit gradient causes.

    Each mode carries a factor iⁿ, which turns i·⟨u|x|u′⟩ into a real antisymmetric matrix.
    """

    eigenvalues: Floats
    coupling: Floats


@cache
def modes_below(shape: Shape, cutoff: int) -> Modes:
    """Every mode with α < cutoff."""
    found = [(0, 0.0)] + [(n, root) for n in range(cutoff) for root in _wall_roots(shape, n, cutoff)]
    order, roots = np.array(found).T
    eigenvalues = roots**2

    # Position couples only neighbouring angular orders.
    low, high = np.nonzero(order[:, None] + 1 == order)
    n, total = order[low], eigenvalues[low] + eigenvalues[high]
    norm = np.empty(len(order))
    if shape == "cylinder":
        norm[0] = 1
        norm[1:] = roots[1:] / np.sqrt(eigenvalues - order**2)[1:]
        overlap = np.where(n == 0, np.sqrt(2), 1) * (total - 2 * n * (n + 1))
    else:
        norm[0] = np.sqrt(1.5)
        norm[1:] = roots[1:] * np.sqrt((2 * order + 1)[1:] / (eigenvalues - order * (order + 1))[1:])
        overlap = (2 * n + 2) / ((2 * n + 1) * (2 * n + 3)) * (total - 2 * n * (n + 2))

    position = np.zeros((len(order), len(order)))
    position[low, high] = norm[low] * norm[high] * overlap / (eigenvalues[low] - eigenvalues[high]) ** 2
    return Modes(frozen(eigenvalues), frozen(position - position.T))


def _wall_roots(shape: Shape, order: int, cutoff: int) -> list[float]:
    """The positive α at which the radial function is flat at the wall."""
    bessel_order = order + (0.5 if shape == "sphere" else 0.0)

    def slope(x: Floats) -> Floats:
        return order * jv(bessel_order, x) - x * jv(bessel_order + 1, x)

    # Roots lie above the order and at least π apart, so unit steps bracket them all.
    grid = np.arange(max(order, 1), cutoff + 1, dtype=float)
    crossings = np.flatnonzero(np.diff(np.sign(slope(grid))))
    return [brentq(slope, grid[i], grid[i + 1], xtol=1e-14) for i in crossings]
