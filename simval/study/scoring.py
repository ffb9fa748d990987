"""Scores estimates of one parameter against its truth."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

RECOVERY_COLUMNS = (
    *("substrate", "protocol", "snr", "model", "parameter"),
    *("truth", "mean", "bias", "sd", "rmse", "coverage"),
)
_SCORES = (*RECOVERY_COLUMNS[5:], "median")
BIAS_ALLOWED = 0.05
RMSE_ALLOWED = 0.15
# What errors are a share of where the truth is 0: 5% of it is a fraction of 0.02, or about 1°.
_SCALE_AT_ZERO = 0.4


def score_estimates(
    values: ArrayLike, truth: ArrayLike, low: ArrayLike | None = None, high: ArrayLike | None = None
) -> dict[str, float]:
    """Bias, spread, RMSE, and how often the interval `low` to `high` holds the truth.

    Failed fits (NaN) are left out, and `n` counts the rest. With a truth of NaN, only mean and sd are known.

    >>> score_estimates([1.0, 3.0], 1.0, low=[0, 2], high=[2, 4])["coverage"]
    0.5
    """
    kept = np.isfinite(values)
    estimates, true, lower, upper = (
        np.broadcast_to(np.asarray(np.nan if column is None else column, float), kept.shape)[kept]
        for column in (values, truth, low, high)
    )
    if not kept.any():
        known = float(np.mean(np.asarray(truth, float))) if np.size(truth) else math.nan
        return dict.fromkeys(_SCORES, math.nan) | {"truth": known, "n": 0}
    errors = estimates - true
    scatter = estimates if np.isnan(true).any() else errors
    has_interval = np.isfinite(true).all() and not np.isnan(lower).all()
    return {
        "truth": float(true[0] + np.mean(true - true[0])),
        "mean": float(estimates.mean()),
        "bias": float(errors.mean()),
        "sd": float(scatter.std(ddof=1)) if len(estimates) > 1 else math.nan,
        "rmse": float(np.sqrt(np.mean(errors**2))),
        "coverage": float(np.mean((lower <= true) & (true <= upper))) if has_interval else math.nan,
        "median": float(np.median(estimates)),
        "n": len(estimates),
    }


def verdict(row: Mapping[str, Any]) -> str:
    """One word for a scored parameter: "biased", "imprecise" or "recovered"; "" where it has no truth."""
    if not math.isfinite(row["rmse"]):
        return ""
    scale = abs(row["truth"]) or _SCALE_AT_ZERO
    # An angle from the true axis is never negative, so its mean is no bias.
    signed = row["parameter"] != "direction"
    if signed and abs(row["bias"]) > max(BIAS_ALLOWED * scale, 2 * row["sd"] / math.sqrt(row["n"])):
        return "biased"
    return "recovered" if row["rmse"] <= RMSE_ALLOWED * scale else "imprecise"
