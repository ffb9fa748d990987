"""Which model the criterion chooses."""

from collections.abc import Sequence

import numpy as np

from simval.selection.criteria import criterion_name
from simval.study.recovery.findings.places import MOST_NAMED, named, placed, where_in_study
from simval.study.recovery.summary import ScoredCondition, Sweep, best_first, repeats_of, win_rate
from simval.wording import capitalised, counted, listed, percent


def criterion_of(conditions: Sequence[ScoredCondition]) -> str:
    return criterion_name(conditions[0].experiment.settings.criterion)


def winner_finding(sweep: Sweep, place: str, cases: int) -> str:
    """`cases` is the number of sweeps that are judged side by side."""
    winner, ranked, leaders = sweep.winner, best_first(sweep.conditions), sweep.leaders(cases)
    criterion = criterion_of(sweep.conditions) if place else capitalised(criterion_of(sweep.conditions))
    rankings = [condition.ranking for condition in sweep.conditions if condition.ranking.matching]
    matching = sorted({str(ranking.matching) for ranking in rankings})
    shares = [percent(win_rate(sweep.conditions, model)) for model in leaders]
    if len(leaders) > 1:
        others = [
            f"{model} in {share}" for model, share in zip(leaders[1:MOST_NAMED], shares[1:], strict=False)
        ]
        text = (
            f"{criterion} has no clear favourite among the {len(ranked)} models. It chooses "
            f"{listed([f'{winner} in {shares[0]} of noise repeats', *others])}, but {_too_few(sweep)} "
            "to rule out chance."
        )
        if len(leaders) > MOST_NAMED:
            text += f" The same goes for {counted(len(leaders) - MOST_NAMED, 'other model')}."
    else:
        rivals = f"the other {len(ranked) - 1} models" if len(ranked) > 2 else sweep.by_wins[1]
        alike = ", the model built most like the tissue," if matching == [winner] else ""
        text = f"{criterion} prefers {winner}{alike} to {rivals} in {shares[0]} of noise repeats."
    if len(leaders) > 1 and len(matching) == 1 and matching[0] in leaders[:MOST_NAMED]:
        text += f" {matching[0]} is the model built most like the tissue."
    elif matching and not matching == leaders == [winner]:
        wins = percent(float(np.mean([ranking.win_rate(ranking.matching) for ranking in rankings])))
        text += f" The model built most like the tissue, {listed(matching, 'or')}, is chosen in {wins}."
    return placed(place, f"{text} {_last(sweep, ranked[-1])}" if len(ranked) > 2 else text)


def _too_few(sweep: Sweep) -> str:
    repeats = repeats_of(sweep.conditions)
    if any(condition.tissue_signals.substrate for condition in sweep.conditions):
        return f"the repeats ({repeats:,}) or the walkers are too few"
    return f"{counted(repeats, 'repeat')} {'is' if repeats == 1 else 'are'} too few"


def _last(sweep: Sweep, last: str) -> str:
    """The grid goes by wins, in which the model of the worst mean rank need not be last."""
    if last == sweep.by_wins[-1]:
        return f"{last} ranks last."
    return f"{last} is chosen more often than {sweep.by_wins[-1]}, but has the worst mean rank."


def exception_finding(sweep: Sweep, model: str, won: Sequence[ScoredCondition]) -> str:
    """Where in a sweep this model clearly beats its winner."""
    place = where_in_study(won, sweep.conditions)
    example = f", such as {won[0].title}" if place.endswith(" conditions") else ""
    wins, others = (percent(win_rate(won, name)) for name in (model, sweep.winner))
    return f"But {place}{example}, {model} is chosen in {wins} of repeats, and {sweep.winner} in {others}."


def winner_in_brief(sweep: Sweep, place: str, cases: int) -> str:
    exceptions = sweep.exceptions(cases).items()
    others = listed(f"{model} in {counted(len(won), 'condition')}" for model, won in exceptions)
    return f"{named(sweep.leaders(cases), joint='or')} {place}" + (f" (but {others})" if others else "")
