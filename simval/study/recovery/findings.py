"""A recovery study's findings, in plain words."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from simval.arrays import median
from simval.selection.criteria import criterion_name
from simval.study.quantities import Units, describe, measure_unit, quantity_name, with_unit
from simval.study.recovery.summary import ScoredCondition, Sweep, all_scores, best_first, sweeps_of, win_rate
from simval.study.recovery.trends import Trend
from simval.study.result import grouped
from simval.study.scoring import Score
from simval.wording import counted, listed, number, percent

_MOST_DESCRIBED = 4
_SMALL_MONTE_CARLO_SHARE = 0.5
# From the best verdict to the worst.
_VERDICTS = ("recovered", "imprecise", "biased")
_VERBS = {"recovered": "recovers", "biased": "is biased in", "imprecise": "is imprecise in"}


def findings(
    conditions: Sequence[ScoredCondition], trends: Sequence[Trend], targets: Sequence[str], units: Units
) -> Iterator[str]:
    """A small study has each condition described, and a larger one the targets of its first few sweeps."""
    yield from _trends(trends, units)
    sweeps = sweeps_of(conditions)
    contested = [sweep for sweep in sweeps if len(best_first(sweep.conditions)) > 1]
    for sweep in sweeps[:_MOST_DESCRIBED]:
        winner = _winner(sweep) if sweep in contested else ""
        if len(conditions) <= _MOST_DESCRIBED:
            described = [_parameters([condition], sweep.winner) for condition in sweep.conditions]
            yield from filter(None, [winner, *described])
        elif recovery := _parameters(sweep.conditions, sweep.winner, [*targets, "direction", "t2"]):
            yield f"{winner} {recovery}" if winner else f"In {sweep.title}: {recovery}"
        elif winner:
            yield winner
    if rest := [sweep for sweep in sweeps[_MOST_DESCRIBED:] if sweep in contested]:
        others = "; ".join(f"{sweep.winner} for {sweep.title}" for sweep in rest)
        yield f"Elsewhere the best-ranked model is {others}."
    yield from _accuracy(conditions, targets)
    yield from _monte_carlo(all_scores(conditions))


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


def _winner(sweep: Sweep) -> str:
    winner, ranked = sweep.winner, best_first(sweep.conditions)
    criterion = criterion_name(sweep.conditions[0].experiment.settings.criterion)
    text = (
        f"In {sweep.title}, {winner} wins most often by {criterion}, in "
        f"{percent(win_rate(sweep.conditions, winner))} of repeats among {len(ranked)} models"
    )
    text += f", and {ranked[-1]} ranks last." if len(ranked) > 2 else "."
    rankings = [condition.ranking for condition in sweep.conditions]
    matching = {ranking.matching for ranking in rankings}
    if matching == {winner}:
        return f"{text} The winner is also the nearest to the tissue's make-up."
    if any(matching):
        names = listed(sorted(filter(None, matching)))
        wins = np.mean([ranking.win_rate(ranking.matching) for ranking in rankings if ranking.matching])
        return f"{text} The nearest to the tissue's make-up ({names}) wins {percent(float(wins))}."
    return text


def _parameters(conditions: Sequence[ScoredCondition], model: str, only: Sequence[str] = ()) -> str:
    """The worst verdict on each of a model's fitted parameters, or on `only` these."""
    fitted = [s for s in all_scores(conditions) if s.case.model == model and s.verdict and s.is_of_tissue]
    by_verdict: dict[str, list[str]] = {verdict: [] for verdict in _VERBS}
    for name, scores in grouped(fitted, lambda scored: scored.parameter).items():
        if name in only or not only:
            worst = max((scored.verdict for scored in scores), key=_VERDICTS.index)
            by_verdict[worst].append(name + _size_of_error(scores, worst))
    clauses = [f"{_VERBS[verdict]} {listed(names)}" for verdict, names in by_verdict.items() if names]
    first = conditions[0]
    when = f"At SNR {first.snr:g} in {first.experiment.tissue.name}, " if len(conditions) == 1 else ""
    return f"{when}{model} {'; it '.join(clauses)}." if clauses else ""


def _size_of_error(scores: Sequence[Score], verdict: str) -> str:
    cases = [scored for scored in scores if scored.verdict == verdict]
    some = f" in {len(cases)} of {len(scores)} cases" if len(cases) < len(scores) else ""
    if verdict == "biased":
        return f" ({_span(cases, 'bias')}{some}{_cause(cases)})"
    return f" (RMSE {_span(cases, 'rmse')}{some})" if verdict == "imprecise" else ""


def _cause(scores: Sequence[Score]) -> str:
    if all(scored.truth and abs(scored.median - scored.truth) < abs(scored.bias) / 3 for scored in scores):
        return ", through a minority of far-off fits"
    if all(abs(scored.noise_bias) > abs(scored.model_bias) for scored in scores):
        return ", mostly through noise"
    return ""


def _span(scores: Sequence[Score], error: str) -> str:
    """The range of an error: as a share of the truth, or in the parameter's unit where a truth is 0."""
    if all(scored.truth for scored in scores):
        shares = [getattr(scored, error) / scored.truth for scored in scores]
        ends, unit = [percent(end(shares), signed=error == "bias") for end in (min, max)], ""
    else:
        sizes = [getattr(scored, error) for scored in scores]
        ends, unit = [number(end(sizes), 2) for end in (min, max)], scores[0].unit
    return with_unit(" to ".join(dict.fromkeys(ends)), unit)


def _accuracy(conditions: Sequence[ScoredCondition], targets: Sequence[str]) -> Iterator[str]:
    rankings = [condition.ranking for condition in conditions if len(condition.ranking.rows) > 1]
    pairs = [(ranking.rows[0], ranking.most_accurate) for ranking in rankings if ranking.most_accurate]
    if not pairs:
        return
    same, cases = sum(best is accurate for best, accurate in pairs), counted(len(pairs), "case")
    text = f"The best-ranked model is also the most accurate in {listed(targets)} in {same} of {cases}."
    error = median([best.error for best, _ in pairs])
    if same < len(pairs) and math.isfinite(error):
        least = median([accurate.error for _, accurate in pairs])
        text += f" Its median error is {percent(error)} of the truth, against {percent(least)}."
    yield text


def _monte_carlo(scores: Sequence[Score]) -> Iterator[str]:
    walked = [scored for scored in scores if scored.verdict and scored.mc_error > 0]
    of_bias = median([scored.mc_error / abs(scored.model_bias) for scored in walked if scored.model_bias])
    of_spread = median([scored.mc_error / scored.sd for scored in walked if scored.sd])
    if math.isfinite(of_bias) and math.isfinite(of_spread):
        small = max(of_bias, of_spread) < _SMALL_MONTE_CARLO_SHARE
        yield (
            f"The walk's own error in a fitted value is {percent(of_bias)} of the model's bias and "
            f"{percent(of_spread)} of the spread from noise (medians), "
            f"{'so it is small beside both' if small else 'so use more walkers'}."
        )
