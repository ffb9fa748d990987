"""95% intervals for statistics of tissues, which are not independent where they share a geometry.

Each geometry is left out in turn, and the spread of the results gives a standard error with one degree of
freedom fewer than there are geometries. A percentile bootstrap over so few would be too narrow.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simval.arrays import Bools, Floats, Ints
from simval.study.significance import StandardError, errors_to_decide

_MOST_GROUPS = 128


class Interval(NamedTuple):
    """A value, the ends of its 95% interval, and its standard error. What is not known is NaN."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan
    error: StandardError = StandardError(math.nan)

    @classmethod
    def about(cls, value: float, error: StandardError, cases: int = 1) -> "Interval":
        reach = error.reach(cases)
        return cls(value, value - reach, value + reach, error)

    def lies_within(self, low: float, high: float) -> bool:
        return low <= self.low and self.high <= high

    def lies_outside(self, low: float, high: float) -> bool:
        return self.high < low or self.low > high


UNKNOWN = Interval()


class Jackknife:
    """The first row of each of its results is from all the tissues, and each other row lacks one geometry."""

    def __init__(self, geometry: Ints) -> None:
        groups = np.unique(geometry, return_inverse=True)[1]
        # In a population of one geometry, nothing else ties tissues together.
        groups = groups if groups.any() else np.arange(len(groups))
        count = int(groups.max(initial=0)) + 1
        # Shuffled, since every nth point of a Sobol sequence is far from a random sample.
        self._groups = np.random.default_rng(0).permutation(count)[groups] % _MOST_GROUPS
        self.count = min(count, _MOST_GROUPS)

    def means(self, values: Floats | Bools) -> Floats:
        """The means [replicate, ...] of values [tissue, ...]."""
        sums = np.zeros((self.count, *values.shape[1:]))
        np.add.at(sums, self._groups, values)
        return self._leave_out(sums)

    def covariances(self, columns: Floats) -> Floats:
        """The covariance matrices [replicate, column, column] of columns [tissue, column]."""
        centred = columns - columns.mean(axis=0)
        parts = (centred[self._groups == group] for group in range(self.count))
        products, means = self._leave_out(np.array([part.T @ part for part in parts])), self.means(centred)
        return products - means[:, :, None] * means[:, None, :]

    def _leave_out(self, sums: Floats) -> Floats:
        sizes = np.bincount(self._groups, minlength=self.count)
        kept = np.concatenate([[sizes.sum()], sizes.sum() - sizes]).reshape(-1, *[1] * (sums.ndim - 1))
        total = sums.sum(axis=0, keepdims=True)
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.concatenate([total, total - sums]) / kept

    def error(self, replicates: Floats) -> StandardError:
        """Infinite if the statistic does not exist without one of the geometries."""
        if self.count < 2 or not np.isfinite(replicates).all():
            return StandardError(math.inf, 1)
        variance = (self.count - 1) * np.mean((replicates[1:] - replicates[0]) ** 2)
        return StandardError(math.sqrt(variance), self.count - 1)

    def interval(self, replicates: Floats, cases: int = 1) -> Interval:
        return Interval.about(float(replicates[0]), self.error(replicates), cases)

    def positive(self, replicates: Floats) -> Interval:
        """For a size, such as an RMSE, whose logarithm is nearer to normal."""
        found = self.interval(replicates)
        if not found.value > 0:
            return found._replace(low=max(found.low, 0.0))
        return _on_scale(found, math.log(found.value), 1 / found.value, np.exp)

    def correlation(self, replicates: Floats) -> Interval:
        """On Fisher's scale."""
        found = self.interval(replicates)
        r = float(np.clip(found.value, -1 + 1e-12, 1 - 1e-12))
        return _on_scale(found, math.atanh(r), 1 / (1 - r**2), np.tanh)

    def share(self, flags: Bools) -> Interval:
        """Wilson's interval, for as many independent tissues as would give the same standard error."""
        replicates = self.means(flags)
        share, error = float(replicates[0]), self.error(replicates)
        independent = share * (1 - share) / error.size**2 if 0 < error.size < math.inf else self.count
        weight = errors_to_decide(1, error.freedom) ** 2 / min(independent, len(flags))
        reach = math.sqrt(weight * share * (1 - share) + weight**2 / 4)
        low, high = ((share + weight / 2 + side * reach) / (1 + weight) for side in (-1, 1))
        return Interval(share, min(max(low, 0.0), share), max(min(high, 1.0), share), error)


def _on_scale(found: Interval, scaled: float, slope: float, back: Callable[[float], float]) -> Interval:
    """The error is carried over by the scale's slope. Scaled replicates would let one wild fit blow it up."""
    reach = slope * found.error.reach(1)
    with np.errstate(over="ignore"):
        low, high = float(back(scaled - reach)), float(back(scaled + reach))
    return found._replace(low=min(low, found.value), high=max(high, found.value))
