"""Scores a condition's ranking: who wins, and whether the criteria favour the accurate models."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from operator import attrgetter

import numpy as np
from scipy.stats import pearsonr, spearmanr

from simval.arrays import Floats
from simval.fitting.diagnostics.stability import SAME_MINIMUM
from simval.models.model import Model
from simval.selection.analysis import Analysis
from simval.study.recovery.conditions import Condition
from simval.study.recovery.matching import matching_model
from simval.study.recovery.ranking_errors import Average, average, rate, redrawn_places, redrawn_scores
from simval.study.recovery.spec import RecoverySpec
from simval.study.result import Measure, Row
from simval.study.scoring import Score

# A lead of 10 in BIC is very strong evidence on the scale of Kass and Raftery (1995).
DECISIVE_LEAD = 10

# Models are grouped by these traits of their compartments.
_TRAITS = ("dispersed", "anisotropic", "sized", "spherical")


@dataclass(frozen=True)
class RankedModel:
    """One model over a condition's repeats. `behind_best` is its mean score less each repeat's best.

    `error` is the root mean square, over the study's targets, of RMSE / truth, and `error_se` its error.
    """

    model: str
    n_params: int
    win_rate: float
    mean_rank: float
    behind_best: float
    chi2_per_row: float
    error: float
    error_se: float


@dataclass(frozen=True, eq=False)
class Ranking:
    """The models, best first by mean score, and the name of the one that matches the tissue, if any.

    `correlations` gives Spearman's ρ between each criterion and the models' errors.
    """

    rows: list[RankedModel]
    matching: str | None
    most_accurate: RankedModel | None
    correlations: dict[str, float]

    def win_rate(self, model: str | None) -> float:
        return next((row.win_rate for row in self.rows if row.model == model), 0.0)


def score_ranking(condition: Condition, scores: Sequence[Score], spec: RecoverySpec) -> Ranking:
    models, places = condition.models, condition.gather(lambda chunk: chunk.scores.rank)
    behind = np.nan_to_num(
        _behind_best(condition.gather(attrgetter("scores.score"))), nan=np.inf, posinf=np.inf
    )
    errors, errors_se = np.transpose([_target_error(condition, model, scores, spec) for model in models])
    rows = [
        RankedModel(
            model.name,
            model.n_params,
            win_rate=float(np.mean(places[:, index] == 1)),
            # A failed fit has the place 0, and counts as last.
            mean_rank=float(np.where(places[:, index] > 0, places[:, index], len(models)).mean()),
            behind_best=float(behind[:, index].mean()),
            chi2_per_row=float(condition.gather(partial(_chi2_per_row, index)).mean()),
            error=float(errors[index]),
            error_se=float(errors_se[index]),
        )
        for index, model in enumerate(models)
    ]
    rows.sort(key=lambda row: (row.behind_best, row.n_params))
    accurate = min((row for row in rows if math.isfinite(row.error)), key=lambda row: row.error, default=None)
    correlations = {name: _correlation(values, errors) for name, values in _criteria(condition).items()}
    return Ranking(rows, matching_model(condition.tissue_signals, models), accurate, correlations)


def _behind_best(scores: Floats) -> Floats:
    return scores - np.fmin.reduce(scores, axis=-1, keepdims=True)


def _chi2_per_row(model: int, chunk: Analysis) -> Floats:
    return chunk.fits[model].chi2 / np.maximum(chunk.fits[model].n_rows, 1)


def target_in(model: Model, target: str) -> str:
    """The model's name for a target: that name itself, or else that of a value which is held to its truth."""
    held_to_it = (name for name, quantity in model.quantities.items() if quantity.truth == target)
    return target if target in model.quantities else next(held_to_it, target)


