"""The mean and the spread of the signal over a block of walkers, for every measurement.

A whole walk gives cos φ. A group of K half-walks from one point gives the mean over all their pairs, of
which one is run backwards: (|Σz|² − Σ|z|²)/(K(K − 1)), with z = exp(iφ). The groups are the samples.
"""

import math
from typing import NamedTuple

import numpy as np

from simval.arrays import Floats, Ints
from simval.jit import vector_helper, vector_kernel
from simval.walk.kernels.lanes import COMPARTMENTS, sin_pi

_f32 = np.float32
# Few enough paths to stay in the fastest cache, and to be summed in single precision.
_AT_ONCE = 1024
_X, _Y, _Z, _SURVIVAL, _REAL, _IMAGINARY, _SUM_REAL, _SUM_IMAGINARY, _PAIRS = range(9)
_STARTED_IN = _PAIRS + 1
_PARTS = 1 + len(COMPARTMENTS)
_OFFSET = _STARTED_IN + _PARTS


class Weights(NamedTuple):
    """Rows `order[bounds[t]:bounds[t + 1]]` share timing t. `gradients` are γG/2π, in that order too.

    For timing t, the phase is a sum over the knots `phase_indices[t]` with the weights `phase_weights[t]`.
    The end's indices and weights give a channel's value where the path ends in the same way.
    `group` paths share a starting point. After the `axes`, there is a channel of ∫dt/T2 if the pool
    `relaxes`, and then one of compartments if it is `sorted_by_start`.
    """

    order: Ints
    bounds: Ints
    gradients: Floats
    phase_indices: Ints
    phase_weights: Floats
    end_indices: Ints
    end_weights: Floats
    group: int
    axes: int
    relaxes: bool
    sorted_by_start: bool


def synthesise(integrals: Floats, paths: int, weights: Weights) -> Floats:
    """[mean or sum of squares about it, part, row] over the groups in the first `paths`.

    `integrals` is [knot, channel, path]. Part 0 is the signal. If the pool is `sorted_by_start`, each
    further part is the mean of cos φ − 1 times whether the path began in one of the COMPARTMENTS.
    """
    group, shape = weights.group, (_PARTS if weights.sorted_by_start else 1, len(weights.order))
    sums, references = np.zeros((2, *shape)), np.zeros(shape, _f32)
    scratch = np.zeros((_OFFSET + _PARTS, _AT_ONCE), _f32), np.zeros(_AT_ONCE)
    _add_up(integrals, paths, weights, *scratch, references, sums)
    groups, pairs = paths // group, max(group * (group - 1), 1)
    squares = np.maximum(sums[1] - sums[0] ** 2 / groups, 0)
    return np.array([(references + sums[0] / groups) / pairs, squares / pairs**2])


@vector_kernel
def _add_up(
    integrals: Floats,
    paths: int,
    weights: Weights,
    work: Floats,
    wide: Floats,
    references: Floats,
    sums: Floats,
) -> None:
    """Sum each group's total over its pairs, and its square, about the first group's in `references`."""
    group, parts = weights.group, len(references)
    x, y, z, survival, real, imaginary = (
        work[_X],
        work[_Y],
        work[_Z],
        work[_SURVIVAL],
        work[_REAL],
        work[_IMAGINARY],
    )
    pairs = work[_PAIRS]
    for first in range(0, paths, _AT_ONCE):
        count = min(_AT_ONCE, paths - first)
        groups = count // group
        for timing in range(len(weights.bounds) - 1):
            _read_paths(integrals, first, groups, weights, timing, parts, work, wide)
            for place in range(weights.bounds[timing], weights.bounds[timing + 1]):
                row, gradient = weights.order[place], weights.gradients[place]
                gx, gy, gz = gradient[0], gradient[1], gradient[2]
                for i in range(count):
                    cosine, sine = turned(gx * x[i] + gy * y[i] + gz * z[i])
                    real[i], imaginary[i] = survival[i] * cosine, survival[i] * sine
                for part in range(parts):
                    _sum_pairs(work, group, groups, part)
                    # Sums are taken about one group's value, so that a small spread is not lost to rounding.
                    if first == 0:
                        references[part, row] = pairs[0]
                    reference, total, squares = references[part, row], _f32(0), _f32(0)
                    for i in range(groups):
                        deviation = pairs[i] - reference
                        total += deviation
                        squares += deviation * deviation
                    sums[0, part, row] += total
                    sums[1, part, row] += squares


