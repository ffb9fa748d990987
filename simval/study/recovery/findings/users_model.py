"""All that a study says of a user's own model, wherever it ranks."""

import math
from collections.abc import Iterator, Sequence

from simval.arrays import median
from simval.models.model import Model
from simval.study.quantities import Vocabulary, the
from simval.study.recovery.findings.places import MOST_NAMED
from simval.study.recovery.findings.verdict_words import verdicts_in_words, worst_verdicts
from simval.study.recovery.findings.winners import criterion_of
from simval.study.recovery.summary import (
    ScoredCondition,
    all_scores,
    best_first,
    scored_targets,
    sweeps_of,
    win_rate,
)
from simval.study.result import grouped
from simval.study.scoring import Score
from simval.wording import capitalised, listed, number, percent, shown, with_unit


def users_model_finding(model: Model, conditions: Sequence[ScoredCondition], words: Vocabulary) -> str:
    fitted_in = [each for each in conditions if model.name in (row.model for row in each.ranking.rows)]
    scores = [s for s in all_scores(fitted_in) if s.case.model == model.name and s.is_of_tissue]
    subject = f"Your model {model.name}"
    sentences = [
        verdicts_in_words(scores, subject) or f"{subject} has no parameter with a truth to judge it by."
    ]
    sentences += _against_the_others(model.name, fitted_in, words)
    if matched := listed(model.matched_by_name):
        sentences.append(f"It declares no truths, so these were matched by name: {matched}.")
    judged = worst_verdicts(scores)
    unjudged = grouped((s for s in scores if s.parameter not in judged), lambda scored: scored.parameter)
    if values := listed(f"{the(of[0].label, name)} is {_means(of)}" for name, of in unjudged.items()):
        sentences.append(f"With no truth to compare, {values}.")
    return " ".join(sentences)


def _means(scores: Sequence[Score]) -> str:
    """The mean and spread in one case, or the range of the means in several."""
    unit = scores[0].unit
    means = [shown(scored.mean, unit) for scored in scores]
    if len(scores) == 1:
        return with_unit(f"{number(means[0])} ± {number(shown(scores[0].sd, unit), 2)}", unit)
    return with_unit(f"{number(min(means))} to {number(max(means))}", unit)


def _against_the_others(name: str, conditions: Sequence[ScoredCondition], words: Vocabulary) -> Iterator[str]:
    ranked, wins = best_first(conditions), percent(win_rate(conditions, name))
    if len(ranked) == 1:
        return
    first, *others = sweeps_of(conditions)
    # The finding on the winner gives the shares of the leaders.
    is_said = not others and name in first.leaders(1)[:MOST_NAMED]
    chosen = "" if is_said else f", and chooses it in {wins} of noise repeats"
    yield (
        f"{capitalised(criterion_of(conditions))} ranks it number {ranked.index(name) + 1} of {len(ranked)} "
        f"models{chosen}."
    )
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
        missing = words.the(*dict.fromkeys(lacks)) or "the targets"
        yield f"It has no estimate of {missing}, so its accuracy is not compared."
    elif errors:
        targets = words.the(*scored_targets(conditions))
        rival = min(errors, key=errors.__getitem__)
        yield (
            f"Its typical error in {targets} is {percent(error)}, against {percent(errors[rival])} for "
            f"{rival}, the most accurate of the others."
        )
