"""Scores estimates of one parameter against its truth."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtr

from simval.models.parameter import Derived, Kind, Parameter
from simval.models.truths import label_of
from simval.settings.study import BIAS_TOLERANCE, RMSE_TOLERANCE
from simval.study.significance import StandardError, joint_error
from simval.wording import percent

# Tolerances are a share of this where the truth is 0, or a smaller fraction: 5% of it is 0.02, or about 1°.
LEAST_SCALE = 0.4
_LOW_COVERAGE = 0.8
# The angle from the true axis to a fitted one, which is scored in place of the angles of that axis.
DIRECTION = Parameter("direction", 0, math.pi / 2, "rad", label="fibre direction")


class Case(NamedTuple):
    """What was fitted to what: the first columns of recovery.csv."""

    substrate: str = ""
    protocol: str = ""
    snr: float = math.nan
    model: str = ""


class Tolerance(NamedTuple):
    """The bias and RMSE allowed, as shares of the truth, and how many cases are judged side by side."""

    bias: float = BIAS_TOLERANCE.default
    rmse: float = RMSE_TOLERANCE.default
    cases: int = 1


RECOVERY_COLUMNS = (*Case._fields, "parameter", "truth", "mean", "bias", "sd", "rmse", "coverage")
# What a verdict rests on, and what must be read with it.
GROUNDS_COLUMNS = ("bias_low", "bias_high", "bias_allowed", "weighted_truth", "remark")


@dataclass(frozen=True)
class Score:
    """Estimates of one parameter against its truth, in the parameter's `unit`. What is not known is NaN.

    `n` counts the fits that did not fail, and `coverage` is how often their interval held the truth.
    `model_bias` is the bias of the fit to the noise-free signal, `noise_bias` the rest of `bias`, and
    `mc_error` the standard error that walkers and packing leave in a fitted value. `mean_se` and `rmse_se`
    count that and the noise, on `freedom` degrees of freedom; like `sd_se` they assume no normal law, for
    fits have heavy tails. `held_to` says which truth this is, and `weighted_truth` is that truth with each
    pool weighted by its T2 decay. A `derived` value is computed from the fitted parameters. `label` is the
    parameter's plain name, and `truth_name` the truth that it declares.
    """

    case: Case
    parameter: str
    unit: str
    kind: Kind
    derived: bool
    held_to: str
    truth: float
    weighted_truth: float
    n: int
    mean: float
    median: float
    bias: float
    sd: float
    rmse: float
    coverage: float
    model_bias: float
    noise_bias: float
    mc_error: float
    mean_se: float
    sd_se: float
    rmse_se: float
    freedom: float
    tolerance: Tolerance
    label: str = ""
    truth_name: str = ""

    @property
    def verdict(self) -> str:
        """One word: "biased", "imprecise", "recovered" or "undecided"; "" without a truth or a fit.

        The first three need the whole interval of the bias, or of the RMSE, on one side of its tolerance.
        """
        if not math.isfinite(self.rmse):
            return ""
        # An angle from the true axis is never negative, so its mean is no bias.
        bias, reach = (
            (0, 0) if self.parameter == DIRECTION.name else (abs(self.bias), self._reach(self.mean_se))
        )
        if bias - reach > self.bias_allowed:
            return "biased"
        excess = self.rmse - self.tolerance.rmse * self._scale
        if self.n > 1 and excess > self._reach(self.rmse_se):
            return "imprecise"
        within = self.n > 1 and bias + reach <= self.bias_allowed and excess <= -self._reach(self.rmse_se)
        return "recovered" if within else "undecided"

    @property
    def remark(self) -> str:
        """What a reader of the verdict must also know."""
        remarks = []
        if self.is_overconfident and self.verdict != "biased":
            remarks.append(f"its 95% intervals hold the truth in {percent(self.coverage)} of fits")
        if self.is_moved_by_t2:
            remarks.append(f"T2 weighting accounts for {percent(self.t2_share)} of the bias")
        return "; ".join(remarks)

    @property
    def bias_allowed(self) -> float:
        return self.tolerance.bias * self._scale

    @property
    def bias_low(self) -> float:
        return self.bias - self._reach(self.mean_se)

    @property
    def bias_high(self) -> float:
        return self.bias + self._reach(self.mean_se)

    @property
    def is_overconfident(self) -> bool:
        """Whether its 95% intervals miss the truth far more often than they should, and not by chance."""
        return self.coverage < _LOW_COVERAGE and bdtr(round(self.coverage * self.n), self.n, 0.95) < 0.01

    @property
    def is_moved_by_t2(self) -> bool:
        """Whether T2 weighting alone uses up a fifth or more of the bias that is allowed."""
        return abs(self.weighted_truth - self.truth) > self.bias_allowed / 5 and bool(self.bias)

    @property
    def t2_share(self) -> float:
        return (self.weighted_truth - self.truth) / self.bias

    @property
    def is_of_tissue(self) -> bool:
        """Whether it was fitted, and says something of the tissue, as the signal's scale does not."""
        return not self.derived and self.kind != "signal"

    @property
    def _scale(self) -> float:
        return (
            max(abs(self.truth), LEAST_SCALE) if self.kind == "fraction" else abs(self.truth) or LEAST_SCALE
        )

    def _reach(self, error: float) -> float:
        return StandardError(error, self.freedom).reach(self.tolerance.cases)

    def row(self, *columns: str) -> dict[str, Any]:
        """A row of a table. Columns are named as the attributes of the score or of its case."""
        return {name: getattr(self.case if name in Case._fields else self, name) for name in columns}


