"""What a walk returns."""

from dataclasses import dataclass
from typing import NotRequired, TypedDict

from simval.arrays import Floats


@dataclass(frozen=True, eq=False)
class WalkSignal:
    """The signal of one protocol, row by row, relative to the signal at b = 0 and TE = 0.

    `compartments` holds the signal of the walkers that started in each of "intra", "extra", "cells" and
    "free_water", on the same scale. `signal` is their mean, weighted by volume.
    """

    signal: Floats
    stderr: Floats
    compartments: dict[str, Floats]
    compartment_stderr: dict[str, Floats]


class PoolDiagnostics(TypedDict):
    """How one pool was walked. `time_step` is in ms, `step_length` in µm, and `step_limit` set them.

    `group` half-walks share each starting point. Whole walks have 1, or none in a walk of format 1.
    """

    compartment: str
    share: float
    walkers: int
    group: NotRequired[int]
    dimensions: int
    steps: int
    time_step: float
    step_length: float
    step_limit: str


class Diagnostics(TypedDict):
    """The record of a walk, as results and stored walks hold it in JSON.

    `duration` is in ms, and `wrong_side` counts the walkers that were found on the wrong side of a wall.
    """

    walkers: int
    duration: float
    walker_steps: int
    wrong_side: int
    pools: list[PoolDiagnostics]


@dataclass(frozen=True, eq=False)
class WalkResult:
    """A signal for each protocol, in the order given, and the record of the walk."""

    signals: tuple[WalkSignal, ...]
    diagnostics: Diagnostics
