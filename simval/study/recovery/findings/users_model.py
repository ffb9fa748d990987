"""All that a study says of a user's own model, wherever it ranks."""

import math
from collections.abc import Iterator, Sequence

from simval.arrays import median
from simval.models.model import Model
from simval.study.quantities import with_unit
from simval.study.recovery.findings.verdict_words import verdicts_in_words, worst_verdicts
from simval.study.recovery.summary import (
    ScoredCondition,
    all_scores,
    best_first,
    scored_targets,
    win_rate,
)
from simval.study.result import grouped
from simval.study.scoring import Score
from simval.wording import listed, number, percent


def users_model_finding(model: Model, conditions: Sequence[ScoredCondition]) -> str:
    fitted_in = [each for each in conditions if model.name in (row.model for row in each.ranking.rows)]
    scores = [s for s in all_scores(fitted_in) if s.case.model == model.name and s.is_of_tissue]
    sentences = [f"Your model {model.name} {verdicts_in_words(scores) or 'has no parameter with a truth'}."]
    if matched := listed(model.matched_by_name):
        sentences.append(f"It declares no truths, so these were matched by name: {matched}.")
    judged = worst_verdicts(scores)
    unjudged = grouped((s for s in scores if s.parameter not in judged), lambda scored: scored.parameter)
    if values := listed(f"{name} is {_means(cases)}" for name, cases in unjudged.items()):
        sentences.append(f"With no truth, {values}.")
    return " ".join([*sentences, *_against_the_others(model.name, fitted_in)])


def _means(scores: Sequence[Score]) -> str:
    """The mean and spread in one case, or the range of the means in several."""
    if len(scores) == 1:
        return with_unit(f"{number(scores[0].mean)} ± {number(scores[0].sd, 2)}", scores[0].unit)
    low, high = (number(end(scored.mean for scored in scores)) for end in (min, max))
    return with_unit(f"{low} to {high}", scores[0].unit)


def _against_the_others(name: str, conditions: Sequence[ScoredCondition]) -> Iterator[str]:
    ranked, wins = best_first(conditions), percent(win_rate(conditions, name))
    if len(ranked) == 1:
        return
    yield f"It takes place {ranked.index(name) + 1} of {len(ranked)}, and wins {wins} of repeats."
    rows = (row for condition in conditions for row in condition.ranking.rows if math.isfinite(row.error))
    by_model = grouped(rows, lambda row: row.model)
    errors = {model: median([row.error for row in members]) for model, members in by_model.items()}
    error = errors.pop(name, None)
    lacks = (
        target
        for each in conditions
        for row in each.ranking.rows
        if row.model == name
        for target in row.lacks
    )
    if error is None:
        missing = listed(dict.fromkeys(lacks)) or "the targets"
        yield f"It has no value that is held to {missing}, so its accuracy is not compared."
    elif errors:
        targets = listed(scored_targets(conditions))
        rival = min(errors, key=errors.__getitem__)
        yield (
            f"Its error in {targets} is {percent(error)} of the truth, against {percent(errors[rival])} for "
            f"{rival}, the most accurate of the others."
        )
