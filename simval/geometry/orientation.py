"""Axes, and the moments and even samples of the Bingham distribution p(u) ∝ exp(κ(u·n)² + β(u·e)²)."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq, least_squares
from scipy.special import i0e, i1e

from simval.arrays import Floats

_GOLDEN = (math.sqrt(5) - 1) / 2
# A variance of tangents below this is rounding error: the concentration is infinite.
_NO_SPREAD = 1e-12
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)


def upper(direction: ArrayLike) -> Floats:
    """The unit vector along this axis whose last non-zero component is positive."""
    unit = np.asarray(direction, float) / np.abs(direction).max()
    unit /= np.linalg.norm(unit)
    unit[np.abs(unit) < 1e-14] = 0
    return unit * np.sign(unit[np.flatnonzero(unit)[-1]]) + 0.0


def angles(direction: Floats) -> tuple[float, float]:
    """θ and φ of a unit vector.

    `axes.angles_of` differs from this in the last bit for a few directions, and a packing turns one changed
    bit of its frame into a different substrate.
    """
    x, y, z = direction
    return math.atan2(math.hypot(x, y), z), math.atan2(y, x)


def frame_about(direction: ArrayLike, psi: float = 0.0) -> Floats:
    """The rotation whose columns are e(psi), n × e(psi) and n, with n in the upper hemisphere."""
    n = upper(direction)
    theta, phi = angles(n)
    polar = np.array([math.cos(theta) * math.cos(phi), math.cos(theta) * math.sin(phi), -math.sin(theta)])
    e = math.cos(psi) * polar + math.sin(psi) * np.cross(n, polar)
    return np.column_stack([e, np.cross(n, e), n])


def scatter_matrix(vectors: Floats, weights: Floats) -> Floats:
    """The weighted mean of uuᵀ over the directions u of these vectors."""
    units = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.einsum("n,ni,nj->ij", weights / weights.sum(), units, units)


def bingham_moments(kappa: float, beta: float) -> Floats:
    """The mean squares of u along e, n × e and n."""
    # With y = u·(n × e), the integral round that axis is a Bessel function, and the rest is Gaussian in y.
    y = (_NODES + 1) / 2 * min(1.0, 7 / math.sqrt(max(kappa, 1.0)))
    ring = 1 - y**2
    argument = (kappa - beta) * ring / 2
    weights = _WEIGHTS * np.exp(-kappa * y**2)
    total = weights @ i0e(argument)
    along_e = weights @ (ring * (i0e(argument) - i1e(argument))) / 2 / total
    across = weights @ (y**2 * i0e(argument)) / total
    return np.array([along_e, across, 1 - along_e - across])


def watson_kappa(spread: float) -> float:
    """The κ of the Watson distribution whose mean of sin²θ is `spread`."""
    if spread < _NO_SPREAD:
        return math.inf
    if spread >= 2 / 3 - _NO_SPREAD:
        return 0.0
    return float(brentq(lambda kappa: 2 * bingham_moments(kappa, 0)[1] - spread, 0, 2 / spread + 10))


def bingham_concentrations(wide: float, narrow: float) -> tuple[float, float]:
    """The κ and β of the Bingham distribution with these mean squares along e and n × e."""
    if narrow < _NO_SPREAD:
        return math.inf, (0.0 if wide < _NO_SPREAD else math.inf)

    def misfit(logs: Floats) -> Floats:
        kappa, gap = np.expm1(logs)
        return np.log(bingham_moments(kappa, kappa - gap)[:2] / [wide, narrow])

    start = np.log1p([0.5 / narrow, 0.5 / wide])
    kappa, gap = np.expm1(least_squares(misfit, start, method="lm", xtol=1e-12).x)
    return max(float(kappa), 0.0), max(float(kappa - gap), 0.0)


def bingham_directions(kappa: float, beta: float, count: int, turn: float) -> Floats:
    """Even directions about z, wider along x: a Fibonacci lattice mapped through Bingham quantiles.

    `turn`, from 0 to 1, shifts the lattice in azimuth.
    """
    # The azimuth's grid is finest where the density is highest, so that a flat distribution is resolved too.
    even = np.linspace(0, 2 * np.pi, 1025)
    azimuths = np.unwrap(np.arctan2(math.sqrt((kappa - beta + 1) / (kappa + 1)) * np.sin(even), np.cos(even)))
    rates = kappa - beta * np.cos(azimuths) ** 2
    versines, cumulative = _polar_quantile_table(rates)
    density = cumulative[:, -1]
    around = np.concatenate([[0], np.cumsum((density[1:] + density[:-1]) * np.diff(azimuths))])
    azimuth = np.interp((np.arange(count) * _GOLDEN + turn) % 1, around / around[-1], azimuths)
    rows = np.rint(np.interp(azimuth, azimuths, np.arange(len(azimuths)))).astype(int)
    levels = (np.arange(count) + 0.5) / count * density[rows]
    pairs = zip(levels, rows, strict=True)
    versine = np.array([np.interp(level, cumulative[row], versines[row]) for level, row in pairs])
    sine = np.sqrt(versine * (2 - versine))
    return np.column_stack([sine * np.cos(azimuth), sine * np.sin(azimuth), 1 - versine])


def _polar_quantile_table(rates: Floats) -> tuple[Floats, Floats]:
    """For each rate a, a grid of 1 − cos θ and the running integral of exp(−a sin²θ) over it."""
    versines = np.minimum(1, 12 / np.maximum(rates, 1))[:, None] * np.linspace(0, 1, 400) ** 2
    density = np.exp(-rates[:, None] * versines * (2 - versines))
    pieces = (density[:, 1:] + density[:, :-1]) / 2 * np.diff(versines)
    return versines, np.pad(np.cumsum(pieces, axis=1), ((0, 0), (1, 0)))
