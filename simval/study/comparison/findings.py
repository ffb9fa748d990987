"""What a comparison of protocols found, in plain words."""

from collections.abc import Iterator, Sequence

from simval.settings.design import T2
from simval.study.comparison.ranking import ProtocolRanking
from simval.study.comparison.result import ComparisonResult
from simval.study.comparison.trials import FAR, Separation, Wins
from simval.study.ground_truth.tissue_signals import TissueSignals
from simval.study.ground_truth.tissues import Scan
from simval.study.quantities import with_unit
from simval.wording import listed, number, percent

_AGREEMENT = 0.2
_MANY_FAR = 0.02
_MOST_SHELLS_NAMED = 5


def findings_of(result: ComparisonResult) -> Iterator[str]:
    if len(result.trials) > 1:
        yield f"{_advice(result)} {_grounds(result)} {_scores(result.rankings[-1])}."
    if len(result.spec.designs) == 1:
        yield _described(result.scans[0])
    if rival := result.problem.rival:
        preference = f"BIC prefers {result.problem.model.name} to {rival.name}"
        shares = listed(_share_won(trial.separations) for trial in result.trials)
        yield f"On its own signals, {preference} in {shares}."
        if result.spec.substrates:
            yield f"On walked tissue, {preference} in {listed(_share_won(t.wins) for t in result.trials)}."
    else:
        yield from _on_bounds(result)
        yield from _on_scatter(result)
        yield from _on_walked(result)


def _described(scan: Scan) -> str:
    protocol = scan.protocol
    shells = protocol.weighted_shells
    if len(shells) <= _MOST_SHELLS_NAMED:
        weightings = listed(f"{len(shell.rows)} at {shell.b:.0f}" for shell in shells)
    else:
        weightings = f"the rest in {len(shells)} shells up to {protocol.b.max():.0f}"
    size = f"The protocol '{scan.name}' has {len(protocol)} measurements"
    return f"{size}: {protocol.is_b0.sum()} at b = 0, then {weightings} s/mm²."


def _scores(ranking: ProtocolRanking) -> str:
    show = number if ranking.evidence == "separation" else percent
    return listed(f"{show(score)} with '{name}'" for name, score in ranking.scores.items())


def _share_won(cases: Sequence[Separation | Wins]) -> str:
    return f"{percent(sum(case.win_rate for case in cases) / len(cases))} of scans with '{cases[0].protocol}'"


def _advice(result: ComparisonResult) -> str:
    final, best_per_row = result.rankings[-1], result.row_for_row.best
    rows = {scan.name: len(scan.protocol) for scan in result.scans}
    leaders = sorted([final.best, *final.tied], key=rows.__getitem__)
    shortest, longest, names = leaders[0], leaders[-1], listed(map(repr, leaders))
    if rows[shortest] > rows[best_per_row]:
        return (
            f"Use '{shortest}' if there is time for its {rows[shortest]:,} measurements; row for row, "
            f"'{best_per_row}' ({rows[best_per_row]:,}) is the most informative."
        )
    if rows[shortest] < rows[longest]:
        return f"Use '{shortest}', the shortest of those that are equally good."
    if final.tied:
        return f"Protocols {names} are equally good, within the error of this comparison."
    return f"Use '{final.best}'."


def _grounds(result: ComparisonResult) -> str:
    if rival := result.problem.rival:
        return f"The typical separation (χ²) from {rival.name} is"
    where = "walked tissue" if result.rankings[-1].evidence == "walk" else "the model's own signals"
    return f"On {where}, the typical RMSE of {listed(result.problem.targets)} is"


