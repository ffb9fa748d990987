"""A recovery study's findings, in plain words."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from simval.arrays import median
from simval.selection.criteria import criterion_name
from simval.study.quantities import Units, describe, measure_unit, quantity_name, with_unit
from simval.study.recovery.findings.accuracy import accuracy_finding
from simval.study.recovery.findings.users_model import users_model_finding
from simval.study.recovery.findings.verdict_words import verdicts_in_words
from simval.study.recovery.ranking_scores import target_in
from simval.study.recovery.summary import (
    ScoredCondition,
    Sweep,
    all_scores,
    best_first,
    sweeps_of,
    users_models,
    win_rate,
)
from simval.study.recovery.trends import Trend
from simval.study.scoring import Score
from simval.wording import counted, listed, number, percent

_MOST_DESCRIBED = 4
_MOST_NAMED = 3
_LARGE_MONTE_CARLO_SHARE = 0.5


def findings(
    conditions: Sequence[ScoredCondition], trends: Sequence[Trend], targets: Sequence[str], units: Units
) -> Iterator[str]:
    """A small study has each condition described, and a larger one the targets of its first few sweeps."""
    yield from _trends(trends, units)
    sweeps = sweeps_of(conditions)
    contested = [sweep for sweep in sweeps if len(sweep.by_wins) > 1]
    only = () if len(conditions) <= _MOST_DESCRIBED else (*targets, "direction", "t2")
    for sweep in sweeps[:_MOST_DESCRIBED]:
        winner = _winner(sweep, len(contested)) if sweep in contested else ""
        yield from _described(winner, sweep.title, sweep.winner, sweep.conditions, only)
        for model, won in sweep.exceptions(len(contested)).items() if winner else ():
            yield from _described(_exception(sweep, model, won), sweep.title, model, won, only)
    if rest := [sweep for sweep in sweeps[_MOST_DESCRIBED:] if sweep in contested]:
        yield f"Elsewhere the best-ranked model is {'; '.join(_in_brief(s, len(contested)) for s in rest)}."
    yield from _t2_weighting(all_scores(conditions))
    yield from accuracy_finding(conditions)
    yield from (users_model_finding(model, conditions) for model in users_models(conditions))
    yield from _monte_carlo(all_scores(conditions))


def _described(
    opening: str, title: str, model: str, conditions: Sequence[ScoredCondition], only: Sequence[str]
) -> Iterator[str]:
    """The opening, and the model's verdicts: for each condition, or on `only` these targets over them all."""
    if not only:
        yield from filter(None, [opening])
        yield from (f"In {c.title}, {words}" for c in conditions if (words := _parameters([c], model)))
    elif words := _parameters(conditions, model, only):
        yield f"{opening} {words}" if opening else f"In {title}: {words}"
    elif opening:
        yield opening


def _exception(sweep: Sweep, model: str, won: Sequence[ScoredCondition]) -> str:
    where = (
        won[0].title
        if len(won) == 1
        else f"{len(won)} of those {len(sweep.conditions)} cases, such as {won[0].title}"
    )
    wins, others = (percent(win_rate(won, name)) for name in (model, sweep.winner))
    return f"But in {where}, {model} wins {wins} of repeats and {sweep.winner} {others}."


def _in_brief(sweep: Sweep, cases: int) -> str:
    others = listed(
        f"{model} in {counted(len(won), 'case')}" for model, won in sweep.exceptions(cases).items()
    )
    return f"{' or '.join(sweep.leaders(cases)[:_MOST_NAMED])} for {sweep.title}" + (
        f" (but {others})" if others else ""
    )


def _trends(trends: Sequence[Trend], units: Units) -> Iterator[str]:
    for trend in trends:
        quantity, parameter = trend.plot.measure["quantity"], trend.plot.measure.get("parameter", "")
        if isinstance(parameter, str) and (points := list(trend.known_points())):
            unit = measure_unit(quantity, parameter, units)
            ends = [end(points, key=lambda point: point[0]) for end in (min, max)]
            low, high = (f"{_amount(value, unit)} ({describe(labels, units)})" for value, labels in ends)
            subject = quantity_name(quantity) + (f" of {parameter}" if parameter else "")
            yield f"The {subject} runs from {low} to {high}."


