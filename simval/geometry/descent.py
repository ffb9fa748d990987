"""L-BFGS for packing energies.

SciPy's is not used because its sums go through BLAS, whose rounding depends on the number of threads, and
a packing turns one changed bit into a different substrate. It also cannot cap a step's length.
"""

from collections.abc import Callable, Iterator

import numpy as np

from simval.arrays import Floats
from simval.jit import vector_kernel

_MEMORY = 6


@vector_kernel
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@vector_kernel
def _add_multiple(target: Floats, factor: float, vector: Floats) -> None:
    for i in range(len(target)):
        target[i] += factor * vector[i]


def _newton_step(gradient: Floats, history: list[tuple[Floats, Floats, float]]) -> Floats:
    step, factors = -gradient, []
    for moved, change, curvature in reversed(history):
        factors.append(_dot(moved, step) / curvature)
        _add_multiple(step, -factors[-1], change)
    step *= history[-1][2] / _dot(history[-1][1], history[-1][1]) if history else 0.2
    for moved, change, curvature in history:
        _add_multiple(step, factors.pop() - _dot(change, step) / curvature, moved)
    return step


def descend(
    objective: Callable[[Floats], tuple[float, Floats]], start: Floats, longest_step: float
) -> Iterator[tuple[Floats, float]]:
    """Yield the start and then ever lower points, each with its energy, until no step gains anything.

    `objective` gives the energy and its gradient, and was last called on the point that is yielded.
    """
    point = start
    energy, gradient = objective(point)
    history: list[tuple[Floats, Floats, float]] = []
    while True:
        yield point, energy
        step = _newton_step(gradient.ravel(), history)
        step *= longest_step / max(np.abs(step).max(), longest_step)
        for _ in range(20):
            trial = point + step.reshape(point.shape)
            trial_energy, trial_gradient = objective(trial)
            if trial_energy < energy + 1e-4 * _dot(step, gradient.ravel()):
                break
            step *= 0.4
        else:
            return
        change = (trial_gradient - gradient).ravel()
        curvature = _dot(step, change)
        if curvature > 1e-10 * _dot(step, step):
            history = [*history[1 - _MEMORY :], (step, change, curvature)]
        point, energy, gradient = trial, trial_energy, trial_gradient
