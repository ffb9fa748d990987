"""The page of a regression study."""

import numpy as np
from matplotlib.figure import Figure

from simval.report.page.document import Page, verdict
from simval.report.page.style import COLOURS, GREY, literal, panel_grid
from simval.study.regression.run import RegressionResult


def regression_page(result: RegressionResult) -> Page:
    page = Page(result.spec.name, findings=result.findings)
    section = page.section("Models against ground truth")
    section.figure(
        "residuals",
        _figure(result),
        "Each model's signal minus the ground truth; a cross marks a mismatch. Grey bars are the tolerance: "
        "an allowance for the model's own approximations, plus the error that the simulation exceeds by "
        "chance once in 1,000 checks.",
    )
    rows = []
    for reference, _, worst in result.predictions:
        case, difference = reference.case, (worst.value or 0) - (worst.expected or 0)
        numbers = [difference, worst.tolerance, case.allowance]
        outcome = verdict("matches", tone="good") if worst.passed else verdict("differs", tone="bad")
        rows.append(
            [case.title, outcome, "exact solution" if case.exact else "simulation", *numbers, case.note]
        )
    columns = ["Model", "Verdict", "Ground truth", "Difference", "Tolerance", "Of which allowance", "Note"]
    section.table(columns, rows, "For each model, the measurement that comes nearest to its tolerance.")
    return page


def _figure(result: RegressionResult) -> Figure:
    with panel_grid(len(result.predictions), 4, 1.6) as (figure, axes):
        for axis, (reference, predicted, _) in zip(axes, result.predictions, strict=True):
            rows, difference = np.arange(len(predicted)) + 1, predicted - reference.signal
            axis.vlines(rows, -reference.tolerance, reference.tolerance, color="#dddddd", linewidth=3)
            axis.axhline(0, color=GREY, linewidth=0.6)
            within = np.abs(difference) <= reference.tolerance
            axis.plot(rows[within], difference[within], "o", color=COLOURS[0], ms=2.5)
            axis.plot(rows[~within], difference[~within], "x", color=COLOURS[1])
            axis.set_title(literal(reference.case.title))
            axis.tick_params(labelsize=7)
        figure.supxlabel("Measurement", fontsize=9)
        figure.supylabel("Model − ground truth (signal is 1 at b = 0)", fontsize=9)
    return figure
