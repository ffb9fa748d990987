"""Regular packings of equal discs and spheres."""

import math

import numpy as np

from simval.arrays import Floats
from simval.geometry.packing.balls import ball_volumes

# Each lattice's repeating unit: its sides, in nearest-neighbour distances, and its balls' places in it.
_UNITS: dict[str, tuple[list[float], list[list[float]]]] = {
    "square": ([1, 1], [[0.5, 0.5]]),
    "hexagonal": ([1, math.sqrt(3)], [[0.25, 0.25], [0.75, 0.75]]),
    "cubic": ([1, 1, 1], [[0.5, 0.5, 0.5]]),
    "fcc": (
        [math.sqrt(2)] * 3,
        [[0.25, 0.25, 0.25], [0.75, 0.75, 0.25], [0.75, 0.25, 0.75], [0.25, 0.75, 0.75]],
    ),
}


def touching_fraction(lattice: str) -> float:
    """The fraction at which a lattice's balls touch."""
    sides, places = _UNITS[lattice]
    return float(ball_volumes(np.full(len(places), 0.5), len(sides)).sum() / math.prod(sides))


def lattice_balls(lattice: str, radius: float, fraction: float, count: int) -> tuple[Floats, Floats]:
    """The centres (with z = 0 for discs) and the box of the fewest units that hold `count` balls."""
    sides, places = _UNITS[lattice]
    dimensions = len(sides)
    unit = np.array(sides) * 2 * radius * (touching_fraction(lattice) / fraction) ** (1 / dimensions)
    repeats = _even_factors(math.ceil(count / len(places)), dimensions)
    corners = np.indices(repeats).reshape(dimensions, -1).T
    centres = ((corners[:, None] + np.array(places)) * unit).reshape(-1, dimensions)
    return np.pad(centres, ((0, 0), (0, 3 - dimensions))), unit * repeats


def _even_factors(number: int, count: int) -> list[int]:
    if count == 1:
        return [number]
    factor = max(f for f in range(1, round(number ** (1 / count)) + 1) if number % f == 0)
    return [*_even_factors(number // factor, count - 1), factor]
