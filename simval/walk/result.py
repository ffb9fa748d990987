"""What a walk returns."""

from dataclasses import dataclass
from typing import Any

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


@dataclass(frozen=True, eq=False)
class WalkResult:
    """A signal for each protocol, in the order given, and a record of the walk in JSON's own types."""

    signals: tuple[WalkSignal, ...]
    diagnostics: dict[str, Any]
