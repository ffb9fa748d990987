"""Whether the best-ranked model is also the most accurate."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from simval.arrays import median
from simval.study.quantities import Vocabulary
from simval.study.recovery.findings.places import named, placed, where
from simval.study.recovery.ranking_scores import RankedModel
from simval.study.recovery.summary import (
    ScoredCondition,
    scored_targets,
)
from simval.study.scoring import Case
from simval.study.significance import StandardError
from simval.wording import capitalised, percent


class Contest(NamedTuple):
    """A condition's best-ranked model beside its most accurate rival.

    It `is_outdone` if any rival is more accurate by more than chance, and `is_ahead` if it so beats them all.
    """

    title: str
    best_ranked: RankedModel
    rival: RankedModel
    is_outdone: bool
    is_ahead: bool
    case: Case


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
            closest = min(rivals, key=lambda row: row.error)
            yield Contest(condition.title, first, closest, outdone, ahead, condition.case)


def accuracy_finding(conditions: Sequence[ScoredCondition], words: Vocabulary) -> Iterator[str]:
    contests = list(contests_of(conditions))
    if not contests:
        return
    targets, cases = words.the(*scored_targets(conditions)), [each.case for each in conditions]
    if outdone := [each for each in contests if each.is_outdone]:
        rivals = [name for name, _ in Counter(each.rival.model for each in outdone).most_common()]
        chosen = named((each.best_ranked.model for each in outdone), joint="or")
        error = median([each.best_ranked.error for each in outdone])
        least = median([each.rival.error for each in outdone])
        yield "The best fit is not always the most accurate. " + placed(
            where((each.case for each in outdone), cases),
            f"{named(rivals, joint='or')} estimates {targets} with a typical error of {percent(least)}, "
            f"against {percent(error)} for the best-ranked model, {chosen}.",
        )
        return
    chosen = named((each.best_ranked.model for each in contests), joint="or")
    place = where((each.case for each in contests), cases)
    if all(each.is_ahead for each in contests):
        text = f"the best-ranked model, {chosen}, also gives the most accurate estimates of {targets}."
    else:
        text = f"no other model estimates {targets} clearly better than {chosen}."
    yield capitalised(placed(place, text))
