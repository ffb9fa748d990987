"""Scores a cell's ranking: who wins, and whether the criteria favour the accurate models."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.stats import spearmanr

from simval.arrays import Bools, Floats
from simval.fitting.diagnostics.stability import SAME_MINIMUM
from simval.models.model import Model
from simval.selection.analysis import Analysis
from simval.study.recovery.conditions import Cell
from simval.study.recovery.matching import DISPERSED_PARTS, matching_model
from simval.study.result import Measure, Row
from simval.study.spec import RecoverySpec

# A lead of 10 in BIC is very strong evidence on the scale of Kass and Raftery (1995).
DECISIVE_LEAD = 10

_FAMILIES: dict[str, Callable[[Model], bool]] = {
    "three compartments": lambda model: bool(model.parts.extra and model.parts.intra and model.parts.third),
    "dispersed": lambda model: model.parts.intra in DISPERSED_PARTS,
    "anisotropic": lambda model: model.parts.extra not in ("", "Ball"),
    "sized": lambda model: "Cylinder" in model.parts.intra,
    "spherical": lambda model: model.parts.third in ("Sphere", "Dot"),
}


@dataclass(frozen=True, eq=False)
class Ranking:
    """A row for each model, best first by mean score, and what they add up to.

    A row's `error` is the root mean square, over the study's targets, of RMSE / truth. `correlations` gives
    Spearman's ρ between each criterion and that error.
    """

    rows: list[Row]
    matching: str | None
    most_accurate: Row | None
    correlations: dict[str, float]

    def row(self, model: str | None) -> Row | None:
        return next((row for row in self.rows if row["model"] == model), None)


def score_ranking(cell: Cell, recovery: Sequence[Row], spec: RecoverySpec) -> Ranking:
    places = cell.gather(lambda chunk: chunk.scores.rank)
    scores = cell.gather(lambda chunk: chunk.scores.score)
    behind = np.nan_to_num(scores - np.fmin.reduce(scores, axis=1, keepdims=True), nan=np.inf, posinf=np.inf)
    errors = np.array([_target_error(cell, model, recovery, spec) for model in cell.models])
    rows: list[Row] = [
        {
            "model": model.name,
            "n_params": model.n_params,
            "win_rate": float(np.mean(places[:, index] == 1)),
            "mean_rank": float(np.where(places[:, index] > 0, places[:, index], len(errors)).mean()),
            "behind_best": float(behind[:, index].mean()),
            "chi2_per_row": float(cell.gather(partial(_chi2_per_row, index)).mean()),
            "error": float(errors[index]),
        }
        for index, model in enumerate(cell.models)
    ]
    rows.sort(key=lambda row: (row["behind_best"], row["n_params"]))
    scored = [row for row in rows if math.isfinite(row["error"])]
    return Ranking(
        rows,
        matching_model(cell.source, cell.models),
        min(scored, key=lambda row: row["error"], default=None),
        {name: _correlation(values, errors) for name, values in _criteria(cell).items()},
    )


def _chi2_per_row(model: int, chunk: Analysis) -> Floats:
    return chunk.fits[model].chi2 / np.maximum(chunk.fits[model].n_rows, 1)


def _target_error(cell: Cell, model: Model, recovery: Sequence[Row], spec: RecoverySpec) -> float:
    truth = cell.source.truth_for(model, cell.pairing.scan, spec.radius_truth)
    rmse = {row["parameter"]: row["rmse"] for row in recovery if row["model"] == model.name}
    rmse |= {name: abs(value - truth[name].value) for name, value in model.fixed.items() if name in truth}
    shares = [
        rmse.get(name, math.nan) / truth[name].value
        for name in spec.targets
        if name in truth and truth[name].value
    ]
    return float(np.sqrt(np.mean(np.square(shares)))) if shares else math.nan


def _criteria(cell: Cell) -> dict[str, Floats]:
    """Each criterion's score for each model: its mean over repeats, or its value in the first."""
    scores = [chunk.scores for chunk in cell.repeats]
    criteria = {
        name: np.concatenate([getattr(s, name) for s in scores]).mean(0) for name in ("bic", "aic", "aicc")
    }
    if detail := cell.detail:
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


def ranking_measures(cell: Cell, ranking: Ranking) -> Iterator[Measure]:
    models, labels = cell.models, cell.labels
    if len(models) < 2:
        return
    places = cell.gather(lambda chunk: chunk.scores.rank)
    won = places == 1
    for index, model in enumerate(models):
        own = {**labels, "model": model.name}
        yield _rate("win_rate", own, won[:, index], checked=True)
        yield _rate("last_rate", own, places[:, index] == places.max(axis=1))
        yield _mean("rank", own, places[:, index])
        if model.name == ranking.matching:
            yield _rate("matching_win_rate", labels, won[:, index])
        if cell.detail and cell.detail.minima:
            yield _rate("success_rate", own, cell.detail.minima.excess[0, index] < SAME_MINIMUM)
    for family, belongs in _FAMILIES.items():
        members = [belongs(model) for model in models]
        if any(members) and not all(members):
            yield _rate("family_win_rate", {**labels, "family": family}, won[:, members].any(axis=1))
    scores = cell.gather(lambda chunk: chunk.scores.score)
    close = scores - np.fmin.reduce(scores, axis=1, keepdims=True) < DECISIVE_LEAD
    yield _mean("rivals", labels, close.sum(axis=1) - 1)
    pairs = zip(places[::2], places[1::2], strict=False)
    if len(models) > 2 and len(places) > 3:
        yield _mean("repeatability", labels, np.array([np.corrcoef(*pair)[0, 1] for pair in pairs]))
    criteria = _criteria(cell)
    for name, values in criteria.items():
        own = {**labels, "criterion": name}
        yield _rho("error_correlation", own, ranking.correlations[name], len(models))
        if name != "bic":
            yield _rho("agreement_with_bic", own, _correlation(values, criteria["bic"]), len(models))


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
