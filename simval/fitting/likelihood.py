"""The three noise models, as kernels."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from simval.arrays import Floats
from simval.jit import bare_kernel
from simval.models.kernels.evaluator import FlatModel, evaluate
from simval.models.kernels.simd import WIDTH, load, spread, sqrt, store, total

GAUSSIAN, OFFSET_GAUSSIAN, RICIAN = range(3)

# A voxel's data, in the layout's row order: y, weight / σ², σ², and in the first column of CONSTANT the part
# of ln L that no model can change. Missing rows and padding have no weight.
MEASURED, PRECISION, VARIANCE, CONSTANT = range(4)

# Problem.residuals: half the misfit's derivative by the signal, and half its expected second derivative.
SLOPE, CURVATURE, SCRATCH = range(3)

_KNOTS = 512
_HALFWAY = 4.0


class Problem(NamedTuple):
    model: FlatModel
    noise: int
    residuals: Floats


def _bessel_spline() -> Floats:
    """Cubic pieces of ln I₀(z) − z + ½ ln(1 + z), which is smooth and bounded in u = z / (z + 4)."""
    u = np.arange(_KNOTS) / _KNOTS
    z = _HALFWAY * u / (1 - u)
    value = np.append(np.log(special.i0e(z)) + np.log1p(z) / 2, -np.log(2 * np.pi) / 2)
    by_z = special.i1e(z) / special.i0e(z) - 1 + 0.5 / (1 + z)
    slope = np.append(by_z * _HALFWAY / (1 - u) ** 2, -5 / 8 / _HALFWAY) / _KNOTS
    rise, left, right = np.diff(value), slope[:-1], slope[1:]
    return np.column_stack([value[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise])


_SPLINE = _bessel_spline()


@bare_kernel
def _rician(out: Floats, data: Floats, residuals: Floats) -> float:
    cost = 0.0
    for i in range(out.shape[1]):
        signal, measured, precision = out[-1, i], data[MEASURED, i], data[PRECISION, i]
        z = measured * abs(signal) / data[VARIANCE, i]
        if not z < math.inf:
            return math.nan
        inverse = 1 / (z + _HALFWAY)
        place = z * inverse * _KNOTS
        knot = min(int(place), _KNOTS - 1)
        t = place - knot
        c0, c1, c2, c3 = _SPLINE[knot, 0], _SPLINE[knot, 1], _SPLINE[knot, 2], _SPLINE[knot, 3]
        log_bessel = c0 + t * (c1 + t * (c2 + t * c3)) - 0.5 * math.log(1 + z)
        bessel_ratio = 1 + (c1 + t * (2 * c2 + 3 * t * c3)) * _KNOTS * _HALFWAY * inverse**2 - 0.5 / (1 + z)
        cost += precision * ((measured - abs(signal)) ** 2 - 2 * data[VARIANCE, i] * log_bessel)
        residuals[SLOPE, i] = precision * (signal - math.copysign(measured * bessel_ratio, signal))
        # The Rician Fisher information to 0.5%, with its limits at low and high SNR.
        snr2 = signal * signal / data[VARIANCE, i]
        residuals[CURVATURE, i] = precision * snr2 * (1 + 0.2 * snr2) / (1 + snr2 * (1.1 + 0.2 * snr2))
    return cost


@bare_kernel
def misfit(out: Floats, noise: int | np.intp, data: Floats, residuals: Floats) -> float:
    """−2 ln L, less its constant, of the signal in the last row of `out`: chi2 for the Gaussian models."""
    if noise == RICIAN:
        return _rician(out, data, residuals)
    cost = spread(0.0)
    for i in range(0, out.shape[1], WIDTH):
        expected, gain = load(out, out.shape[0] - 1, i), spread(1.0)
        if noise == OFFSET_GAUSSIAN:
            raised = sqrt(expected * expected + load(data, VARIANCE, i))
            expected, gain = raised, expected / raised
        precision, error = load(data, PRECISION, i), expected - load(data, MEASURED, i)
        cost += precision * error * error
        store(residuals, SLOPE, i, precision * error * gain)
        store(residuals, CURVATURE, i, precision * gain * gain)
    return total(cost)


@bare_kernel
def log_likelihood(problem: Problem, data: Floats, values: Floats) -> float:
    """ln L of one voxel's data at these free values. Constraints are not checked."""
    # A plain False would make Numba compile the evaluator again, for that literal.
    evaluate(problem.model, values, np.bool_(False))  # type: ignore[arg-type]
    return data[CONSTANT, 0] - misfit(problem.model.out, problem.noise, data, problem.residuals) / 2


@bare_kernel
def normal_equations(out: Floats, residuals: Floats, gradient: Floats, information: Floats) -> None:
    """Half the misfit's gradient, and the Fisher information, after `misfit` at the same values."""
    for j in range(len(gradient)):
        slope = spread(0.0)
        for i in range(0, out.shape[1], WIDTH):
            slope += load(out, j, i) * load(residuals, SLOPE, i)
            store(residuals, SCRATCH, i, load(out, j, i) * load(residuals, CURVATURE, i))
        gradient[j] = total(slope)
        # Two sums at a time keep the multipliers busy.
        for k in range(0, j + 1, 2):
            other = min(k + 1, j)
            first, second = spread(0.0), spread(0.0)
            for i in range(0, out.shape[1], WIDTH):
                first += load(residuals, SCRATCH, i) * load(out, k, i)
                second += load(residuals, SCRATCH, i) * load(out, other, i)
            information[j, k] = information[k, j] = total(first)
            information[j, other] = information[other, j] = total(second)
