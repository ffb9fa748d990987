"""What a user chooses about a walk."""

from dataclasses import dataclass

from simval.settings.running import SEED
from simval.settings.walk import DURATION, START, STEPS, WALKERS


@dataclass(frozen=True)
class WalkSettings:
    """How many walkers there are, where they start and how finely they step.

    `duration` (ms) is by default the least that the protocols need. `steps` divides it evenly for every
    walker; by default each pool of walkers takes the longest step that its limits allow.

    >>> WalkSettings(walkers=20_000, start="intra").seed
    0
    """

    walkers: int = WALKERS.default
    steps: int | None = STEPS.default
    start: str = START.default
    seed: int = SEED.default
    duration: float | None = DURATION.default

    def __post_init__(self) -> None:
        for setting in (WALKERS, STEPS, START, SEED, DURATION):
            object.__setattr__(self, setting.name, setting.check(getattr(self, setting.name)))
