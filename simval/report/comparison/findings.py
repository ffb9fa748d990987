"""What a comparison of protocols found, in plain words."""

import math
from collections.abc import Iterator

from simval.report.page.quantities import unit_of
from simval.report.page.style import listed, number, percent
from simval.study.comparison.ranking import ProtocolRanking
from simval.study.comparison.run import ComparisonResult
from simval.study.comparison.trials import FAR
from simval.study.ground_truth.tissues import Scan

_AGREEMENT = 0.2
_MANY_FAR = 0.02
_MOST_SHELLS_NAMED = 5


def findings(result: ComparisonResult) -> Iterator[str]:
    if len(result.scans) > 1:
        yield _recommendation(result)
    if len(result.spec.designs) == 1:
        yield _described(result.scans[0])
    yield from _on_contrast(result) if result.problem.rival else _on_precision(result)


def _described(scan: Scan) -> str:
    protocol = scan.protocol
    shells = [shell for shell in protocol.shells if not shell.is_b0]
    if len(shells) <= _MOST_SHELLS_NAMED:
        weightings = listed(f"{len(shell.rows)} at {shell.b:.0f}" for shell in shells)
    else:
        weightings = f"the rest in {len(shells)} shells up to {protocol.b.max():.0f}"
    return (
        f"The protocol '{scan.name}' has {len(protocol)} measurements: {protocol.is_b0.sum()} at b = 0, "
        f"then {weightings} s/mm²."
    )


def _scores(standings: ProtocolRanking) -> str:
    show = number if standings.evidence == "separation" else percent
    return listed(f"{show(score)} with '{name}'" for name, score in standings.scores.items())


def _recommendation(result: ComparisonResult) -> str:
    final, problem = result.standings[-1], result.problem
    grounds = {
        "separation": f"The typical separation (χ²) from {problem.rival and problem.rival.name} is",
        "scatter": f"On the model's own signals, the typical RMSE of {listed(problem.targets)} is",
        "walk": f"On walked tissue, the typical RMSE of {listed(problem.targets)} is",
    }
    rows = {scan.name: len(scan.protocol) for scan in result.scans}
    leaders = sorted([final.best, *final.tied], key=rows.__getitem__)
    thriftiest = result.row_for_row.best
    if rows[leaders[0]] > rows[thriftiest]:
        advice = (
            f"Use '{leaders[0]}' if there is time for its {rows[leaders[0]]:,} measurements; row for row, "
            f"'{thriftiest}' ({rows[thriftiest]:,}) is the most informative."
        )
    elif rows[leaders[0]] < rows[leaders[-1]]:
        advice = f"Use '{leaders[0]}', the shortest of those that are equally good."
    elif final.tied:
        advice = (
            f"Protocols {listed(map(repr, leaders))} are equally good, within the error of this comparison."
        )
    else:
        advice = f"Use '{final.best}'."
    return f"{advice} {grounds[final.evidence]} {_scores(final)}."


def _on_precision(result: ComparisonResult) -> Iterator[str]:
    bound, final, targets = result.standings[0], result.standings[-1], result.problem.targets
    rows = [row for row in result.tables["bounds"] if row["parameter"] in targets]
    yield f"The Cramér-Rao bound on {listed(targets)} is typically {_scores(bound)}."
    if bound.best not in (final.best, *final.tied):
        yield f"The bound alone would have chosen '{bound.best}'."
    for name, design in result.spec.designs.items():
        if theirs := [row["bound"] for row in rows if row["protocol"] == design.beat]:
            ours = [row["bound"] for row in rows if row["protocol"] == name]
            ratios = [own / other for own, other in zip(ours, theirs, strict=True)]
            outcome = "no worse in any tissue" if max(ratios) <= 1 else "worse in at least one tissue"
            yield (
                f"The bound of '{name}' is {number(min(ratios), 2)} to {number(max(ratios), 2)} times that "
                f"of '{design.beat}': {outcome}."
            )
    close = sum(abs(row["sd"] / row["bound"] - 1) <= _AGREEMENT for row in rows if row["bound"])
    yield (
        f"The scatter of fits is within {percent(_AGREEMENT)} of the bound in {close} of {len(rows)} cases."
        + " In the others the bound is a poor guide." * (close < len(rows))
    )
    if (astray := max(rows, key=lambda row: row["far"]))["far"] >= _MANY_FAR:
        yield (
            f"Up to {percent(astray['far'])} of fits end more than {FAR} bounds from the truth (tissue "
            f"{astray['tissue']}, '{astray['protocol']}'): quite different values fit about as well, "
            "which no bound can see."
        )
    walked = [row for row in result.tables.get("recovery", []) if row["parameter"] in targets]
    own = [row for row in walked if row["protocol"] == final.best]
    if biased := [row for row in own if row["verdict"] == "biased"]:
        worst = max(biased, key=lambda row: abs(row["bias"]) / (abs(row["truth"]) or 1))
        mean, truth, noise_free = (
            f"{number(value)} {unit_of(worst['parameter'])}".strip()
            for value in (worst["mean"], worst["truth"], worst["truth"] + worst["model_bias"])
        )
        yield (
            f"With '{final.best}', {len(biased)} of {len(own)} estimates on walked tissue are biased. "
            f"The worst is {worst['parameter']} in {worst['substrate']}: {mean} for a true {truth}, "
            f"and {noise_free} without noise."
        )
    elif own:
        yield f"With '{final.best}', no target is biased on walked tissue."
    elif not result.spec.substrates:
        yield "All this takes the model to be true. Name a substrate to test it on walked tissue."


def _on_contrast(result: ComparisonResult) -> Iterator[str]:
    model, rival = result.problem.model.name, result.problem.rival and result.problem.rival.name
    for table, where in (("separation", "its own signals"), ("wins", "walked tissue")):
        rates: dict[str, list[float]] = {}
        for row in result.tables.get(table, []):
            rates.setdefault(row["protocol"], []).append(row["win_rate"])
        if rates:
            shares = listed(
                f"{percent(sum(own) / len(own))} of scans with '{name}'" for name, own in rates.items()
            )
            yield f"On {where}, BIC prefers {model} to {rival} in {shares}."


def cautions(result: ComparisonResult) -> Iterator[str]:
    yield from result.cautions
    for name, bounds in result.bounds.items():
        if blind := [target for target in result.problem.targets if math.isinf(bounds.sd[target].max())]:
            yield f"'{name}' cannot determine {listed(blind)} in every tissue."
    if result.spec.t2 is None and (result.spec.designs or len(result.scans) > 1):
        yield "No T2 is given, so a long echo time costs no signal here. Give t2 for a real scan."
