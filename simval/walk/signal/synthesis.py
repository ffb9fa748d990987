"""The mean and the spread of cos(phase) over a block of walkers, for every measurement."""

import math
from typing import NamedTuple

import numpy as np

from simval.arrays import Floats, Ints
from simval.jit import vector_helper, vector_kernel
from simval.walk.kernels.lanes import sin_pi

_f32 = np.float32
# Few enough walkers to stay in the fastest cache, and to be summed in single precision.
_AT_ONCE = 1024


class Weights(NamedTuple):
    """Rows `order[bounds[t]:bounds[t + 1]]` share timing t. `gradients` are γG/2π, in that order too.

    For timing t, the phase is a sum over the knots `phase_indices[t]` with the weights `phase_weights[t]`.
    The echo's indices and weights give the integral of 1/T2 up to TE in the same way.
    """

    order: Ints
    bounds: Ints
    gradients: Floats
    phase_indices: Ints
    phase_weights: Floats
    echo_indices: Ints
    echo_weights: Floats


@vector_kernel
def synthesise(integrals: Floats, walkers: int, relaxes: bool, weights: Weights) -> Floats:
    """For each row, the mean over the first `walkers` and their sum of squares about it.

    `integrals` is [knot, channel, walker]. If `relaxes`, the last channel is the integral of 1/T2.
    """
    axes = integrals.shape[1] - relaxes
    moments = np.zeros((2, len(weights.order)))
    references = np.zeros(len(weights.order), _f32)
    combined = np.zeros(_AT_ONCE)
    x, y, z = np.zeros(_AT_ONCE, _f32), np.zeros(_AT_ONCE, _f32), np.zeros(_AT_ONCE, _f32)
    survival = np.ones(_AT_ONCE, _f32)
    for first in range(0, walkers, _AT_ONCE):
        count = min(_AT_ONCE, walkers - first)
        for timing in range(len(weights.bounds) - 1):
            phase_knots, phase_weights = weights.phase_indices[timing], weights.phase_weights[timing]
            for axis in range(axes):
                _weighted_sum(integrals, axis, first, count, phase_knots, phase_weights, combined)
                target = (x, y, z)[axis]
                for i in range(count):
                    target[i] = combined[i]
            if relaxes:
                echo_knots, echo_weights = weights.echo_indices[timing], weights.echo_weights[timing]
                _weighted_sum(integrals, axes, first, count, echo_knots, echo_weights, combined)
                for i in range(count):
                    survival[i] = math.exp(-combined[i])
            for place in range(weights.bounds[timing], weights.bounds[timing + 1]):
                row, gradient = weights.order[place], weights.gradients[place]
                gx, gy, gz = gradient[0], gradient[1], gradient[2]
                # Sums are taken about one walker's value, so that a small spread is not lost to rounding.
                if first == 0:
                    references[row] = survival[0] * cos_turns(gx * x[0] + gy * y[0] + gz * z[0])
                reference, total, squares = references[row], _f32(0), _f32(0)
                for i in range(count):
                    deviation = survival[i] * cos_turns(gx * x[i] + gy * y[i] + gz * z[i]) - reference
                    total += deviation
                    squares += deviation * deviation
                moments[0, row] += total
                moments[1, row] += squares
    for row in range(len(references)):
        moments[1, row] = max(moments[1, row] - moments[0, row] ** 2 / walkers, 0.0)
        moments[0, row] = references[row] + moments[0, row] / walkers
    return moments


@vector_helper
def cos_turns(turns: np.float32) -> np.float32:
    """cos(2π·turns), to 1e-6."""
    sine = sin_pi(turns - np.floor(turns + _f32(0.5)))
    return _f32(1) - _f32(2) * sine * sine


@vector_helper
def _weighted_sum(
    integrals: Floats, channel: int, first: int, count: int, knots: Ints, weights: Floats, out: Floats
) -> None:
    """Put in `out` each walker's weighted sum of one channel over these knots."""
    for i in range(count):
        out[i] = 0.0
    for k in range(len(knots)):
        weight, values = weights[k], integrals[knots[k], channel, first:]
        if weight != 0:
            for i in range(count):
                out[i] += weight * values[i]
