"""Puts published claims to the test against a study's measures."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

from simval.arrays import median
from simval.errors import InputError
from simval.study.result import FIND_LABELS, Measure, select, series_along
from simval.study.significance import StandardError, joint_error
from simval.study.spec import Claim
from simval.wording import listed

_PLURALS = {
    "holds": "hold",
    "holds in part": "hold in part",
    "does not hold": "do not hold",
    "is undecided": "are undecided",
}


@dataclass(frozen=True)
class Verdict:
    """How many cases agree with a claim, or contradict it, by more than chance among so many.

    `value` and `other` are the medians of the two sides that were compared. `exceptions` holds the values of
    each label to which the contradicting cases are confined. A `doubtful` case goes the other way by enough
    to be significant on its own, though not among so many.
    """

    claim: Claim
    cases: int
    agree: int
    contradict: int
    value: float
    other: float
    outcome: str
    exceptions: dict[str, list[Any]]
    doubtful: int


def judge_claims(claims: Sequence[Claim], measures: Sequence[Measure]) -> list[Verdict]:
    """A verdict on each claim. One that no measure fits has no cases, and is undecided."""
    return [_judge(claim, _cases(claim, measures)) for claim in claims]


def refuse_untested(verdicts: Sequence[Verdict], file: Path | None) -> None:
    """Raise if a claim has no cases, which is a mistake in the study that no report should carry."""
    for number, verdict in enumerate(verdicts, 1):
        if not verdict.cases:
            raise InputError("no measure fits this claim", FIND_LABELS, file, f"claims[{number}]")


def tally(verdicts: Sequence[Verdict]) -> list[str]:
    """The finding that counts the outcomes, if there are claims."""
    outcomes = Counter(verdict.outcome for verdict in verdicts).most_common()
    counts = listed(f"{n} {outcome if n == 1 else _PLURALS[outcome]}" for outcome, n in outcomes)
    if len(verdicts) == 1:
        return [f"The claim that was tested {verdicts[0].outcome}."]
    return [f"Of the {len(verdicts)} claims that were tested, {counts}."] if verdicts else []


def _cases(claim: Claim, measures: Sequence[Measure]) -> list[list[Measure]]:
    """Each case runs from what the claim's measure is set against, through any trend, to that measure."""
    chosen = select(measures, claim.measure)
    if along := claim.rises_with or claim.falls_with:
        return series_along(along, (measure for measure in chosen if math.isfinite(measure.value)))
    other = claim.below if claim.above is None else claim.above
    if not isinstance(other, dict):
        return [[Measure(measure.quantity, {}, other or 0.0), measure] for measure in chosen]
    return [[second, first] for first in chosen for second in select(measures, first.selector | other)]


def _judge(claim: Claim, cases: Sequence[Sequence[Measure]]) -> Verdict:
    sign = 1 if claim.above is not None or claim.rises_with else -1
    comparisons = sum(math.comb(len(case), 2) for case in cases)

    def clears(before: Measure, after: Measure, among: int) -> bool:
        error = joint_error(*(StandardError(side.error, side.freedom) for side in (before, after)))
        return sign * (after.value - before.value) > error.reach(among)

    def reverses(case: Sequence[Measure], among: int) -> bool:
        return any(clears(after, before, among) for before, after in combinations(case, 2))

    against = [case[-1] for case in cases if reverses(case, comparisons)]
    # A reversal that would be significant on its own leaves a doubt, though it may be chance among so many.
    sound = [case for case in cases if not reverses(case, 1)]
    agree = sum(clears(case[0], case[-1], len(cases)) for case in sound)
    if against:
        outcome = "holds in part" if agree else "does not hold"
    else:
        outcome = "holds" if agree and 2 * agree >= len(cases) == len(sound) else "is undecided"
    exceptions = _confined_labels(against, [case[-1] for case in cases])
    other, value = (median([c[end].value for c in cases if math.isfinite(c[end].value)]) for end in (0, -1))
    return Verdict(
        claim,
        len(cases),
        agree,
        len(against),
        float(value),
        float(other),
        outcome,
        exceptions,
        len(cases) - len(sound) - len(against),
    )


def _confined_labels(some: Sequence[Measure], every: Sequence[Measure]) -> dict[str, list[Any]]:
    """The labels in which `some` measures take only part of the values of `every` one, with that part."""

    def values(measures: Sequence[Measure], key: str) -> list[Any]:
        return list({str(m.labels.get(key)): m.labels.get(key) for m in measures}.values())

    keys = dict.fromkeys(key for measure in some for key in measure.labels)
    return {key: values(some, key) for key in keys if len(values(some, key)) < len(values(every, key))}
