"""Holds every parameter of every model in a cell to its truth, and splits its error by cause."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from simval.arrays import Floats
from simval.fitting.diagnostics.cone import axis_errors, cone_of_axes, matched_axes
from simval.selection.analysis import Analysis
from simval.study.ground_truth.true_values import TrueValue
from simval.study.ground_truth.walks import BATCHES
from simval.study.recovery.conditions import Cell
from simval.study.result import Measure, Row
from simval.study.scoring import score_estimates, verdict

_DIRECTION = TrueValue(0.0, "the angle from the true axis to the fitted one, averaged over bundles")
_NO_TRUTH = TrueValue(math.nan, "")
_CONE_RESAMPLES = 100


def score_parameters(cell: Cell, radius_truth: str) -> list[Row]:
    """A row for each model's parameters and derived values. One angle stands for those of its axes."""
    rows = []
    for index, model in enumerate(cell.models):
        truth = cell.source.truth_for(model, cell.pairing.scan, radius_truth)
        angles = {name for name in model.names if name.startswith(("theta", "phi", "alpha", "psi"))}
        for name, clean in cell.noise_free.estimates[index].values.items():
            is_free = name in model.names
            if name in angles or name in model.fixed or not (is_free or name in truth):
                continue
            values, low, high = (_column(cell, index, part, name) for part in ("values", "low", "high"))
            held_to = truth.get(name, _NO_TRUTH)
            scores = score_estimates(values, held_to.value, low, high)
            rows.append(_row(cell, index, name, scores, held_to, clean) | {"derived": not is_free})
        if angles and len(cell.source.axes) and (axes := _axes(cell.repeats, index)).shape[1]:
            noisy, clean = (
                axis_errors(a, cell.source.axes).mean(1) for a in (axes, _axes([cell.noise_free], index))
            )
            scores = score_estimates(noisy, 0.0)
            rows.append(_row(cell, index, "direction", scores, _DIRECTION, clean) | {"derived": False})
    return rows


def _column(cell: Cell, model: int, part: str, name: str) -> Floats:
    return cell.gather(lambda chunk: getattr(chunk.estimates[model], part)[name])


def _axes(analyses: Sequence[Analysis], index: int) -> Floats:
    model = analyses[0].models[index]
    return model.axes(np.concatenate([chunk.estimates[index].vectors(model) for chunk in analyses]))


def _row(cell: Cell, model: int, name: str, scores: dict[str, float], truth: TrueValue, clean: Floats) -> Row:
    row = {**cell.names, "model": cell.models[model].name, "parameter": name, **scores}
    return row | {
        "model_bias": float(clean[0] - truth.value),
        "noise_bias": float(scores["mean"] - clean[0]),
        "mc_error": float(np.sqrt(np.mean((clean[1:] - clean[0]) ** 2))) if len(clean) > 1 else 0.0,
        "verdict": verdict(row),
        "held_to": truth.meaning,
    }


def parameter_measures(cell: Cell, rows: Sequence[Row]) -> Iterator[Measure]:
    for row in rows:
        if not (row["verdict"] and row["n"] > 1):
            continue
        labels = {**cell.labels, "model": row["model"], "parameter": row["parameter"]}
        truth, sd, count, walk = row["truth"], row["sd"], row["n"], row["mc_error"]
        noise = sd / math.sqrt(count)
        error = math.hypot(noise, walk)
        # Welch's degrees of freedom for the sum of the two variances.
        spread = noise**4 / (count - 1) + walk**4 / (BATCHES - 1)
        yield Measure(
            "mean", labels, row["mean"], error, error**4 / spread if spread else math.inf, not row["derived"]
        )
        rmse_error = math.hypot(row["bias"] * error, sd * noise / math.sqrt(2)) / (row["rmse"] or 1)
        others = {
            "bias": (row["bias"], error),
            "model_bias": (row["model_bias"], walk),
            "sd": (sd, noise / math.sqrt(2)),
            "rmse": (row["rmse"], rmse_error),
        }
        for quantity, (value, own_error) in others.items():
            yield Measure(quantity, labels, value, own_error, checked=False)
            if truth:
                yield Measure(f"relative_{quantity}", labels, value / truth, own_error / truth, checked=False)


def cone_measures(cell: Cell) -> Iterator[Measure]:
    """The 95% cone of uncertainty of each model's axes over the repeats, averaged over bundles."""
    if not len(cell.source.axes):
        return
    for index, model in enumerate(cell.models):
        if not (fitted := _axes(cell.repeats, index)).shape[1]:
            continue
        axes = matched_axes(fitted, cell.source.axes)
        resamples = np.random.default_rng(0).integers(len(axes), size=(_CONE_RESAMPLES, len(axes)))
        error = float(np.std([_cone(axes[chosen]) for chosen in resamples], ddof=1))
        yield Measure("cone", {**cell.labels, "model": model.name}, _cone(axes), error, checked=False)


def _cone(axes: Floats) -> float:
    return float(np.mean([cone_of_axes(axes[:, bundle]) for bundle in range(axes.shape[1])]))