@vector_helper
def turned(turns: np.float32) -> tuple[np.float32, np.float32]:
    """The cosine and the sine of 2π·turns, to 1e-6."""
    rest = turns - np.floor(turns + _f32(0.5))
    sine, cosine = sin_pi(rest), sin_pi(_f32(0.5) - abs(rest))
    return _f32(1) - _f32(2) * sine * sine, _f32(2) * sine * cosine


@vector_helper
def _read_paths(
    integrals: Floats,
    first: int,
    groups: int,
    weights: Weights,
    timing: int,
    parts: int,
    work: Floats,
    wide: Floats,
) -> None:
    """Fill in all that the rows of one timing share. Member k of group g goes to column k·groups + g."""
    group, axes = weights.group, weights.axes
    for line in range(_SURVIVAL + parts):
        part, wanted = line - _SURVIVAL, -1.0
        knots, factors = weights.end_indices[timing], weights.end_weights[timing]
        if line < _SURVIVAL:
            knots, factors = weights.phase_indices[timing], weights.phase_weights[timing]
            channel, target, present = line, line, line < axes
        elif part == 0:
            channel, target, present = axes, _SURVIVAL, weights.relaxes
        else:
            channel, target, present, wanted = integrals.shape[1] - 1, _STARTED_IN + part, True, part - 1.0
        for i in range(groups * group):
            wide[i] = 0.0
        for k in range(len(knots) * present):
            factor, values = factors[k], integrals[knots[k], channel, first:]
            for i in range(groups * group * (factor != 0)):
                wide[i] += factor * (values[i] if wanted < 0 else values[i] == wanted)
        for k in range(group):
            for g in range(groups):
                value = wide[g * group + k]
                if part == 0:
                    value = math.exp(-value) if present else 1.0
                work[target, k * groups + g] = value

    # What a group's sum of products holds besides its pairs: each path with itself, and a part's "− 1".
    for part in range(parts):
        for g in range(groups):
            offset = _f32(0)
            for k in range(group):
                itself = work[_SURVIVAL, k * groups + g] ** 2
                offset += (
                    work[_STARTED_IN + part, k * groups + g] * (itself + _f32(group - 1)) if part else itself
                )
            work[_OFFSET + part, g] = offset


@vector_helper
def _sum_pairs(work: Floats, group: int, groups: int, part: int) -> None:
    """Each group's total over its pairs. Part 0 comes first, and leaves Σz for the others."""
    pairs, offset = work[_PAIRS], work[_OFFSET + part]
    sum_real, sum_imaginary = work[_SUM_REAL], work[_SUM_IMAGINARY]
    if group == 1:
        for g in range(groups):
            pairs[g] = work[_REAL, g]
        return
    if part == 0:
        for g in range(groups):
            sum_real[g] = sum_imaginary[g] = 0
        for k in range(group):
            real, imaginary = work[_REAL, k * groups :], work[_IMAGINARY, k * groups :]
            for g in range(groups):
                sum_real[g] += real[g]
                sum_imaginary[g] += imaginary[g]
        for g in range(groups):
            pairs[g] = sum_real[g] * sum_real[g] + sum_imaginary[g] * sum_imaginary[g] - offset[g]
        return
    for g in range(groups):
        pairs[g] = -offset[g]
    for k in range(group):
        real, imaginary = work[_REAL, k * groups :], work[_IMAGINARY, k * groups :]
        started = work[_STARTED_IN + part, k * groups :]
        for g in range(groups):
            pairs[g] += started[g] * (real[g] * sum_real[g] + imaginary[g] * sum_imaginary[g])
