"""Scores a condition's ranking: who wins, and whether the criteria favour the accurate models."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from operator import attrgetter

import numpy as np
from scipy.stats import spearmanr

from simval.arrays import Bools, Floats
from simval.fitting.diagnostics.stability import SAME_MINIMUM
from simval.models.model import Model
from simval.selection.analysis import Analysis
from simval.study.recovery.conditions import Condition
from simval.study.recovery.matching import matching_model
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

    `error` is the root mean square, over the study's targets, of RMSE / truth.
    """

    model: str
    n_params: int
    win_rate: float
    mean_rank: float
    behind_best: float
    chi2_per_row: float
    error: float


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
    behind = np.nan_to_num(_behind_best(condition), nan=np.inf, posinf=np.inf)
    errors = np.array([_target_error(condition, model, scores, spec) for model in models])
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
        )
        for index, model in enumerate(models)
    ]
    rows.sort(key=lambda row: (row.behind_best, row.n_params))
    accurate = min((row for row in rows if math.isfinite(row.error)), key=lambda row: row.error, default=None)
    correlations = {name: _correlation(values, errors) for name, values in _criteria(condition).items()}
    return Ranking(rows, matching_model(condition.tissue_signals, models), accurate, correlations)


def _behind_best(condition: Condition) -> Floats:
    scores = condition.gather(lambda chunk: chunk.scores.score)
    return scores - np.fmin.reduce(scores, axis=1, keepdims=True)


def _chi2_per_row(model: int, chunk: Analysis) -> Floats:
    return chunk.fits[model].chi2 / np.maximum(chunk.fits[model].n_rows, 1)


def _target_error(condition: Condition, model: Model, scores: Sequence[Score], spec: RecoverySpec) -> float:
    truth = condition.tissue_signals.truth_for(model, condition.experiment.scan, spec.radius_truth)
    rmse = {scored.parameter: scored.rmse for scored in scores if scored.case.model == model.name}
    rmse |= {name: abs(value - truth[name].value) for name, value in model.fixed.items() if name in truth}
    targets = [name for name in spec.targets if name in truth and truth[name].value]
    shares = [rmse.get(name, math.nan) / truth[name].value for name in targets]
    return float(np.sqrt(np.mean(np.square(shares)))) if shares else math.nan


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
    places = condition.gather(lambda chunk: chunk.scores.rank)
    won = places == 1
    for index, model in enumerate(models):
        of_model = {**labels, "model": model.name}
        yield _rate("win_rate", of_model, won[:, index], checked=True)
        yield _rate("last_rate", of_model, places[:, index] == places.max(axis=1))
        yield _mean("rank", of_model, places[:, index])
        if model.name == ranking.matching:
            yield _rate("matching_win_rate", labels, won[:, index])
        if condition.detail and condition.detail.minima:
            yield _rate("success_rate", of_model, condition.detail.minima.excess[0, index] < SAME_MINIMUM)
    families = {"three compartments": [len(model.pools) == 3 for model in models]}
    families |= {trait: [model.has_trait(trait) for model in models] for trait in _TRAITS}
    for family, members in families.items():
        if any(members) and not all(members):
            yield _rate("family_win_rate", {**labels, "family": family}, won[:, members].any(axis=1))
    close = _behind_best(condition) < DECISIVE_LEAD
    yield _mean("rivals", labels, close.sum(axis=1) - 1)
    pairs = zip(places[::2], places[1::2], strict=False)
    if len(models) > 2 and len(places) > 3:
        yield _mean("repeatability", labels, np.array([np.corrcoef(*pair)[0, 1] for pair in pairs]))
    criteria = _criteria(condition)
    for name, values in criteria.items():
        of_criterion = {**labels, "criterion": name}
        yield _rho("error_correlation", of_criterion, ranking.correlations[name], len(models))
        if name != "bic":
            yield _rho("agreement_with_bic", of_criterion, _correlation(values, criteria["bic"]), len(models))


def _rate(quantity: str, labels: Row, hits: Bools, checked: bool = False) -> Measure:
    # Agresti and Coull's error, which is not 0 when every repeat went one way.
    adjusted = (hits.sum() + 2) / (len(hits) + 4)
    error = math.sqrt(adjusted * (1 - adjusted) / (len(hits) + 4))
    return Measure(quantity, labels, float(hits.mean()), error, checked=checked)


def _mean(quantity: str, labels: Row, values: Floats) -> Measure:
    error = float(values.std(ddof=1)) / math.sqrt(len(values))
    return Measure(quantity, labels, float(values.mean()), error, checked=False)


def _rho(quantity: str, labels: Row, rho: float, count: int) -> Measure:
    return Measure(quantity, labels, rho, (1 - rho**2) / math.sqrt(max(count - 3, 1)), checked=False)
