"""The report on a designed protocol, or on several side by side."""

import math

from simval.design.bounds import DIRECTIONS
from simval.design.spec import DesignSpec
from simval.design.tissues import main_angles
from simval.report.comparison.figures import MOST_TARGETS, precision_figure, pulse_figure, separation_figure
from simval.report.page.document import Page, Section, share
from simval.report.recovery.parameters import verdict_text
from simval.study.comparison.result import ComparisonResult
from simval.study.comparison.trials import FAR
from simval.study.quantities import axis_label, describe, with_unit
from simval.wording import listed, number, percent

_EVIDENCE = {
    "bound": "bound",
    "row_for_row": "the same, at equal length",
    "scatter": "RMSE on the model",
    "walk": "RMSE on walked tissue",
    "separation": "separation (χ²)",
}


def comparison_page(result: ComparisonResult) -> Page:
    problem = result.problem
    aim = f"Telling it from {problem.rival.name}" if problem.rival else f"Measuring {listed(problem.targets)}"
    page = Page(f"Protocols for {problem.model.name}", aim, result.findings, result.warnings)
    _add_overview(page.section("Side by side"), result)
    _add_protocols(page.section("The protocols"), result)
    if problem.rival:
        _add_separation(page.section("Telling the models apart"), result)
    _add_bounds(page.section("Bounds and the scatter of fits"), result)
    _add_blind_spots(page.section("What the protocols cannot determine"), result)
    if "recovery" in result.tables:
        _add_walked(page.section("On walked tissue"), result)
    _add_assumptions(page.section("What was assumed"), result)
    return page


def _tissue(result: ComparisonResult, tissue: int) -> str:
    """A tissue's number, counted from 1, and the values that set it apart."""
    values = [(name, result.problem.tissue_values[name][tissue - 1]) for name in result.problem.varied]
    return f"{tissue}: {describe(values, result.units)}" if values else "1"


def _add_overview(section: Section, result: ComparisonResult) -> None:
    if result.problem.rival:
        left = "Left: the χ² that the rival's best fit leaves in noise-free signals."
        section.figure("separation", separation_figure(result), f"{left} Right: wins in noisy scans.")
    else:
        caption = "Lines are Cramér-Rao bounds, and the points beside them the scatter of fits."
        if "recovery" in result.tables:
            caption += " Bars are one standard error."
        if len(result.problem.targets) > MOST_TARGETS:
            caption += f" The first {MOST_TARGETS} targets."
        section.figure("precision", precision_figure(result), caption)
    show, rankings = float if result.problem.rival else share, list(result.rankings)
    if len({len(scan.protocol) for scan in result.scans}) > 1:
        rankings.insert(1, result.row_for_row)
    rows = []
    for scan in result.scans:
        scores = [show(ranking.scores[scan.name]) for ranking in rankings]
        rows.append([scan.name, len(scan.protocol), scan.protocol.G.max(), scan.protocol.TE.max(), *scores])
    columns = ["protocol", "rows", "greatest G (mT/m)", "longest TE (ms)"]
    columns += [_EVIDENCE[ranking.evidence] for ranking in rankings]
    caption = "Typical values: geometric means over the tissues and targets."
    section.table(columns, rows, f"{caption} Errors are shares of the true value.")


def _add_protocols(section: Section, result: ComparisonResult) -> None:
    for scan in result.scans:
        section.heading(scan.name)
        if design := result.spec.designs.get(scan.name):
            section.text(_how_designed(design))
            if figure := pulse_figure(scan):
                caption = f"The gradient pulses of '{scan.name}', without ramps."
                section.figure(f"pulses-{scan.name}", figure, caption)
        rows = [[len(s.rows), s.b, s.G, s.big_delta, s.small_delta, s.TE] for s in scan.protocol.shells]
        section.table(["rows", "b (s/mm²)", "G (mT/m)", "Δ (ms)", "δ (ms)", "TE (ms)"], rows)


def _how_designed(design: DesignSpec) -> str:
    cost = f"the {design.average} mean variance"
    if design.beat:
        cost = f"the worst variance relative to '{design.beat}'"
    if not (scanner := design.scanner):
        return f"Chosen from '{design.shorten}' to minimise {cost}."
    slew = f"{number(scanner.max_slew)} T/m/s" if math.isfinite(scanner.max_slew) else "any slew rate"
    return (
        f"Designed to minimise {cost} with up to {design.shells} shells, {scanner.max_gradient:g} mT/m, "
        f"{slew} and a TE of {scanner.max_te:g} ms. No gradient plays for {scanner.dead_before:g} ms "
        f"after excitation, {scanner.dead_refocus:g} ms at refocusing and {scanner.dead_after:g} ms "
        "before the echo."
    )


