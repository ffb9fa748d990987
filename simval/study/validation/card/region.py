"""The part of a population in which an estimate is within its tolerance."""

from itertools import product
from typing import NamedTuple

import numpy as np

from simval.arrays import Bools
from simval.study.validation.card.inputs import Tissues, Varied
from simval.study.validation.card.jackknife import Jackknife

_CUTS = (1 / 4, 1 / 2, 3 / 4)
_FEWEST_ON_A_SIDE = 8


class Region(NamedTuple):
    """The tissues on one side of a value, and the shares that are within tolerance there and elsewhere."""

    varied: Varied
    limit: float
    is_below: bool
    inside: float
    outside: float


def best_region(within: Bools, tissues: Tissues) -> Region | None:
    """The cut of one property that best parts good estimates from bad, if it is no chance among so many."""
    jackknife, best, widest = Jackknife(tissues.geometry), None, 0.0
    for varied, cut in product(tissues.varied, _CUTS):
        below = varied.position < cut
        if min(below.sum(), (~below).sum()) < _FEWEST_ON_A_SIDE:
            continue
        with np.errstate(invalid="ignore", divide="ignore"):
            lower, upper = (
                jackknife.means(within & side) / jackknife.means(side) for side in (below, ~below)
            )
        gap = jackknife.interval(lower - upper, len(tissues.varied) * len(_CUTS))
        if gap.lies_outside(0, 0) and abs(gap.value) > widest:
            widest, shares = abs(gap.value), sorted([float(lower[0]), float(upper[0])], reverse=True)
            best = Region(varied, varied.at(cut), gap.value > 0, *shares)
    return best