def _target_error(
    condition: Condition, model: Model, scores: Sequence[Score], spec: RecoverySpec
) -> tuple[float, float]:
    truth = condition.tissue_signals.truth_for(model, condition.experiment.scan, spec.radius_truth)
    rmse = {s.parameter: (s.rmse, s.rmse_se) for s in scores if s.case.model == model.name}
    rmse |= {
        name: (abs(value - truth[name].value), 0) for name, value in model.fixed.items() if name in truth
    }
    names = [target_in(model, target) for target in spec.targets]
    # Only a target that the tissue lacks may be passed over.
    if any(
        name in model.quantities and not model.quantities[name].truth and name not in truth for name in names
    ):
        return math.nan, math.nan
    names = [name for name in names if name in truth and truth[name].value]
    if not names:
        return math.nan, math.nan
    shares, errors = np.transpose([np.divide(rmse.get(n, (math.nan,) * 2), truth[n].value) for n in names])
    error = float(np.sqrt(np.mean(shares**2)))
    # The targets' errors come from the same fits, so they are added as if they moved together.
    return error, float(np.mean(shares * errors)) / (error or 1)


def _criteria(condition: Condition) -> dict[str, Floats]:
    """Each criterion's score for each model: its mean over repeats, or its value in the first."""
    always = ("bic", "aic", "aicc")
    criteria = {name: condition.gather(attrgetter(f"scores.{name}")).mean(0) for name in always}
    if detail := condition.detail:
        if detail.cross_validation:
            criteria["cv"] = detail.cross_validation.score[0]
        if detail.bootstrap:
            criteria[".632+"] = detail.bootstrap.error_632_plus[0]
        if detail.evidence:
            criteria["evidence"] = -detail.evidence.log_evidence[0]
    return criteria


def _correlation(first: Floats, second: Floats) -> float:
    both = np.isfinite(first) & np.isfinite(second)
    if both.sum() < 3 or not (np.ptp(first[both]) and np.ptp(second[both])):
        return math.nan
    return float(spearmanr(first[both], second[both]).statistic)


def ranking_measures(condition: Condition, ranking: Ranking) -> Iterator[Measure]:
    models, labels = condition.models, condition.labels
    if len(models) < 2:
        return
    scores, places = redrawn_scores(condition), redrawn_places(condition)
    won = places == 1
    for index, model in enumerate(models):
        of_model = {**labels, "model": model.name}
        yield _measure("win_rate", of_model, rate(won[..., index]), checked=True)
        yield _measure("last_rate", of_model, rate(places[..., index] == places.max(axis=-1)))
        yield _measure("rank", of_model, average(places[..., index]))
        if model.name == ranking.matching:
            yield _measure("matching_win_rate", labels, rate(won[..., index]))
        if condition.detail and condition.detail.minima:
            yield _measure(
                "success_rate", of_model, rate(condition.detail.minima.excess[:1, index] < SAME_MINIMUM)
            )
    families = {"three compartments": [len(model.pools) == 3 for model in models]}
    families |= {trait: [model.has_trait(trait) for model in models] for trait in _TRAITS}
    for family, members in families.items():
        if any(members) and not all(members):
            yield _measure(
                "family_win_rate", {**labels, "family": family}, rate(won[..., members].any(axis=-1))
            )
    yield _measure("rivals", labels, average((_behind_best(scores) < DECISIVE_LEAD).sum(axis=-1) - 1))
    yield _measure(
        "rank_spread", labels, average(np.abs(places - places.mean(axis=1, keepdims=True)).mean(axis=-1))
    )
    if len(models) > 2 and (pairs := places.shape[1] // 2) > 1:
        first, second = (places[:, start : 2 * pairs : 2] for start in (0, 1))
        yield _measure("repeatability", labels, average(pearsonr(first, second, axis=-1).statistic))
    criteria = _criteria(condition)
    for name, values in criteria.items():
        of_criterion = {**labels, "criterion": name}
        yield _rho("error_correlation", of_criterion, ranking.correlations[name], len(models))
        if name != "bic":
            yield _rho("agreement_with_bic", of_criterion, _correlation(values, criteria["bic"]), len(models))


def _measure(quantity: str, labels: Row, found: Average, checked: bool = False) -> Measure:
    return Measure(quantity, labels, found.value, *found.error, checked=checked)


def _rho(quantity: str, labels: Row, rho: float, count: int) -> Measure:
    return Measure(quantity, labels, rho, (1 - rho**2) / math.sqrt(max(count - 3, 1)), checked=False)
