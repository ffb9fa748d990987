"""Levenberg-Marquardt from several starts, for a block of voxels in one call."""

import math
from typing import NamedTuple

import numpy as np

from simval.arrays import Bools, Floats
from simval.fitting.likelihood import (
    MEASURED,
    OFFSET_GAUSSIAN,
    PRECISION,
    RICIAN,
    VARIANCE,
    Problem,
    misfit,
    normal_equations,
)
from simval.fitting.moves import Rules, fill_room, take_step
from simval.fitting.step import StepSpace, constrained_step, factorise
from simval.jit import kernel
from simval.models.evaluator import evaluate

# Damping is per unit of the data's weighted sum of squares, for a step of one `reach`.
_FIRST_DAMPING = 1e-4
_LEAST_DAMPING = 1e-12
_MOST_DAMPING = 1e6
# A descent ends when it expects to gain less than this share of the misfit, or of that sum of squares.
_TOLERANCE = 3e-7
_EXACT = 1e-14
_CLOSE = 1e-11
# A later descent is given up when it has settled, and its steps are this small against its handicap.
_SETTLED = 1e-3
_HOPELESS = 0.1
# Standard deviations of chi2.
_PLAUSIBLE = 3.5
_UNANIMOUS = 16

_VALUES, _TRIAL, _STEP, _GRADIENT, _REACH, _DAMPING = range(6)
VECTORS = 6


class Search(NamedTuple):
    """How to use the starts. Those from `reserve` on are for voxels whose minimum is in doubt: it was
    reached only once, or chi2 does not suit σ and the starts disagree. Those from `guards` on are taken only if they are
    already better than that minimum."""

    reserve: int
    guards: int
    most_evaluations: int = 300


class Minima(NamedTuple):
    """The best that was found in each voxel. The information takes axes by arc length."""

    values: Floats
    misfit: Floats
    chi2: Floats
    information: Floats
    converged: Bools
    evaluations: Floats


@kernel
def _expected_gain(gradient: Floats, information: Floats, step: Floats) -> float:
    gain = 0.0
    for j in range(len(step)):
        change = 2 * gradient[j]
        for k in range(len(step)):
            change += information[j, k] * step[k]
        gain -= change * step[j]
    return gain


@kernel
def _copy(source: Floats, target: Floats) -> None:
    for j in range(len(source)):
        target[j] = source[j]


@kernel
def descend(
    problem: Problem,
    rules: Rules,
    space: StepSpace,
    vectors: Floats,
    slack: Floats,
    information: Floats,
    voxels: Floats,
    starts: Floats,
    search: Search,
    minima: Minima,
) -> None:
    """Descend from starts[voxel, start]. NaN starts are skipped."""
    values, trial, step = vectors[_VALUES], vectors[_TRIAL], vectors[_STEP]
    gradient, reach, diagonal = vectors[_GRADIENT], vectors[_REACH], vectors[_DAMPING]
    out, residuals, n = problem.model.out, problem.residuals, len(values)
    for voxel in range(len(voxels)):
        data = voxels[voxel]
        size, rows, tried, reached_best = 0.0, 0.0, 0, 0
        for i in range(data.shape[1]):
            size += data[PRECISION, i] * data[MEASURED, i] ** 2
            rows += data[PRECISION, i] * data[VARIANCE, i]
        for start in range(starts.shape[1]):
            best = minima.misfit[voxel]
            if best < _EXACT * size or (n > 0 and math.isnan(starts[voxel, start, 0])):
                continue
            plausible = abs(minima.chi2[voxel] - rows + n) < _PLAUSIBLE * math.sqrt(2 * rows)
            certain = (plausible and reached_best >= 2) or reached_best == tried >= _UNANIMOUS
            if (certain or best < _CLOSE * size) and search.reserve <= start < search.guards:
                continue
            tried += 1
            _copy(starts[voxel, start], trial)
            cost, chi2, expected = math.inf, math.nan, math.inf
            damping, growth, converged = _FIRST_DAMPING, 4.0, False
            for evaluation in range(search.most_evaluations):
                evaluate(problem.model, trial, np.bool_(True))
                minima.evaluations[voxel] += 1
                reached = misfit(out, problem.noise, data, residuals)
                improved = reached < cost
                if evaluation == 0:
                    if not improved or (start >= search.guards and reached >= best):
                        break
                elif improved:
                    quality = (cost - reached) / expected
                    damping *= 0.1 if quality > 0.75 else 0.5 if quality > 0.4 else 3.0
                    growth = 4.0
                else:
                    damping *= growth
                    growth *= 2
                if improved:
                    cost = chi2 = reached
                    _copy(trial, values)
                    normal_equations(out, residuals, gradient, information)
                    fill_room(rules, values, slack, reach)
                    if problem.noise == RICIAN:
                        chi2 = misfit(out, np.intp(OFFSET_GAUSSIAN), data, residuals)

                # A small step only shows a minimum if it is not the damping that made it small.
                tolerance = _TOLERANCE * cost + _EXACT * size
                while True:
                    damping = max(damping, _LEAST_DAMPING)
                    for j in range(n):
                        diagonal[j] = damping * size / (reach[j] * reach[j])
                    factorise(information, diagonal, space.factor)
                    constrained_step(space, gradient, rules.matrix, slack, step)
                    expected = _expected_gain(gradient, information, step)
                    small = not expected > max(tolerance, min(_SETTLED * cost, _HOPELESS * (cost - best)))
                    restrained = 0.0
                    for j in range(n):
                        restrained += diagonal[j] * step[j] * step[j]
                    if not small or growth > 4 or damping == _LEAST_DAMPING or restrained < 1e-3 * expected:
                        break
                    damping *= 0.03
                familiar = (
                    0 <= cost - best < _SETTLED * best and abs(cost - expected - best) < 0.1 * _SETTLED * best
                )
                if small or familiar or damping > _MOST_DAMPING:
                    converged = True
                    break
                take_step(rules, values, step, reach, trial)

            if cost < best + _SETTLED * best:
                reached_best = reached_best + 1 if cost > best * (1 - _SETTLED) else 1
            if cost < best:
                minima.misfit[voxel], minima.chi2[voxel], minima.converged[voxel] = (
                    cost,
                    chi2,
                    converged or cost < _CLOSE * size,
                )
                _copy(values, minima.values[voxel])
                for j in range(n):
                    _copy(information[j], minima.information[voxel, j])
