"""Whether the best-ranked model is also the most accurate."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from simval.arrays import median
from simval.study.recovery.ranking_scores import RankedModel
from simval.study.recovery.summary import (
    ScoredCondition,
    scored_targets,
)
from simval.study.significance import StandardError
from simval.wording import counted, listed, percent

_MOST_NAMED = 3


class Contest(NamedTuple):
    """A condition's best-ranked model beside its most accurate rival.

    It `is_outdone` if any rival is more accurate by more than chance, and `is_ahead` if it so beats them all.
    """

    title: str
    best_ranked: RankedModel
    rival: RankedModel
    is_outdone: bool
    is_ahead: bool


def contests_of(conditions: Sequence[ScoredCondition]) -> Iterator[Contest]:
    """For each condition in which the best-ranked model has an error in the targets, and so has another."""
    comparisons = sum(len(condition.ranking.rows) - 1 for condition in conditions)

    def beats(row: RankedModel, other: RankedModel) -> bool:
        error = StandardError(math.hypot(row.error_se, other.error_se))
        return other.error - row.error > error.reach(comparisons)

    for condition in conditions:
        first, *others = condition.ranking.rows
        rivals = [row for row in others if math.isfinite(row.error)]
        if rivals and math.isfinite(first.error):
            outdone, ahead = (
                any(beats(row, first) for row in rivals),
                all(beats(first, row) for row in rivals),
            )
            yield Contest(condition.title, first, min(rivals, key=lambda row: row.error), outdone, ahead)


def accuracy_finding(conditions: Sequence[ScoredCondition]) -> Iterator[str]:
    contests = list(contests_of(conditions))
    if not contests:
        return
    outdone, ahead = [each for each in contests if each.is_outdone], sum(each.is_ahead for each in contests)
    counts = {
        "the most accurate": ahead,
        "within error of the most accurate": len(contests) - ahead - len(outdone),
        "less accurate than another": len(outdone),
    }
    outcomes = listed(f"{words} in {count}" for words, count in counts.items() if count)
    targets = listed(scored_targets(conditions))
    text = f"In {targets}, the best-ranked model is {outcomes} of {counted(len(contests), 'case')}."
    if outdone:
        names = [name for name, _ in Counter(each.rival.model for each in outdone).most_common(_MOST_NAMED)]
        error = median([each.best_ranked.error for each in outdone])
        least = median([each.rival.error for each in outdone])
        text += (
            f" Where it is outdone, its median error is {percent(error)} of the truth, against "
            f"{percent(least)} for {' or '.join(names)}."
        )
    yield text
