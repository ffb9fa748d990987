"""Restricted diffusion as an apparent diffusivity for each pulse timing."""

import math
from functools import cache

import numpy as np
from scipy import special

from simval.arrays import Floats
from simval.jit import bare_kernel
from simval.models.codes import BIG_DELTA, ECHO_TIME, SMALL_DELTA
from simval.models.kernels.simd import LANES, exp, if_below, load, polynomial, spread, total

_MODES = 2 * LANES
_ROOTS = 2000
_SERIES_BELOW = 0.3
_exp_remainder = polynomial([(-1) ** n / math.factorial(n + 2) for n in range(11)])

# Gamma-distributed radii are summed on this grid of ln(R / √d), on which the Gaussian phase is constant.
LOG_SIZES = np.arange(-48, 48) * 0.25

CHARMED_RADII = np.arange(1, 9) * 0.5
CHARMED_SHAPE, CHARMED_SCALE = 2.0, 0.5
CHARMED_DIFFUSIVITY = 1.0


@cache
def restriction_modes(dimension: int) -> Floats:
    """Squared roots μ² and weights 2 / (μ² − dimension + 1) of a cylinder (2) or a sphere (3).

    The endless sum over roots is replaced by its 16-point Gauss rule in 1/μ. The first points are the
    first roots themselves, and the weights add up to 1, so very large radii give free diffusion.
    """
    multiples = np.pi * np.arange(1, _ROOTS + 1)
    if dimension == 2:
        roots = multiples - np.pi / 4
        roots -= 7 / (8 * roots)
        roots[:50] = special.jnp_zeros(1, 50)
    else:
        roots = multiples
        for _ in range(300):
            roots = multiples - np.arctan2(2 * roots, roots**2 - 2)
    weights = 2 / (roots**2 - dimension + 1)
    points = 1 / np.append(roots, 2 * roots[-1])
    basis = np.sqrt([np.append(weights, 1 - weights.sum())])
    while len(basis) < _MODES:
        vector = points * basis[-1]
        for _ in range(2):
            vector -= (basis * (basis * vector).sum(axis=1, keepdims=True)).sum(axis=0)
        basis = np.vstack([basis, vector / np.sqrt((vector**2).sum())])
    nodes, vectors = np.linalg.eigh(np.einsum("ik,k,jk->ij", basis, points, basis))
    return np.array([nodes[::-1] ** -2, vectors[0, ::-1] ** 2])


@bare_kernel
def gaussian_phase(modes: Floats, rate: float, big_delta: float, small_delta: float) -> tuple[float, float]:
    """The apparent diffusivity as a share of the free one, and its derivative by ln(rate), rate = d/R².

    This is the sum of van Gelderen, or of Murday and Cotts, with the terms that cancel taken out.
    """
    diffusion_time = big_delta - small_delta / 3
    if not diffusion_time > 0:
        return 0.0, 0.0
    share, slope = spread(0.0), spread(0.0)
    for i in range(0, modes.shape[1], LANES):
        decay = load(modes, 0, i) * rate
        pulse, gap = decay * small_delta, decay * (big_delta - small_delta)
        after_pulse, after_gap = exp(-pulse), exp(-gap)
        # (e⁻ʸ − 1 + y) / y² and (1 − e⁻ʸ) / y
        second = if_below(
            pulse, _SERIES_BELOW, _exp_remainder(pulse), (after_pulse - 1 + pulse) / (pulse * pulse)
        )
        first = 1 - pulse * second
        overlap = after_gap * first
        term = 2 * second - overlap * first
        term_slope = 2 * first - 4 * second + overlap * (gap * first - 2 * (after_pulse - first))
        weight = load(modes, 1, i) / decay
        share += weight * term
        slope += weight * (term_slope - term)
    return min(max(total(share) / diffusion_time, 0.0), 1.0), total(slope) / diffusion_time


@bare_kernel
def fill_gamma_table(modes: Floats, timings: Floats, table: Floats) -> None:
    """table[timing, size]: the Gaussian phase's share at each of LOG_SIZES."""
    for t in range(table.shape[0]):
        for j in range(table.shape[1]):
            rate = math.exp(-2 * LOG_SIZES[j])
            table[t, j] = gaussian_phase(modes, rate, timings[BIG_DELTA, t], timings[SMALL_DELTA, t])[0]


def neuman_table(timings: Floats) -> Floats:
    """[timing, radius]: Neuman's apparent diffusivity at each of CHARMED_RADII.

    The formula is a series in R²/(Dτ) that turns back at 448/297. There the correction term is held, and
    the result never exceeds free diffusion.
    """
    diffusion_time = (timings[BIG_DELTA] - timings[SMALL_DELTA] / 3)[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = CHARMED_RADII**2 / (CHARMED_DIFFUSIVITY * timings[ECHO_TIME, :, None] / 2)
        correction = 2 - 99 / 112 * np.minimum(ratio, 448 / 297)
        apparent = 7 / 96 * CHARMED_RADII**2 * ratio * correction / diffusion_time
    return np.where(apparent > 0, np.minimum(apparent, CHARMED_DIFFUSIVITY), 0.0)
