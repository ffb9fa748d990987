"""Orders protocols by each kind of evidence, and says whether the lead is more than chance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simval.design.problem import DesignProblem
from simval.study.comparison.trials import TrialResult
from simval.study.significance import StandardError, joint_error

_LEAST_LEAD = 0.02

# For each protocol, in each case: a value, its standard error, and the truth that it is a share of.
_Cases = dict[str, list[tuple[float, float, float]]]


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


def rank_protocols(problem: DesignProblem, trials: Sequence[TrialResult]) -> list[ProtocolRanking]:
    """From the weakest evidence to the strongest."""
    if problem.rival:
        separations = {t.scan.name: [(s.separation, 0.0, 1.0) for s in t.separations] for t in trials}
        return [_ranked("separation", separations, sign=-1)]
    bound, scatter, walk = {}, {}, {}
    for trial in trials:
        name, precision = trial.scan.name, trial.precision_of(*problem.targets)
        bound[name] = [(found.bound, 0.0, found.score.truth) for found in precision]
        scatter[name] = [(found.score.rmse, found.score.rmse_se, found.score.truth) for found in precision]
        if recovery := trial.recovery_of(*problem.targets):
            walk[name] = [(found.rmse, found.rmse_se, found.truth) for found in recovery]
    evidence = {"bound": bound, "scatter": scatter, "walk": walk}
    return [_ranked(kind, cases) for kind, cases in evidence.items() if cases]


def at_equal_length(theory: ProtocolRanking, trials: Sequence[TrialResult]) -> ProtocolRanking:
    """Bounds or separations if every protocol were repeated to the length of the longest."""
    rows = {trial.scan.name: len(trial.scan.protocol) for trial in trials}
    power, longest = 1 if theory.evidence == "separation" else -0.5, max(rows.values())
    scores = {name: score * (longest / rows[name]) ** power for name, score in theory.scores.items()}
    return ProtocolRanking("row_for_row", dict(sorted(scores.items(), key=lambda item: -power * item[1])), [])


def _ranked(evidence: str, cases: _Cases, sign: int = 1) -> ProtocolRanking:
    """The least geometric mean over the cases is best, or with a `sign` of −1 the greatest."""
    logs, errors = {}, {}
    for name, numbers in cases.items():
        values, standard_errors, truths = np.transpose(numbers)
        values = np.maximum(values, 1e-300)
        mean = float(np.log(values / np.where(truths == 0, 1, np.abs(truths))).mean())
        logs[name] = sign * math.inf if math.isnan(mean) else mean
        errors[name] = StandardError(float(np.linalg.norm(standard_errors / values)) / len(values))
    best, *others = sorted(logs, key=lambda name: sign * logs[name])

    def ties(name: str) -> bool:
        margin = max(_LEAST_LEAD, joint_error(errors[name], errors[best]).reach(len(others)))
        return logs[name] == logs[best] or abs(logs[name] - logs[best]) <= margin

    scores = {name: math.exp(logs[name]) for name in (best, *others)}
    return ProtocolRanking(evidence, scores, list(filter(ties, others)))
