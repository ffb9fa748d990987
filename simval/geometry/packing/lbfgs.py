"""L-BFGS for packing energies.

SciPy's is not used because its sums go through BLAS, whose rounding depends on the number of threads, and
a packing turns one changed bit into a different substrate. It also cannot cap a step's length.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from simval.arrays import Floats
from simval.jit import bare_kernel

_MEMORY = 6
_NOT_NEGATIVE = 2**62 - 1


class _Memory(NamedTuple):
    """A step, the change in the gradient over it, and their product."""

    step: Floats
    change: Floats
    curvature: float


@bare_kernel
def _dot(a: Floats, b: Floats) -> float:
    """Four sums in a fixed order: they run side by side, and round alike under any compiler."""
    first = second = third = fourth = 0.0
    quarter = len(a) >> 2
    for k in range(quarter):
        # The mask shows the compiler that no index is negative.
        i = k << 2 & _NOT_NEGATIVE
        first += a[i] * b[i]
        second += a[i + 1] * b[i + 1]
        third += a[i + 2] * b[i + 2]
        fourth += a[i + 3] * b[i + 3]
    for i in range(4 * quarter, len(a)):
        first += a[i] * b[i]
    return (first + second) + (third + fourth)


@bare_kernel
def _add_multiple(target: Floats, factor: float | np.floating, vector: Floats) -> None:
    for i in range(len(target)):
        target[i] += factor * vector[i]


def _newton_step(gradient: Floats, history: list[_Memory]) -> Floats:
    step, factors, rounded = -gradient, [], gradient.dtype.type
    for moved, change, curvature in reversed(history):
        factors.append(_dot(moved, step) / curvature)
        _add_multiple(step, rounded(-factors[-1]), change)
    step *= history[-1].curvature / _dot(history[-1].change, history[-1].change) if history else 0.2
    for moved, change, curvature in history:
        _add_multiple(step, rounded(factors.pop() - _dot(change, step) / curvature), moved)
    return step


def minimise(
    objective: Callable[[Floats], tuple[float, Floats]],
    start: Floats,
    longest_step: float,
    clip: bool = False,
) -> Iterator[tuple[Floats, float]]:
    """Yield the start and then ever lower points, each with its energy, until no step gains anything.

    `objective` gives the energy and its gradient, and was last called on the point that is yielded.
    Steps are found and remembered in the precision of the gradient. No coordinate moves by more than
    `longest_step`: the whole step is shortened or, with `clip`, only those that would. Among very many
    coordinates some always would, and clipping keeps them from holding back the rest.
    """
    point = start
    energy, gradient = objective(point)
    history: list[_Memory] = []
    while True:
        yield point, energy
        step = _newton_step(gradient.ravel(), history)
        if clip and _dot(clipped := step.clip(-longest_step, longest_step), gradient.ravel()) < 0:
            step = clipped
        elif (longest := float(max(step.max(), -step.min()))) > longest_step:
            step *= longest_step / longest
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
            history = [*history[1 - _MEMORY :], _Memory(step, change, curvature)]
        point, energy, gradient = trial, trial_energy, trial_gradient