def _amount(value: float, unit: str) -> str:
    return percent(value) if unit == "share of truth" else with_unit(number(value, 2), unit)


def _winner(sweep: Sweep, cases: int) -> str:
    winner, ranked, leaders = sweep.winner, best_first(sweep.conditions), sweep.leaders(cases)
    criterion = criterion_name(sweep.conditions[0].experiment.settings.criterion)
    if len(leaders) == 1:
        text = (
            f"In {sweep.title}, {winner} wins most often by {criterion}, in "
            f"{percent(win_rate(sweep.conditions, winner))} of repeats among {len(ranked)} models"
        )
    else:
        shares = (
            f"{model} ({percent(win_rate(sweep.conditions, model))})" for model in leaders[:_MOST_NAMED]
        )
        more = [counted(len(leaders) - _MOST_NAMED, "other")] if len(leaders) > _MOST_NAMED else []
        text = (
            f"In {sweep.title}, the winner by {criterion} among {len(ranked)} models is undecided: the "
            f"shares of repeats won by {listed([*shares, *more])} are within error of each other"
        )
    text += f". {ranked[-1]} ranks last." if len(ranked) > 2 else "."
    rankings = [condition.ranking for condition in sweep.conditions]
    matching = {ranking.matching for ranking in rankings}
    if matching == set(leaders) == {winner}:
        return f"{text} The winner is also the nearest to the tissue's make-up."
    if any(matching):
        names = listed(sorted(filter(None, matching)))
        wins = np.mean([ranking.win_rate(ranking.matching) for ranking in rankings if ranking.matching])
        return f"{text} The nearest to the tissue's make-up ({names}) wins {percent(float(wins))}."
    return text


def _parameters(conditions: Sequence[ScoredCondition], model: str, only: Sequence[str] = ()) -> str:
    """The worst verdict on each of a model's fitted parameters, or on `only` these targets."""
    fitted = next(each for each in conditions[0].models if each.name == model)
    wanted = [target_in(fitted, target) for target in only]
    scores = [
        scored for scored in all_scores(conditions) if scored.case.model == model and scored.is_of_tissue
    ]
    words = verdicts_in_words([scored for scored in scores if scored.parameter in wanted or not only])
    return f"{model} {words}." if words else ""


def _t2_weighting(scores: Sequence[Score]) -> Iterator[str]:
    moved = [scored for scored in scores if scored.is_moved_by_t2 and scored.is_of_tissue]
    if not moved:
        return
    worst = max(moved, key=lambda scored: abs(scored.weighted_truth - scored.truth))
    alike = [s for s in moved if (s.case[:3], s.held_to) == (worst.case[:3], worst.held_to)][:_MOST_NAMED]
    fitted = (
        f"{s.case.model} gives {number(s.mean)} (T2 accounts for {percent(s.t2_share)} of its bias)"
        for s in alike
    )
    yield (
        "Pools that relax differently are weighted by their T2 decay, which these fits cannot undo. In "
        f"{worst.case.substrate} on {worst.case.protocol}, the true {worst.parameter} is "
        f"{number(worst.truth)} and the weighted one {number(worst.weighted_truth)}: {listed(fitted)}."
    )


def _monte_carlo(scores: Sequence[Score]) -> Iterator[str]:
    walked = [scored for scored in scores if scored.verdict and scored.mc_error > 0]
    of_bias = median([scored.mc_error / abs(scored.model_bias) for scored in walked if scored.model_bias])
    of_spread = median([scored.mc_error / scored.sd for scored in walked if scored.sd])
    if math.isfinite(of_bias) and math.isfinite(of_spread):
        advice = (
            " Use more walkers or larger boxes." if max(of_bias, of_spread) > _LARGE_MONTE_CARLO_SHARE else ""
        )
        yield (
            f"The error from walkers and packing in a fitted value is {percent(of_bias)} of the model's "
            f"bias and {percent(of_spread)} of the spread from noise (medians).{advice}"
        )
