"""Whether the best-ranked model is also the most accurate."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

from simval.arrays import median
from simval.study.recovery.ranking_scores import RankedModel
from simval.study.recovery.summary import (
    ScoredCondition,
)
from simval.study.significance import StandardError
from simval.wording import counted, listed, percent

_MOST_NAMED = 3


def accuracy_finding(conditions: Sequence[ScoredCondition], targets: Sequence[str]) -> Iterator[str]:
    """Over the conditions in which that model has an error in the targets, and so has another."""
    contests = []
    for condition in conditions:
        first, *others = condition.ranking.rows
        rivals = [row for row in others if math.isfinite(row.error)]
        if rivals and math.isfinite(first.error):
            contests.append((first, rivals))
    if not contests:
        return
    comparisons = sum(len(rivals) for _, rivals in contests)

    def beats(row: RankedModel, other: RankedModel) -> bool:
        error = StandardError(math.hypot(row.error_se, other.error_se))
        return other.error - row.error > error.reach(comparisons)

    outdone = [(first, rivals) for first, rivals in contests if any(beats(row, first) for row in rivals)]
    ahead = sum(all(beats(first, row) for row in rivals) for first, rivals in contests)
    counts = {
        "the most accurate": ahead,
        "within error of the most accurate": len(contests) - ahead - len(outdone),
        "less accurate than another": len(outdone),
    }
    outcomes = listed(f"{words} in {count}" for words, count in counts.items() if count)
    text = f"In {listed(targets)}, the best-ranked model is {outcomes} of {counted(len(contests), 'case')}."
    if outdone:
        best = [min(rivals, key=lambda row: row.error) for _, rivals in outdone]
        names = [name for name, _ in Counter(row.model for row in best).most_common(_MOST_NAMED)]
        error, least = median([first.error for first, _ in outdone]), median([row.error for row in best])
        text += (
            f" Where it is outdone, its median error is {percent(error)} of the truth, against "
            f"{percent(least)} for {' or '.join(names)}."
        )
    yield text
