"""The report on a designed protocol, or on several side by side."""

import math

from simval.design.bounds import DIRECTIONS
from simval.design.spec import DesignSpec
from simval.report.comparison.figures import (
    MOST_TARGETS,
    precision_figure,
    pulse_figure,
    separation_figure,
    varied,
)
from simval.report.comparison.findings import cautions, findings
from simval.report.page.document import Page, Section
from simval.report.page.quantities import axis_label, describe, unit_of
from simval.report.page.style import listed, number, percent
from simval.report.recovery.parameters import share
from simval.study.comparison.run import ComparisonResult
from simval.study.comparison.trials import FAR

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
    page = Page(f"Protocols for {problem.model.name}", aim, list(findings(result)), list(cautions(result)))
    _add_overview(page.section("Side by side"), result)
    _add_protocols(page.section("The protocols"), result)
    if problem.rival:
        _add_contrast(page.section("Telling the models apart"), result)
    _add_bounds(page.section("Bounds and the scatter of fits"), result)
    _add_blind_spots(page.section("What the protocols cannot determine"), result)
    if "recovery" in result.tables:
        _add_walked(page.section("On walked tissue"), result)
    _add_assumptions(page.section("What was assumed"), result)
    return page


def _tissue(result: ComparisonResult, index: int) -> str:
    values = describe((name, result.record["tissues"][name][index]) for name in varied(result))
    return f"{index + 1}: {values}" if values else "1"


def _add_overview(section: Section, result: ComparisonResult) -> None:
    if result.problem.rival:
        caption = (
            "Left: the χ² that the rival's best fit leaves in noise-free signals. Right: wins in noisy scans."
        )
        section.figure("separation", separation_figure(result), caption)
    else:
        caption = "Lines are Cramér-Rao bounds, and the points beside them the scatter of fits."
        caption += " Bars are one standard error." if "recovery" in result.tables else ""
        caption += f" The first {MOST_TARGETS} targets." if len(result.problem.targets) > MOST_TARGETS else ""
        section.figure("precision", precision_figure(result), caption)
    show = float if result.problem.rival else share
    unequal = len({len(scan.protocol) for scan in result.scans}) > 1
    columns = [result.standings[0], *[result.row_for_row] * unequal, *result.standings[1:]]
    section.table(
        [
            "protocol",
            "rows",
            "greatest G (mT/m)",
            "longest TE (ms)",
            *(_EVIDENCE[s.evidence] for s in columns),
        ],
        (
            [
                scan.name,
                len(scan.protocol),
                scan.protocol.G.max(),
                scan.protocol.TE.max(),
                *(show(standings.scores[scan.name]) for standings in columns),
            ]
            for scan in result.scans
        ),
        "Typical values: geometric means over the tissues and targets. Errors are shares of the true value.",
    )


def _add_protocols(section: Section, result: ComparisonResult) -> None:
    for scan in result.scans:
        section.heading(scan.name)
        if design := result.spec.designs.get(scan.name):
            section.text(_how_designed(design))
            if figure := pulse_figure(scan):
                section.figure(
                    f"pulses-{scan.name}", figure, f"The gradient pulses of '{scan.name}', without ramps."
                )
        columns = ["rows", "b (s/mm²)", "G (mT/m)", "Δ (ms)", "δ (ms)", "TE (ms)"]
        section.table(columns, (list(shell.values()) for shell in result.record["shells"][scan.name]))


def _how_designed(design: DesignSpec) -> str:
    aim = (
        f"the worst variance relative to '{design.beat}'"
        if design.beat
        else f"the {design.average} mean variance"
    )
    if not (scanner := design.scanner):
        return f"Chosen from '{design.shorten}' to minimise {aim}."
    slew = f"{number(scanner.max_slew)} T/m/s" if math.isfinite(scanner.max_slew) else "any slew rate"
    return (
        f"Designed to minimise {aim} with up to {design.shells} shells, {scanner.max_gradient:g} mT/m, "
        f"{slew} and a TE of {scanner.max_te:g} ms. No gradient plays for {scanner.dead_before:g} ms "
        f"after excitation, {scanner.dead_refocus:g} ms at refocusing and {scanner.dead_after:g} ms "
        "before the echo."
    )


