"""What a user chooses about a walk."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

from simval import limits
from simval.errors import InputError, suggest

STARTS = ("all", "intra", "extra", "cells")


@dataclass(frozen=True)
class WalkSettings:
    """How many walkers there are, where they start and how finely they step.

    `duration` (ms) is by default the least that the protocols need. `steps` divides it evenly for every
    walker; by default each pool of walkers takes the longest step that its limits allow.

    >>> WalkSettings(walkers=20_000, start="intra").seed
    0
    """

    walkers: int = 100_000
    steps: int | None = None
    start: str = "all"
    seed: int = 0
    duration: float | None = None

    def __post_init__(self) -> None:
        _require_whole("walkers", self.walkers, 2, limits.WALKERS)
        _require_whole("seed", self.seed, 0, 2**64 - 1)
        if self.steps is not None:
            _require_whole("steps", self.steps, 4, limits.STEPS)
        if self.start not in STARTS:
            remedy = suggest(str(self.start), STARTS)
            raise InputError(f"walkers cannot start in '{self.start}'", remedy, place="start")
        if self.duration is not None and not (
            isinstance(self.duration, Real) and 0 < self.duration < math.inf
        ):
            raise InputError(
                f"a walk cannot last {self.duration} ms", "Give a positive time", place="duration"
            )


def _require_whole(name: str, value: object, least: int, most: int) -> None:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(
            f"{value} cannot be used", f"Give a whole number from {least} to {most:,}", place=name
        )
