"""What a user chooses about a walk."""

from dataclasses import dataclass

from simval.settings.running import SEED
from simval.settings.walk import DURATION, ERROR, START, STEPS, WALKERS, refuse_both


@dataclass(frozen=True)
class WalkSettings:
    """How many walkers there are, where they start and how finely they step.

    `duration` (ms) is by default the least that the protocols need. `steps` divides it evenly for every
    walker; by default each pool of walkers takes the longest step that its limits allow. With an
    `error`, there are as many walkers as bring every standard error down to it.

    >>> WalkSettings(walkers=20_000, start="intra").seed
    0
    """

    walkers: int = WALKERS.default
    steps: int | None = STEPS.default
    start: str = START.default
    seed: int = SEED.default
    duration: float | None = DURATION.default
    error: float | None = ERROR.default

    def __post_init__(self) -> None:
        for setting in (WALKERS, STEPS, START, SEED, DURATION, ERROR):
            object.__setattr__(self, setting.name, setting.check(getattr(self, setting.name)))
        refuse_both(self.walkers, self.error)
