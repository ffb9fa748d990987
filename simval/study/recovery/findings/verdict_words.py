"""The verdicts on one model's parameters, as a sentence."""

from collections.abc import Sequence

from simval.study.quantities import with_unit
from simval.study.result import grouped
from simval.study.scoring import DIRECTION, Score
from simval.wording import listed, number, percent

# From the best verdict to the worst.
_VERDICTS = ("recovered", "undecided", "imprecise", "biased")
_VERBS = {
    "recovered": "recovers",
    "biased": "is biased in",
    "imprecise": "is imprecise in",
    "undecided": "is undecided in",
}


def worst_verdicts(scores: Sequence[Score]) -> dict[str, str]:
    """For each parameter, the worst verdict among its cases."""
    by_parameter = grouped((scored for scored in scores if scored.verdict), lambda scored: scored.parameter)
    return {
        name: max((s.verdict for s in cases), key=_VERDICTS.index) for name, cases in by_parameter.items()
    }


def verdicts_in_words(scores: Sequence[Score]) -> str:
    """Such as "recovers d_par; it is biased in radius (+20%)", or "" if none has a truth."""
    by_verdict: dict[str, list[str]] = {verdict: [] for verdict in _VERBS}
    for name, worst in worst_verdicts(scores).items():
        judged = [scored for scored in scores if scored.parameter == name and scored.verdict]
        by_verdict[worst].append(name + _grounds(judged, worst))
    clauses = {
        verdict: f"{_VERBS[verdict]} {listed(names)}" for verdict, names in by_verdict.items() if names
    }
    if missing := [s for s in scores if s.parameter in by_verdict["recovered"] and s.is_overconfident]:
        names, least = listed(dict.fromkeys(s.parameter for s in missing)), min(s.coverage for s in missing)
        at_worst = " at worst" if len(missing) > 1 else ""
        clauses["recovered"] += (
            f", though its 95% intervals for {names} hold the truth in {percent(least)} of fits{at_worst}"
        )
    return "; it ".join(clauses.values())


def _grounds(scores: Sequence[Score], verdict: str) -> str:
    cases = [scored for scored in scores if scored.verdict == verdict]
    some = f" in {len(cases)} of {len(scores)} cases" if len(cases) < len(scores) else ""
    if verdict == "biased":
        return f" ({_span(cases, 'bias')}{some}{_cause(cases)})"
    if verdict == "recovered":
        return ""
    bias = ""
    if all(abs(scored.bias) > scored.sd and scored.parameter != DIRECTION.name for scored in cases):
        bias = f", mostly a bias of {_span(cases, 'bias')}"
    return f" (RMSE {_span(cases, 'rmse')}{some}{bias})"


def _cause(scores: Sequence[Score]) -> str:
    if all(scored.is_moved_by_t2 and scored.t2_share > 0.5 for scored in scores):
        return ", mostly through T2 weighting"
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
