"""Puts published claims to the test against a study's measures."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from simval.arrays import median
from simval.errors import InputError
from simval.study.result import FIND_LABELS, Measure, select, series_along
from simval.study.spec import Claim
from simval.wording import listed

_ERRORS_TO_DECIDE = 2
_PLURALS = {
    "holds": "hold",
    "holds in part": "hold in part",
    "does not hold": "do not hold",
    "is undecided": "are undecided",
}


@dataclass(frozen=True)
class Verdict:
    """How many cases agree with a claim, or contradict it, by more than two standard errors.

    `value` and `other` are the medians of the two sides that were compared. `exceptions` holds the values of
    each label to which the contradicting cases are confined.
    """

    claim: Claim
    cases: int
    agree: int
    contradict: int
    value: float
    other: float
    outcome: str
    exceptions: dict[str, list[Any]]


def judge_claims(claims: Sequence[Claim], measures: Sequence[Measure]) -> list[Verdict]:
    """A verdict on each claim. One that no measure fits has no cases, and is undecided."""
    return [_judge(claim, _pairs(claim, measures)) for claim in claims]


def refuse_untested(verdicts: Sequence[Verdict], file: Path | None) -> None:
    """Raise if a claim has no cases, which is a mistake in the study that no report should carry."""
    for number, verdict in enumerate(verdicts, 1):
        if not verdict.cases:
            raise InputError("no measure fits this claim", FIND_LABELS, file, f"claims[{number}]")


def tally(verdicts: Sequence[Verdict]) -> list[str]:
    """The finding that counts the outcomes, if there are claims."""
    outcomes = Counter(verdict.outcome for verdict in verdicts).most_common()
    counts = listed(f"{n} {outcome if n == 1 else _PLURALS[outcome]}" for outcome, n in outcomes)
    return [f"Of the claims tested below, {counts}."] if verdicts else []


def _pairs(claim: Claim, measures: Sequence[Measure]) -> list[tuple[Measure, Measure]]:
    """The two sides of each case: the measure that the claim is about, and what it is set against."""
    chosen = select(measures, claim.measure)
    if along := claim.rises_with or claim.falls_with:
        known = (measure for measure in chosen if math.isfinite(measure.value))
        return [(line[-1], line[0]) for line in series_along(along, known)]
    other = claim.below if claim.above is None else claim.above
    if not isinstance(other, dict):
        return [(measure, Measure(measure.quantity, {}, other or 0.0)) for measure in chosen]
    return [(first, second) for first in chosen for second in select(measures, first.selector | other)]


def _judge(claim: Claim, pairs: Sequence[tuple[Measure, Measure]]) -> Verdict:
    sign = 1 if claim.above is not None or claim.rises_with else -1
    values, others = np.array([(first.value, second.value) for first, second in pairs]).reshape(-1, 2).T
    margins = _ERRORS_TO_DECIDE * np.array([math.hypot(first.error, second.error) for first, second in pairs])
    leads = sign * (values - others)
    agree, contradict = int((leads > margins).sum()), int((leads < -margins).sum())
    if not agree:
        outcome = "does not hold" if contradict else "is undecided"
    else:
        outcome = "holds" if not contradict and 2 * agree >= len(pairs) else "holds in part"
    cases = [first for first, _ in pairs]
    exceptions = _confined_labels(list(compress(cases, leads < -margins)), cases)
    value, other = (float(median(side[np.isfinite(side)])) for side in (values, others))
    return Verdict(claim, len(pairs), agree, contradict, value, other, outcome, exceptions)


def _confined_labels(some: Sequence[Measure], every: Sequence[Measure]) -> dict[str, list[Any]]:
    """The labels in which `some` measures take only part of the values of `every` one, with that part."""

    def values(measures: Sequence[Measure], key: str) -> list[Any]:
        return list({str(m.labels.get(key)): m.labels.get(key) for m in measures}.values())

    keys = dict.fromkeys(key for measure in some for key in measure.labels)
    return {key: values(some, key) for key in keys if len(values(some, key)) < len(values(every, key))}
