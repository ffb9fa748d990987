"""Fibre axes as angles and as vectors. An axis and its opposite are the same axis."""

import numpy as np
from numpy.typing import ArrayLike

from simval.arrays import Floats


def unit_vector(theta: ArrayLike, phi: ArrayLike) -> Floats:
    """(sin θ cos φ, sin θ sin φ, cos θ), along a new last dimension."""
    sine = np.sin(theta)
    return np.stack(np.broadcast_arrays(sine * np.cos(phi), sine * np.sin(phi), np.cos(theta)), axis=-1)


def angles_of(vector: Floats) -> tuple[Floats, Floats]:
    """θ and φ of vectors [..., 3]."""
    x, y, z = np.moveaxis(vector, -1, 0)
    return np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)


def angle_between(first: Floats, second: Floats) -> Floats:
    """The angle between axes, from 0 to π/2."""
    sine = np.linalg.norm(np.cross(first, second), axis=-1)
    return np.arctan2(sine, np.abs((first * second).sum(axis=-1)))


def kappa_of_odi(odi: float) -> float:
    """Watson's concentration κ of axes whose orientation dispersion index is (2/π) arctan(1/κ)."""
    return float(np.tan(np.pi / 2 * (1 - odi)))
