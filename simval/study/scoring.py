"""Scores estimates of one parameter against its truth."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simval.models.parameter import Derived, Kind, Parameter

BIAS_ALLOWED = 0.05
RMSE_ALLOWED = 0.15
# What errors are a share of where the truth is 0: 5% of it is a fraction of 0.02, or about 1°.
_SCALE_AT_ZERO = 0.4
# The angle from the true axis to a fitted one, which is scored in place of the angles of that axis.
DIRECTION = Parameter("direction", 0, math.pi / 2, "rad")


class Case(NamedTuple):
    """What was fitted to what: the first columns of recovery.csv."""

    substrate: str = ""
    protocol: str = ""
    snr: float = math.nan
    model: str = ""


RECOVERY_COLUMNS = (*Case._fields, "parameter", "truth", "mean", "bias", "sd", "rmse", "coverage")


@dataclass(frozen=True)
class Score:
    """Estimates of one parameter against its truth, in the parameter's `unit`. What is not known is NaN.

    `n` counts the fits that did not fail, and `coverage` is how often their interval held the truth.
    `model_bias` is the bias of the fit to the noise-free signal, `noise_bias` the rest of `bias`, and
    `mc_error` the standard error that the walk leaves in a fitted value. `mean_se` and `rmse_se` count
    both noise and walk, and assume no normal law, for fits have heavy tails. `held_to` says which truth
    this is. A `derived` value is computed from the fitted parameters.
    """

    case: Case
    parameter: str
    unit: str
    kind: Kind
    derived: bool
    held_to: str
    truth: float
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
    rmse_se: float

    @property
    def verdict(self) -> str:
        """One word: "biased", "imprecise" or "recovered"; "" without a truth or a fit."""
        if not math.isfinite(self.rmse):
            return ""
        scale = abs(self.truth) or _SCALE_AT_ZERO
        # An angle from the true axis is never negative, so its mean is no bias.
        signed = self.parameter != DIRECTION.name
        if signed and abs(self.bias) > max(BIAS_ALLOWED * scale, 2 * self.sd / math.sqrt(self.n)):
            return "biased"
        return "recovered" if self.rmse <= RMSE_ALLOWED * scale else "imprecise"

    @property
    def is_of_tissue(self) -> bool:
        """Whether it was fitted, and says something of the tissue, as the signal's scale does not."""
        return not self.derived and self.kind != "signal"

    def row(self, *columns: str) -> dict[str, Any]:
        """A row of a table. Columns are named as the attributes of the score or of its case."""
        return {name: getattr(self.case if name in Case._fields else self, name) for name in columns}


def score(
    quantity: Parameter | Derived,
    values: ArrayLike,
    truth: float,
    held_to: str = "",
    case: Case = Case(),  # noqa: B008 (it is immutable)
    *,
    interval: tuple[ArrayLike, ArrayLike] = (math.nan, math.nan),
    noise_free: ArrayLike = (math.nan,),
) -> Score:
    """Score the estimates `values`, of which failed fits (NaN) are left out.

    `interval` holds the ends of each estimate's 95% interval. `noise_free` is the estimate from the
    noise-free signal, then those from that signal with each draw of its Monte Carlo error. With a truth of
    NaN, only the mean, median and sd are known.

    >>> found = score(Parameter("d", 0, 4), [1.0, 3.0], 1.0, interval=([0, 2], [2, 4]))
    >>> found.row("bias", "coverage")
    {'bias': 1.0, 'coverage': 0.5}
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
    squares_se = float(np.std(errors**2)) / math.sqrt(count) if count else math.nan
    return Score(
        case=case,
        parameter=quantity.name,
        unit=quantity.unit,
        kind=quantity.kind,
        derived=isinstance(quantity, Derived),
        held_to=held_to,
        truth=float(truth),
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
        mean_se=math.hypot(sd / math.sqrt(max(count, 1)), mc_error),
        rmse_se=math.hypot(squares_se / 2, bias * mc_error) / (rmse or 1),
    )


def _mean(values: Any) -> float:
    return float(values.mean()) if len(values) else math.nan
