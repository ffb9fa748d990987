"""Restricted diffusion as an apparent diffusivity for each pulse timing."""

import math
from functools import cache

import numpy as np
from scipy import special

from simval.arrays import Floats
from simval.jit import bare_kernel, inline
from simval.models.kernels import interface as at
from simval.models.kernels.interface import Call, Work
from simval.models.kernels.simd import WIDTH, exp, if_below, load, polynomial, spread, store, total

_MODES = 2 * WIDTH
_ROOTS = 2000
_SERIES_BELOW = 0.3
_exp_remainder = polynomial([(-1) ** n / math.factorial(n + 2) for n in range(11)])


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


def cylinder_modes(timings: Floats) -> Floats:
    return restriction_modes(2)


def sphere_modes(timings: Floats) -> Floats:
    return restriction_modes(3)


@bare_kernel
def gaussian_phase(modes: Floats, rate: float, big_delta: float, small_delta: float) -> tuple[float, float]:
    """The apparent diffusivity as a share of the free one, and its derivative by ln(rate), rate = d/R².

    This is the sum of van Gelderen, or of Murday and Cotts, with the terms that cancel taken out.
    """
    diffusion_time = big_delta - small_delta / 3
    if not diffusion_time > 0:
        return 0.0, 0.0
    share, slope = spread(0.0), spread(0.0)
    for i in range(0, _MODES, WIDTH):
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
def set_restricted(work: Work, modes: Floats, radius: float) -> None:
    """Set RADIAL, and its derivatives, for water that diffuses with the first parameter in this radius."""
    timings, d = work.timings, work.values[0]
    for t in range(timings.shape[1]):
        big_delta, small_delta = timings[at.BIG_DELTA, t], timings[at.SMALL_DELTA, t]
        share, slope = gaussian_phase(modes, d / (radius * radius), big_delta, small_delta)
        timings[at.RADIAL, t] = d * share
        timings[at.RADIAL_BY_D, t] = share + slope
        timings[at.RADIAL_BY_RADIUS, t] = -2 * d * slope / radius


@inline
def chain_restricted(work: Work, call: Call, row: int) -> None:
    """Turn this row from the derivative by RADIAL into that by the radius, and add its part of the first."""
    partials = work.partials
    for i in range(0, partials.shape[1] if call.derivatives else 0, WIDTH):
        t, by_radial = work.timing_of[i // WIDTH], load(partials, row, i)
        by_d = load(partials, at.BY_FIRST, i) + by_radial * work.timings[at.RADIAL_BY_D, t]
        store(partials, at.BY_FIRST, i, by_d)
        store(partials, row, i, by_radial * work.timings[at.RADIAL_BY_RADIUS, t])