def score(
    quantity: Parameter | Derived,
    values: ArrayLike,
    truth: float,
    held_to: str = "",
    weighted_truth: float | None = None,
    *,
    case: Case = Case(),  # noqa: B008 (it is immutable)
    tolerance: Tolerance = Tolerance(),  # noqa: B008
    interval: tuple[ArrayLike, ArrayLike] = (math.nan, math.nan),
    noise_free: ArrayLike = (math.nan,),
    label: str = "",
) -> Score:
    """Score the estimates `values`, of which failed fits (NaN) are left out.

    `interval` holds the ends of each estimate's 95% interval. `noise_free` is the estimate from the
    noise-free signal, then those from that signal with each draw of its Monte Carlo error. With a truth of
    NaN, only the mean, median and sd are known. `label` is the quantity's plain name in its model.

    >>> found = score(Parameter("d", 0, 4), [1.0, 3.0], 1.0, interval=([0, 2], [2, 4]))
    >>> found.row("bias", "coverage", "verdict")
    {'bias': 1.0, 'coverage': 0.5, 'verdict': 'undecided'}
    """
    kept = np.isfinite(values)
    estimates, low, high = (
        np.broadcast_to(np.asarray(column, float), kept.shape)[kept] for column in (values, *interval)
    )
    count, errors, clean = len(estimates), estimates - truth, np.asarray(noise_free)
    mean, bias, rmse = _mean(estimates), _mean(errors), math.sqrt(_mean(errors**2))
    scatter = estimates if math.isnan(truth) else errors
    sd = float(scatter.std(ddof=1)) if count > 1 else math.nan
    has_interval = math.isfinite(truth) and not np.isnan(low).all()
    mc_error = math.sqrt(_mean((clean[1:] - clean[0]) ** 2)) if len(clean) > 1 else 0.0
    of_noise = StandardError(sd / math.sqrt(max(count, 1)), count - 1)
    mean_se, freedom = joint_error(of_noise, StandardError(mc_error, len(clean) - 2))
    return Score(
        case=case,
        parameter=quantity.name,
        unit=quantity.unit,
        kind=quantity.kind,
        derived=isinstance(quantity, Derived),
        held_to=held_to,
        truth=float(truth),
        weighted_truth=math.nan if weighted_truth is None else weighted_truth,
        n=count,
        mean=mean,
        median=float(np.median(estimates)) if count else math.nan,
        bias=bias,
        sd=sd,
        rmse=rmse,
        coverage=_mean((low <= truth) & (truth <= high)) if has_interval else math.nan,
        model_bias=float(clean[0] - truth),
        noise_bias=float(mean - clean[0]),
        mc_error=mc_error,
        mean_se=mean_se,
        sd_se=_error_of_squares(estimates - mean) / 2 / (sd or 1),
        rmse_se=math.hypot(_error_of_squares(errors) / 2, bias * mc_error) / (rmse or 1),
        freedom=freedom,
        tolerance=tolerance,
        label=label or label_of(quantity),
        truth_name=quantity.truth,
    )


def _error_of_squares(values: Any) -> float:
    """The standard error of their mean square."""
    return float(np.std(values**2, ddof=1)) / math.sqrt(len(values)) if len(values) > 1 else math.nan


def _mean(values: Any) -> float:
    return float(values.mean()) if len(values) else math.nan
