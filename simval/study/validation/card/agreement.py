"""How well estimates agree with the truth."""

import math
from dataclasses import dataclass

import numpy as np

from simval.arrays import Floats, Ints
from simval.study.significance import errors_to_decide
from simval.study.validation.card.jackknife import UNKNOWN, Interval, Jackknife

# Values that differ by less than this share of their size differ by rounding, perhaps to single precision.
ROUNDING = 1e-6
FEWEST_TISSUES = 4


@dataclass(frozen=True)
class Agreement:
    """The line is that of the estimate on the truth, and `scatter` the standard deviation about it."""

    bias: Interval = UNKNOWN
    rmse: Interval = UNKNOWN
    slope: Interval = UNKNOWN
    correlation: Interval = UNKNOWN
    intercept: float = math.nan
    scatter: float = math.nan

    @property
    def r2(self) -> Interval:
        """The squared correlation: the share of the estimate's variance that the truth explains."""
        r, low, high, error = self.correlation
        ends = low**2, high**2
        spread = error._replace(size=2 * abs(r) * error.size + error.size**2)
        return Interval(r**2, 0.0 if low < 0 < high else min(ends), max(ends), spread)

    def detectable(self, scatter: float) -> float:
        """The true change that moves the estimate by more than this scatter parts two values, 19 times in 20.

        It is infinite unless the estimate is shown to rise with the truth.
        """
        if math.isnan(self.slope.value + scatter):
            return math.nan
        rises = self.slope.low > 0
        return errors_to_decide(1) * math.sqrt(2) * scatter / self.slope.value if rises else math.inf


def agreement(values: Floats, true: Floats, geometry: Ints, with_line: bool) -> Agreement:
    """Over the tissues that have both values."""
    kept = np.isfinite(values) & np.isfinite(true)
    if kept.sum() < FEWEST_TISSUES:
        return Agreement()
    values, true, jackknife = values[kept], true[kept], Jackknife(geometry[kept])
    bias = jackknife.interval(jackknife.means(values - true))
    rmse = jackknife.positive(np.sqrt(np.maximum(jackknife.means((values - true) ** 2), 0)))
    if not with_line or is_constant(true):
        return Agreement(bias, rmse)
    covariances = jackknife.covariances(
        np.column_stack([true, np.zeros_like(values) if is_constant(values) else values])
    )
    of_truth, joint, of_values = covariances[:, 0, 0], covariances[:, 0, 1], covariances[:, 1, 1]
    with np.errstate(invalid="ignore", divide="ignore"):
        slope = jackknife.interval(joint / of_truth)
    intercept = float(values.mean() - slope.value * true.mean())
    scatter = float(np.std(values - slope.value * true, ddof=2))
    correlation = jackknife.correlation(correlation_of(of_truth, joint, of_values))
    return Agreement(bias, rmse, slope, correlation, intercept, scatter)


def correlation_of(first: Floats, joint: Floats, second: Floats) -> Floats:
    """From two variances and their covariance; 0 where either does not vary."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.clip(np.where((first > 0) & (second > 0), joint / np.sqrt(first * second), 0.0), -1, 1)


def is_constant(values: Floats) -> bool:
    return bool(np.ptp(values) <= ROUNDING * np.abs(values).max())
