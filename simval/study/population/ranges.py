"""The range over which a population varies one key, and even draws from several."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from simval.arrays import Floats
from simval.geometry.spec.quantities import TableSpec

_End = Annotated[float, Field(strict=True)]


class Range(TableSpec):
    """Values are uniform from `low` to `high`, or with `log` their logarithms are."""

    low: _End
    high: _End
    log: Annotated[bool, Field(strict=True)] = False

    def at(self, level: Any) -> Any:
        """The value below which this share of the values lies.

        >>> Range(low=1, high=4, log=True).at(0.5)
        2.0
        """
        if self.log:
            return self.low * (self.high / self.low) ** level
        return self.low + (self.high - self.low) * level

    @model_validator(mode="before")
    @classmethod
    def _from_pair(cls, given: Any) -> Any:
        if isinstance(given, Mapping | Range):
            return given
        if not isinstance(given, Sequence) or isinstance(given, str) or len(given) != 2:
            raise ValueError(
                "a range is two numbers. Write [low, high], or { low = 1, high = 8, log = true }"
            )
        return {"low": given[0], "high": given[1]}

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.low == self.high:
            raise ValueError(f"both ends are {self.low:g}. To fix a value, set it above [vary]")
        if self.low > self.high:
            raise ValueError(f"the range falls from {self.low:g} to {self.high:g}. Give the lower end first")
        if self.log and self.low <= 0:
            raise ValueError(f"{self.low:g} has no logarithm. Start above 0, or remove log = true")
        return self


def sobol_levels(count: int, dimensions: int, seed: Sequence[int]) -> Floats:
    """The first points [count, dimensions] of a scrambled Sobol sequence in the unit cube."""
    from scipy.stats import qmc

    sequence = qmc.Sobol(max(dimensions, 1), seed=np.random.default_rng(seed))
    return sequence.random_base2(math.ceil(math.log2(count)))[:count, :dimensions]