def _add_separation(section: Section, result: ComparisonResult) -> None:
    separations = [found for trial in result.trials for found in trial.separations]
    section.table(
        ["protocol", "tissue", "separation (χ²)", "won by BIC"],
        [[s.protocol, _tissue(result, s.tissue), s.separation, share(s.win_rate)] for s in separations],
        "BIC needs a separation of about ln(rows) for each parameter that the model has more than its rival.",
    )
    if rows := [[w.protocol, w.substrate, share(w.win_rate)] for trial in result.trials for w in trial.wins]:
        caption = "On walked tissue, where neither model is true."
        section.table(["protocol", "substrate", "won by BIC"], rows, caption)


def _add_bounds(section: Section, result: ComparisonResult) -> None:
    section.text(
        "The bound is the least standard deviation of any unbiased estimate, if the model is true. "
        f"Beside it are {result.spec.repeats:,} fits of the model's own signal with noise, started as "
        "for real data. Fits that stop at a parameter's limit are biased, and may scatter less than "
        "the bound."
    )
    precision, rows = [found for trial in result.trials for found in trial.precision], []
    for found in sorted(precision, key=lambda found: found.score.parameter not in result.problem.targets):
        score = found.score
        case = [score.case.protocol, _tissue(result, found.tissue), score.parameter, score.unit, score.truth]
        fits = [score.sd, score.bias, score.rmse, share(found.far), found.sd_near]
        rows.append([*case, found.bound, found.worst_bound, *fits])
    columns = ["protocol", "tissue", "parameter", "unit", "truth", "bound", "worst direction"]
    caption = f"Targets first. Far fits are those more than {FAR} bounds from the truth in any parameter."
    section.table([*columns, "sd of fits", "bias", "RMSE", "far", "sd of the rest"], rows, caption)


def _add_blind_spots(section: Section, result: ComparisonResult) -> None:
    rows = []
    for trial in result.trials:
        for spot in trial.bounds.blind_spots:
            changes = (f"{name} {percent(0.1 * step, signed=True)}" for name, step in spot.changes.items())
            bound = share(spot.spread) if math.isfinite(spot.spread) else "no information"
            rows.append([trial.scan.name, _tissue(result, spot.tissue + 1), listed(changes), bound])
    if not rows:
        section.text("Nothing: every combination of parameters has a bound below 100% of their values.")
        return
    caption = (
        "Parameters that can move together, in these proportions, by more than their own values unnoticed."
    )
    section.table(["protocol", "tissue", "change", "bound on the first of them"], rows, caption)


def _add_walked(section: Section, result: ComparisonResult) -> None:
    section.text(
        f"Each substrate was walked once, with {result.spec.walk.walkers:,} walkers, and the same "
        "paths give the signal of every protocol. The noise-free bias is the model's own error, which "
        "no bound foresees."
    )
    substrates = {name: f"{place}: {name}" for place, name in enumerate(result.record["substrates"], 1)}
    scores, rows = [score for trial in result.trials for score in trial.recovery], []
    for score in sorted(scores, key=lambda score: score.parameter not in result.problem.targets):
        parameter = axis_label(score.parameter, score.unit)
        case = [score.case.protocol, substrates[score.case.substrate], parameter]
        rows.append(
            [*case, score.truth, score.bias, score.model_bias, score.sd, score.rmse, verdict_text(score)]
        )
    columns = ["protocol", "substrate", "parameter", "truth", "bias", "noise-free bias", "sd", "RMSE"]
    section.table([*columns, "verdict"], rows, "Targets first.")
    section.table(["parameter", "held to"], sorted({(score.parameter, score.held_to) for score in scores}))


def _add_assumptions(section: Section, result: ComparisonResult) -> None:
    problem, ranges = result.problem, []
    turned = main_angles(problem.model) if problem.any_direction else ()
    for name, values in problem.tissue_values.items():
        if name not in ("s0", *turned):
            ends = dict.fromkeys([number(values.min()), number(values.max())])
            held = " (held in fits)" if name in problem.model.fixed else ""
            ranges.append(f"{name} {with_unit(' to '.join(ends), result.units[name])}{held}")
    noise = f"{problem.noise.capitalize()} noise, with an SNR of {problem.snr:g} at b = 0"
    others = [f"Tissues ({len(problem.tissues)}): {listed(ranges)}."]
    if problem.any_direction:
        others.append(f"Fibres point along each of {DIRECTIONS} even directions in turn.")
    if math.isfinite(problem.t2):
        noise += f" at TE = {problem.snr_te:g} ms, falling with a T2 of {problem.t2:g} ms"
        others.append("A protocol with several echo times must also determine T2.")
    section.bullets([f"{noise}.", *others])
