"""A recovery study's findings, in plain words."""

import math
from collections.abc import Iterator, Sequence

from simval.arrays import median
from simval.study.quantities import Vocabulary, measured, the
from simval.study.recovery.findings.accuracy import accuracy_finding
from simval.study.recovery.findings.places import MOST_NAMED, placed, where, where_swept
from simval.study.recovery.findings.users_model import users_model_finding
from simval.study.recovery.findings.verdict_words import verdicts_in_words
from simval.study.recovery.findings.winners import (
    criterion_of,
    exception_finding,
    winner_finding,
    winner_in_brief,
)
from simval.study.recovery.summary import (
    ScoredCondition,
    all_scores,
    leading_scores,
    sweeps_of,
    users_models,
)
from simval.study.recovery.trends import Trend
from simval.study.scoring import Score
from simval.wording import listed, number, percent

_MOST_DESCRIBED = 4
_LARGE_SIMULATION_ERROR = 0.5


def findings(
    conditions: Sequence[ScoredCondition], trends: Sequence[Trend], targets: Sequence[str], words: Vocabulary
) -> Iterator[str]:
    """A user's model comes first. Of the first few sweeps, the winner is named and judged."""
    yield from (users_model_finding(model, conditions, words) for model in users_models(conditions))
    yield from _trends(trends, words)
    sweeps = sweeps_of(conditions)
    contested = [sweep for sweep in sweeps if len(sweep.by_wins) > 1]
    judged_above = [model.name for model in users_models(conditions)] if len(sweeps) == 1 else []
    only_targets = len(sweeps) > 1 and len(conditions) > _MOST_DESCRIBED

    def verdicts(model: str, among: Sequence[ScoredCondition], place: str) -> Iterator[str]:
        text = verdicts_in_words(leading_scores(among, model, targets, only_targets))
        if text and model not in judged_above:
            yield placed(place, text)

    for sweep in sweeps[:_MOST_DESCRIBED]:
        place = where_swept(sweep, sweeps)
        if sweep not in contested:
            yield from verdicts(sweep.winner, sweep.conditions, place)
            continue
        of_winner = [
            winner_finding(sweep, place, len(contested)),
            *verdicts(sweep.winner, sweep.conditions, ""),
        ]
        yield from [" ".join(of_winner)] if place else of_winner
        for model, won in sweep.exceptions(len(contested)).items():
            yield " ".join([exception_finding(sweep, model, won), *verdicts(model, won, "there")])
    if rest := [sweep for sweep in sweeps[_MOST_DESCRIBED:] if sweep in contested]:
        winners = (winner_in_brief(sweep, where_swept(sweep, sweeps), len(contested)) for sweep in rest)
        yield f"Elsewhere {criterion_of(conditions)} prefers {'; '.join(winners)}."
    yield from _t2_weighting(all_scores(conditions))
    yield from accuracy_finding(conditions, words)
    if max(simulation_error(all_scores(conditions))) > _LARGE_SIMULATION_ERROR:
        yield f"{simulation_error_in_words(all_scores(conditions))} Use more walkers or larger boxes."


def _trends(trends: Sequence[Trend], words: Vocabulary) -> Iterator[str]:
    for trend in trends:
        selector = trend.plot.measure
        if isinstance(selector.get("parameter", ""), str) and (points := list(trend.known_points())):
            unit = words.measure_unit(selector["quantity"], selector.get("parameter"))
            ends = [end(points, key=lambda point: point[0]) for end in (min, max)]
            low, high = (f"{measured(value, unit, 2)} ({words.describe(labels)})" for value, labels in ends)
            yield f"The {words.measure_name(selector)} ranges from {low} to {high}."


def _t2_weighting(scores: Sequence[Score]) -> Iterator[str]:
    moved = [scored for scored in scores if scored.is_moved_by_t2 and scored.is_of_tissue]
    if not moved:
        return
    worst = max(moved, key=lambda scored: abs(scored.weighted_truth - scored.truth))
    alike = [s for s in moved if (s.case[:3], s.held_to) == (worst.case[:3], worst.held_to)][:MOST_NAMED]
    fitted = (
        f"{s.case.model} gives {number(s.mean)} (T2 accounts for {percent(s.t2_share)} of its bias)"
        for s in alike
    )
    place = where([worst.case], (scored.case for scored in scores))
    yield (
        "Compartments with a longer T2 give more than their share of the signal, which these fits cannot "
        f"undo. That moves {the(worst.label, worst.parameter)} from a true {number(worst.truth)} to "
        f"{f'{number(worst.weighted_truth)} {place}'.rstrip()}: {listed(fitted)}."
    )


def simulation_error(scores: Sequence[Score]) -> tuple[float, float]:
    """The median error from walkers and packing, as a share of the noise-free bias and of the noise's sd."""
    walked = [scored for scored in scores if scored.verdict and scored.mc_error > 0]
    of_bias = median([scored.mc_error / abs(scored.model_bias) for scored in walked if scored.model_bias])
    of_spread = median([scored.mc_error / scored.sd for scored in walked if scored.sd])
    return (of_bias, of_spread) if math.isfinite(of_bias + of_spread) else (0.0, 0.0)


def simulation_error_in_words(scores: Sequence[Score]) -> str:
    """Or "" if nothing was simulated."""
    of_bias, of_spread = simulation_error(scores)
    text = (
        f"The simulation's own random error is typically {percent(of_bias)} of a model's noise-free bias, "
        f"and {percent(of_spread)} of the standard deviation from noise."
    )
    return text if of_bias else ""
