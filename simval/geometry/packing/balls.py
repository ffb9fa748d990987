"""Random periodic packings of discs and spheres, by minimising their overlap."""

import math
from collections.abc import Callable

import numpy as np

from simval.arrays import Floats
from simval.geometry.packing.contacts import CLEARANCE, Contacts
from simval.geometry.packing.lbfgs import minimise
from simval.runtime.progress import progress

# A packing is jammed when this many steps take less than this share off its energy.
_PATIENCE, _LEAST_GAIN = 150, 0.02
_EASY_FRACTION = {2: 0.82, 3: 0.61}
# Parting discs does not even out their density over long distances, so a large box that starts at random
# keeps crowds and voids. From this count on, each group of a few starts in its own share of the box.
_LARGE_COUNT, _GROUP_SIZE = 1000, 8


def ball_volumes(radii: Floats, dimensions: int) -> Floats:
    return math.pi * radii**2 if dimensions == 2 else 4 / 3 * math.pi * radii**3


def pack_balls(
    radii: Floats, fraction: float, dimensions: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The centres (with z = 0 for discs) and the box of a packing that keeps every ball.

    If the balls jam below `fraction`, the box grows until they fit.
    """
    volume = ball_volumes(radii, dimensions).sum()
    # The search stops as soon as balls part, which leaves hairline gaps. Packing them tighter than
    # was asked and then opening the box spreads them out.
    tighter = max(fraction, min(1.1 * fraction, _EASY_FRACTION[dimensions]))
    side, wanted_side = (volume / tighter) ** (1 / dimensions), (volume / fraction) ** (1 / dimensions)
    centres: Floats = np.zeros((len(radii), 3))
    if dimensions == 2 and len(radii) >= _LARGE_COUNT:
        centres[:, :2] = even_places(ball_volumes(radii, 2), _GROUP_SIZE, rng) * side
    else:
        centres[:, :dimensions] = rng.random((len(radii), dimensions)) * side
    least_growth = 1e-3
    # How many steps it takes to part them, or to find them jammed, is not known beforehand.
    with progress(f"Packing {len(radii):,} {'axons' if dimensions == 2 else 'cells'}", None) as advance:
        while True:
            centres, overlap = _separate(centres, radii, np.full(dimensions, side), advance)
            if overlap == 0:
                final_side = max(side, wanted_side)
                return centres * (final_side / side) % final_side, np.full(dimensions, final_side)
            growth = 1 + max(overlap / 2, least_growth)
            side, centres, least_growth = side * growth, centres * growth, least_growth * 1.3


def even_places(areas: Floats, group_size: int, rng: np.random.Generator) -> Floats:
    """Random places in a unit square, which is halved by `areas` until about `group_size` share each part."""
    count = len(areas)
    places: Floats = rng.random((count, 2))
    ranks = rng.permutation(count)
    for level in reversed(range(round(math.log2(count / group_size)))):
        halves, axis = (ranks << (level + 1)) // count, level % 2
        held = np.bincount(halves, areas)
        widths = held[halves] / (held[halves] + held[halves ^ 1])
        places[:, axis] = places[:, axis] * widths + (halves % 2) * (1 - widths)
    return places


def _separate(
    centres: Floats, radii: Floats, box: Floats, advance: Callable[[], object]
) -> tuple[Floats, float]:
    """Move the balls apart. Also returns their typical relative overlap, which is 0 if none is left."""
    # Pushing apart slightly larger balls frees the real ones in a finite number of steps.
    swelling = 1 + 2 * CLEARANCE
    contacts = Contacts(radii * swelling, box)
    tightest = 0.0

    def objective(points: Floats) -> tuple[float, Floats]:
        nonlocal tightest
        energy, gradient, tightest = contacts.overlap(points)
        return energy, gradient

    earlier = math.inf
    for step, (centres, energy) in enumerate(minimise(objective, centres, float(radii.mean()))):  # noqa: B020
        advance()
        if tightest * swelling >= 1 + CLEARANCE:
            return centres, 0.0
        if step % _PATIENCE == 0:
            if energy > (1 - _LEAST_GAIN) * earlier:
                break
            earlier = energy
    return centres, math.sqrt(energy / (2 * len(box) * (radii**2).sum()))
