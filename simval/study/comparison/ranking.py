"""Orders protocols by each kind of evidence, and says whether the lead is more than chance."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from simval.design.problem import DesignProblem
from simval.study.result import Row

_ERRORS_TO_DECIDE = 2
_LEAST_LEAD = 0.02


@dataclass(frozen=True)
class ProtocolRanking:
    """Each protocol's score, best first, and those that cannot be told from the best.

    `evidence` is "bound", "scatter" or "walk", whose scores are geometric means of relative errors over
    tissues and targets, or "separation", a geometric mean of χ², or "row_for_row".
    """

    evidence: str
    scores: dict[str, float]
    tied: list[str]

    @property
    def best(self) -> str:
        return next(iter(self.scores))


def standings(problem: DesignProblem, tables: Mapping[str, Sequence[Row]]) -> list[ProtocolRanking]:
    """From the weakest evidence to the strongest."""
    if problem.rival:
        return [_ranked("separation", tables["separation"], "separation", sign=-1)]
    own, walked = (
        [r for r in tables[t] if r["parameter"] in problem.targets] for t in ("bounds", "recovery")
    )
    ranked = [_ranked("bound", own, "bound"), _ranked("scatter", own, "rmse")]
    return [*ranked, _ranked("walk", walked, "rmse")] if walked else ranked


def row_for_row(theory: ProtocolRanking, rows: Mapping[str, int]) -> ProtocolRanking:
    """Bounds or separations if every protocol were repeated to the length of the longest."""
    power = 1 if theory.evidence == "separation" else -0.5
    scores = {
        name: score * (max(rows.values()) / rows[name]) ** power for name, score in theory.scores.items()
    }
    return ProtocolRanking("row_for_row", dict(sorted(scores.items(), key=lambda item: -power * item[1])), [])


def _ranked(evidence: str, rows: Sequence[Row], column: str, sign: int = 1) -> ProtocolRanking:
    logs, errors = {}, {}
    for name in dict.fromkeys(row["protocol"] for row in rows):
        own = [row for row in rows if row["protocol"] == name]
        values = np.array([max(row[column], 1e-300) for row in own])
        mean = float(np.log(values / [abs(row.get("truth", 1)) or 1 for row in own]).mean())
        logs[name] = sign * math.inf if math.isnan(mean) else mean
        errors[name] = float(np.linalg.norm([row.get(f"{column}_se", 0) for row in own] / values)) / len(own)
    best, *others = sorted(logs, key=lambda name: sign * logs[name])
    margins = {
        name: max(_LEAST_LEAD, _ERRORS_TO_DECIDE * math.hypot(errors[name], errors[best])) for name in others
    }
    tied = [
        name for name in others if logs[name] == logs[best] or abs(logs[name] - logs[best]) <= margins[name]
    ]
    return ProtocolRanking(evidence, {name: math.exp(logs[name]) for name in (best, *others)}, tied)