def _on_bounds(result: ComparisonResult) -> Iterator[str]:
    by_bound, final, targets = result.rankings[0], result.rankings[-1], result.problem.targets
    yield f"The Cramér-Rao bound on {listed(targets)} is typically {_scores(by_bound)}."
    if by_bound.best not in (final.best, *final.tied):
        yield f"The bound alone would have chosen '{by_bound.best}'."
    bounds = {t.scan.name: [found.bound for found in t.precision_of(*targets)] for t in result.trials}
    for name, design in result.spec.designs.items():
        if design.beat in bounds:
            ratios = [new / old for new, old in zip(bounds[name], bounds[design.beat], strict=True)]
            span = f"{number(min(ratios), 2)} to {number(max(ratios), 2)}"
            outcome = "no worse in any tissue" if max(ratios) <= 1 else "worse in at least one tissue"
            yield f"The bound of '{name}' is {span} times that of '{design.beat}': {outcome}."


def _on_scatter(result: ComparisonResult) -> Iterator[str]:
    cases = [found for trial in result.trials for found in trial.precision_of(*result.problem.targets)]
    close = sum(abs(case.score.sd / case.bound - 1) <= _AGREEMENT for case in cases if case.bound)
    count = f"{close} of {len(cases)} cases"
    agree = f"The scatter of fits is within {percent(_AGREEMENT)} of the bound in {count}."
    yield agree if close == len(cases) else f"{agree} In the others the bound is a poor guide."
    worst = max(cases, key=lambda case: case.far)
    if worst.far >= _MANY_FAR:
        yield (
            f"Up to {percent(worst.far)} of fits end more than {FAR} bounds from the truth (tissue "
            f"{worst.tissue}, '{worst.score.case.protocol}'): quite different values fit about as well, "
            "which no bound can see."
        )


def _on_walked(result: ComparisonResult) -> Iterator[str]:
    best = result.rankings[-1].best
    scores = next(t for t in result.trials if t.scan.name == best).recovery_of(*result.problem.targets)
    if biased := [score for score in scores if score.verdict == "biased"]:
        worst = max(biased, key=lambda score: abs(score.bias) / (abs(score.truth) or 1))
        values = worst.mean, worst.truth, worst.truth + worst.model_bias
        mean, truth, noise_free = (with_unit(number(value), worst.unit) for value in values)
        yield (
            f"With '{best}', {len(biased)} of {len(scores)} estimates on walked tissue are biased. "
            f"The worst is {worst.parameter} in {worst.case.substrate}: {mean} for a true {truth}, "
            f"and {noise_free} without noise."
        )
    elif scores:
        undecided = sum(score.verdict == "undecided" for score in scores)
        doubt = f", but {undecided} of {len(scores)} estimates are undecided" if undecided else ""
        yield f"With '{best}', no target is shown to be biased on walked tissue{doubt}."
    elif not result.spec.substrates:
        yield "All this takes the model to be true. Name a substrate to test it on walked tissue."


def warnings_of(result: ComparisonResult, substrates: Sequence[TissueSignals]) -> Iterator[str]:
    spec, problem = result.spec, result.problem
    scanners = {design.scanner for design in spec.designs.values() if design.scanner}
    if len(scanners) == 1:
        (scanner,) = scanners
        for scan in result.scans[len(spec.designs) :]:
            if broken := ", ".join(scanner.breaches(scan.protocol)):
                yield f"{scan.name} does not keep the limits that the design had to keep: {broken}."
    on_walked = [score for trial in result.trials for score in trial.recovery]
    for walked in substrates:
        yield from walked.warnings
        scored = {score.parameter for score in on_walked if score.case.substrate == walked.tissue.name}
        if not problem.rival and (unscored := [name for name in problem.targets if name not in scored]):
            yield f"{walked.tissue.name} has no truth for {', '.join(unscored)}."
    on_the_model = [found.score for trial in result.trials for found in trial.precision]
    if any(score.n < spec.repeats for score in on_the_model + on_walked):
        yield "Some fits failed and are left out; the column n of the tables counts the rest."
    for trial in result.trials:
        if blind := trial.bounds.undetermined(problem.targets):
            yield f"'{trial.scan.name}' cannot determine {listed(blind)} in every tissue."
    if spec.t2 is None and (spec.designs or len(result.trials) > 1):
        yield f"No T2 is given, so a long echo time costs no signal here. Give {T2} for a real scan."
