"""A recovery study's findings, in plain words."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from simval.report.page.quantities import describe, measure_unit, quantity_name, unit_of
from simval.report.page.style import listed, number, percent
from simval.report.recovery.ranking import criterion_name
from simval.study.recovery.run import RecoveryResult
from simval.study.recovery.summary import Group, matching_win_rate, median, monte_carlo_shares
from simval.study.result import Row

_MOST_GROUPS_DESCRIBED = 4
_SMALL_MONTE_CARLO_SHARE = 0.5


def findings(result: RecoveryResult, groups: Sequence[Group]) -> list[str]:
    described = []
    for group in groups[:_MOST_GROUPS_DESCRIBED]:
        if len(result.cells) <= _MOST_GROUPS_DESCRIBED:
            described += [_winner(group)] if len(group.ranked) > 1 else []
            described += [_parameters(replace(group, cells=[own]), group.winner) for own in group.cells]
        else:
            shown = [*result.spec.targets, "direction", "t2"]
            recovery = _parameters(group, group.winner, shown)
            if len(group.ranked) > 1:
                described.append(f"{_winner(group)} {recovery}".strip())
            elif recovery:
                described.append(f"In {group.substrate} on {group.protocol}: {recovery}")
    if rest := [group for group in groups[_MOST_GROUPS_DESCRIBED:] if len(group.ranked) > 1]:
        others = "; ".join(f"{group.winner} for {group.substrate} on {group.protocol}" for group in rest)
        described.append(f"Elsewhere the best-ranked model is {others}.")
    return [*_trends(result), *filter(None, described), *_accuracy(result), *_monte_carlo(result)]


def _trends(result: RecoveryResult) -> Iterator[str]:
    for trend in result.trends:
        quantity, parameter = trend.plot.measure["quantity"], trend.plot.measure.get("parameter", "")
        if isinstance(parameter, str) and (ends := trend.extremes()):
            low, high = (
                f"{_amount(value, quantity, parameter)} ({describe(where)})" for value, where in ends
            )
            subject = quantity_name(quantity) + (f" of {parameter}" if parameter else "")
            yield f"The {subject} runs from {low} to {high}."


def _amount(value: float, quantity: str, parameter: str) -> str:
    if quantity.startswith("relative_"):
        return percent(value)
    return f"{number(value, 2)} {measure_unit(quantity, parameter).replace('count', '')}".strip()


def _winner(group: Group) -> str:
    where, ranked = f"In {group.substrate} on {group.protocol}", group.ranked
    criterion = criterion_name(group.cells[0].cell.pairing.settings.criterion)
    text = (
        f"{where}, {group.winner} wins most often by {criterion}, in {percent(group.win_rate(group.winner))} "
        f"of repeats among {len(ranked)} models"
    )
    text += f", and {ranked[-1]} ranks last." if len(ranked) > 2 else "."
    matching = {own.ranking.matching for own in group.cells}
    if matching == {group.winner}:
        return f"{text} The winner is also the nearest to the tissue's make-up."
    if any(matching):
        names = listed(sorted(filter(None, matching)))
        wins = percent(matching_win_rate(group.cells))
        return f"{text} The nearest to the tissue's make-up ({names}) wins {wins}."
    return text


def _parameters(group: Group, model: str, only: Sequence[str] = ()) -> str:
    by_verdict: dict[str, list[str]] = {"recovered": [], "biased": [], "imprecise": []}
    for name, rows in group.parameters(model).items():
        if only and name not in only:
            continue
        worst = next(
            word for word in ("biased", "imprecise", "recovered") if any(r["verdict"] == word for r in rows)
        )
        cases = [row for row in rows if row["verdict"] == worst]
        some = f" in {len(cases)} of {len(rows)} cases" if len(cases) < len(rows) else ""
        some += _cause(cases) if worst == "biased" else ""
        size = {
            "biased": f" ({_span(cases, 'bias')}{some})",
            "imprecise": f" (RMSE {_span(cases, 'rmse')}{some})",
        }
        by_verdict[worst].append(name + size.get(worst, ""))
    verbs = {"recovered": "recovers", "biased": "is biased in", "imprecise": "is imprecise in"}
    clauses = [f"{verbs[word]} {listed(names)}" for word, names in by_verdict.items() if names]
    names = group.cells[0].cell.names
    when = f"At SNR {names['snr']:g} in {names['substrate']}, " if len(group.cells) == 1 else ""
    return f"{when}{model} {'; it '.join(clauses)}." if clauses else ""


def _cause(rows: Sequence[Row]) -> str:
    if all(row["truth"] and abs(row["median"] - row["truth"]) < abs(row["bias"]) / 3 for row in rows):
        return ", through a minority of far-off fits"
    if all(abs(row["noise_bias"]) > abs(row["model_bias"]) for row in rows):
        return ", mostly through noise"
    return ""


def _span(rows: Sequence[Row], key: str) -> str:
    """The range of an error: as a share of the truth, or in its own unit where the truth is 0."""
    if all(row["truth"] for row in rows):
        values = [row[key] / row["truth"] for row in rows]
        ends, unit = [percent(end(values), signed=key == "bias") for end in (min, max)], ""
    else:
        ends, unit = (
            [number(end(row[key] for row in rows), 2) for end in (min, max)],
            unit_of(rows[0]["parameter"]),
        )
    return f"{' to '.join(dict.fromkeys(ends))} {unit}".strip()


def _accuracy(result: RecoveryResult) -> Iterator[str]:
    pairs = [
        (own.ranking.rows[0], own.ranking.most_accurate)
        for own in result.cells
        if own.ranking.most_accurate and len(own.ranking.rows) > 1
    ]
    if not pairs:
        return
    same = sum(best is accurate for best, accurate in pairs)
    text = (
        f"The best-ranked model is also the most accurate in {listed(result.spec.targets)} in {same} of "
        f"{len(pairs)} {'case' if len(pairs) == 1 else 'cases'}."
    )
    error = median(best["error"] for best, _ in pairs)
    if same < len(pairs) and math.isfinite(error):
        least = median(accurate["error"] for _, accurate in pairs)
        text += f" Its median error is {percent(error)} of the truth, against {percent(least)}."
    yield text


def _monte_carlo(result: RecoveryResult) -> Iterator[str]:
    bias, spread = monte_carlo_shares(result.tables["recovery"])
    if math.isfinite(bias) and math.isfinite(spread):
        small = max(bias, spread) < _SMALL_MONTE_CARLO_SHARE
        yield (
            f"The walk's own error in a fitted value is {percent(bias)} of the model's bias and "
            f"{percent(spread)} of the spread from noise (medians), "
            f"{'so it is small beside both' if small else 'so use more walkers'}."
        )