def _add_contrast(section: Section, result: ComparisonResult) -> None:
    section.table(
        ["protocol", "tissue", "separation (χ²)", "won by BIC"],
        (
            [row["protocol"], _tissue(result, row["tissue"] - 1), row["separation"], share(row["win_rate"])]
            for row in result.tables["separation"]
        ),
        "BIC needs a separation of about ln(rows) for each parameter that the model has more than its rival.",
    )
    if wins := result.tables.get("wins"):
        rows = ([row["protocol"], row["substrate"], share(row["win_rate"])] for row in wins)
        section.table(
            ["protocol", "substrate", "won by BIC"], rows, "On walked tissue, where neither model is true."
        )


def _add_bounds(section: Section, result: ComparisonResult) -> None:
    section.text(
        "The bound is the least standard deviation of any unbiased estimate, if the model is true. "
        f"Beside it are {result.spec.repeats:,} fits of the model's own signal with noise, started as "
        "for real data. Fits that stop at a parameter's limit are biased, and may scatter less than "
        "the bound."
    )
    numbers = ("truth", "bound", "worst_bound", "sd", "bias", "rmse")
    rows = sorted(result.tables["bounds"], key=lambda row: row["parameter"] not in result.problem.targets)
    section.table(
        [
            "protocol",
            "tissue",
            "parameter",
            "unit",
            "truth",
            "bound",
            "worst direction",
            "sd of fits",
            "bias",
            "RMSE",
            "far",
            "sd of the rest",
        ],
        (
            [
                row["protocol"],
                _tissue(result, row["tissue"] - 1),
                row["parameter"],
                unit_of(row["parameter"]),
                *(row[key] for key in numbers),
                share(row["far"]),
                row["sd_near"],
            ]
            for row in rows
        ),
        f"Targets first. Far fits are those more than {FAR} bounds from the truth in any parameter.",
    )


def _add_blind_spots(section: Section, result: ComparisonResult) -> None:
    rows = [
        [
            name,
            _tissue(result, spot.tissue),
            listed(
                f"{parameter} {percent(0.1 * change, signed=True)}"
                for parameter, change in spot.changes.items()
            ),
            share(spot.spread) if math.isfinite(spot.spread) else "no information",
        ]
        for name, bounds in result.bounds.items()
        for spot in bounds.blind_spots
    ]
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
    rows = sorted(result.tables["recovery"], key=lambda row: row["parameter"] not in result.problem.targets)
    numbers = {name: place for place, name in enumerate(result.record["substrates"], 1)}
    section.table(
        ["protocol", "substrate", "parameter", "truth", "bias", "noise-free bias", "sd", "RMSE", "verdict"],
        (
            [
                row["protocol"],
                f"{numbers[row['substrate']]}: {row['substrate']}",
                axis_label(row["parameter"]),
            ]
            + [row[key] for key in ("truth", "bias", "model_bias", "sd", "rmse", "verdict")]
            for row in rows
        ),
        "Targets first.",
    )
    section.table(["parameter", "held to"], sorted({(row["parameter"], row["held_to"]) for row in rows}))


def _add_assumptions(section: Section, result: ComparisonResult) -> None:
    problem, tissues = result.problem, result.record["tissues"]
    relaxation = f" at TE = {problem.snr_te:g} ms, falling with a T2 of {problem.t2:g} ms" * math.isfinite(
        problem.t2
    )
    shown = [
        name for name in tissues if name != "s0" and not (problem.any_direction and name in ("theta", "phi"))
    ]
    ranges = (
        f"{name} {' to '.join(dict.fromkeys(map(number, (tissues[name].min(), tissues[name].max()))))} "
        f"{unit_of(name)}".strip()
        + " (held in fits)" * (name in problem.model.fixed)
        for name in shown
    )
    section.bullets(
        [
            f"{problem.noise.capitalize()} noise, with an SNR of {problem.snr:g} at b = 0{relaxation}.",
            f"Tissues ({len(problem.tissues)}): {listed(ranges)}.",
            *[f"Fibres point along each of {DIRECTIONS} even directions in turn."] * problem.any_direction,
            *["A protocol with several echo times must also determine T2."] * math.isfinite(problem.t2),
        ]
    )
