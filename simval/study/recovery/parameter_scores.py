"""Holds every parameter of every model in a condition to its truth, and splits its error by cause."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from simval.arrays import Floats
from simval.fitting.diagnostics.cone import axis_errors, cone_of_axes, matched_axes
from simval.models.truths import labels_of
from simval.selection.analysis import Analysis
from simval.study.ground_truth.true_values import TrueValue
from simval.study.recovery.conditions import Condition
from simval.study.result import Measure
from simval.study.scoring import DIRECTION, Case, Score, Tolerance, score

_DIRECTION_MEANS = "the angle from the true axis to the fitted one, averaged over bundles"
_CONE_RESAMPLES = 100


def score_parameters(condition: Condition, radius_truth: str, tolerance: Tolerance) -> Iterator[Score]:
    """Each model's parameters, and its derived values that have a truth. `direction` stands for angles."""
    true_axes = condition.tissue_signals.axes
    for index, model in enumerate(condition.models):
        scored = partial(score, case=Case(**condition.names, model=model.name), tolerance=tolerance)
        truths = condition.tissue_signals.truth_for(model, condition.experiment.scan, radius_truth)
        labels = labels_of(model)
        angles = {name for axis in model.angles for name in axis.names}
        for name, clean in condition.noise_free.estimates[index].values.items():
            if name in angles or name in model.fixed or not (name in model.names or name in truths):
                continue
            values, low, high = (_column(condition, index, part, name) for part in ("values", "low", "high"))
            truth = truths.get(name, TrueValue(math.nan, ""))
            quantity = model.quantities[name]
            yield scored(quantity, values, *truth, interval=(low, high), noise_free=clean, label=labels[name])
        if angles.intersection(model.names) and len(true_axes):
            noisy = axis_errors(_axes(condition.repeats, index), true_axes).mean(1)
            clean = axis_errors(_axes([condition.noise_free], index), true_axes).mean(1)
            yield scored(DIRECTION, noisy, 0.0, _DIRECTION_MEANS, noise_free=clean)


def _column(condition: Condition, model: int, part: str, name: str) -> Floats:
    return condition.gather(lambda chunk: getattr(chunk.estimates[model], part)[name])


def _axes(analyses: Sequence[Analysis], index: int) -> Floats:
    model = analyses[0].models[index]
    return model.axes(np.concatenate([chunk.estimates[index].vectors(model) for chunk in analyses]))


def parameter_measures(condition: Condition, scores: Sequence[Score]) -> Iterator[Measure]:
    """The mean and spread of each scored value and, if it has a truth, its errors."""
    for scored in scores:
        if scored.n < 2:
            continue
        labels = {**condition.labels, "model": scored.case.model, "parameter": scored.parameter}
        measure = partial(Measure, labels=labels, freedom=scored.freedom, checked=False)
        yield measure(
            "mean",
            value=scored.mean,
            error=scored.mean_se,
            checked=bool(scored.verdict) and not scored.derived,
        )
        errors = {"sd": scored.sd_se}
        if scored.verdict:
            errors = {"bias": scored.mean_se, "model_bias": scored.mc_error, **errors, "rmse": scored.rmse_se}
        for quantity, error in errors.items():
            value, truth = getattr(scored, quantity), scored.truth
            yield measure(quantity, value=value, error=error)
            if scored.verdict and truth:
                yield measure(f"relative_{quantity}", value=value / truth, error=error / abs(truth))


def cone_measures(condition: Condition) -> Iterator[Measure]:
    """The 95% cone of uncertainty of each model's axes over the repeats, averaged over bundles."""
    true_axes = condition.tissue_signals.axes
    for index, model in enumerate(condition.models):
        if len(true_axes) and (fitted := _axes(condition.repeats, index)).shape[1]:
            axes = matched_axes(fitted, true_axes)
            resamples = np.random.default_rng(0).integers(len(axes), size=(_CONE_RESAMPLES, len(axes)))
            error = float(np.std([_cone(axes[chosen]) for chosen in resamples], ddof=1))
            labels = {**condition.labels, "model": model.name}
            yield Measure("cone", labels, _cone(axes), error, checked=False)


def _cone(axes: Floats) -> float:
    return float(np.mean([cone_of_axes(axes[:, bundle]) for bundle in range(axes.shape[1])]))
