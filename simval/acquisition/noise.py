"""Rician noise: adding it, and measuring it from repeated b = 0 rows."""

import numpy as np
from numpy.typing import ArrayLike

from simval.acquisition.protocol import Protocol
from simval.arrays import Floats


def add_rician_noise(signal: ArrayLike, sigma: ArrayLike, rng: np.random.Generator) -> Floats:
    """The magnitude |S + σ(n₁ + i n₂)|, with n₁ and n₂ standard normal; σ is in the signal's units.

    >>> add_rician_noise([1.0, 0.5], 0.0, np.random.default_rng(0))
    array([1. , 0.5])
    """
    clean = np.asarray(signal, dtype=float)
    real, imaginary = np.asarray(sigma) * rng.standard_normal((2, *clean.shape))
    return np.hypot(clean + real, imaginary)


def estimate_sigma(protocol: Protocol, signals: ArrayLike) -> float:
    """One σ for signals[voxels, rows], from the scatter of the b = 0 rows of each echo time.

    It is the median over voxels, corrected for the skew of a sample variance, so that pulsating or
    empty voxels do not set it. It is NaN where no b = 0 row is repeated, or the repeats are identical.
    """
    from scipy.special import gammaincinv

    values = np.atleast_2d(np.asarray(signals, dtype=float))
    squares, degrees = np.zeros(len(values)), np.zeros(len(values))
    for shell in protocol.shells:
        if shell.is_b0:
            repeats = np.ma.masked_invalid(values[:, shell.rows])
            squares += (repeats.anom(axis=1) ** 2).sum(axis=1).filled(0)
            degrees += np.maximum(repeats.count(axis=1) - 1, 0)
    rounding = (1e-12 * np.abs(np.where(np.isfinite(values), values, 0)).max(axis=1)) ** 2
    usable = (degrees > 0) & (squares > rounding)
    squares, degrees = squares[usable], degrees[usable]
    if len(squares) < 3:
        return float(np.sqrt(squares.sum() / degrees.sum())) if len(squares) else np.nan
    median_chi_squared = 2 * gammaincinv(degrees / 2, 0.5)
    return float(np.sqrt(np.median(squares / median_chi_squared)))
