"""The error of a packing that came out looser than was asked."""

import math
import os

from simval.errors import InputError


class FractionNotReached(InputError):
    """The objects jammed below the fraction that was asked for. `best` is the fraction that they reached."""

    def __init__(
        self, asked: float, best: float, file: str | os.PathLike[str] | None = None, place: str = ""
    ) -> None:
        # Rounded down, so that asking for the printed fraction succeeds.
        printed = math.floor(best * 1000 + 1e-6) / 1000
        super().__init__(
            f"a fraction of {asked:g} was not reached: the best packing has {printed:g}",
            "Ask for less, or set accept_densest = true at the top of the substrate to use that packing",
            file,
            place,
        )
        self.asked, self.best = asked, best
        self.args = (asked, best, file, place)

    def within(self, file: str | os.PathLike[str] | None = None, place: str = "") -> "FractionNotReached":
        located = super().within(file, place)
        return FractionNotReached(self.asked, self.best, located.file, located.place)
