"""The page of a regression study."""

import numpy as np
from matplotlib.figure import Figure

from simval.report.page.document import Page
from simval.report.page.style import COLOURS, GREY, listed, literal, panel_grid
from simval.study.regression.run import RegressionResult


def regression_page(result: RegressionResult) -> Page:
    references, gates = [reference for reference, _ in result.predictions], result.gates()
    failed = [own.case.title for own, gate in zip(references, gates, strict=True) if not gate.passed]
    findings = [
        f"{len(gates) - len(failed)} of {len(gates)} models agree with their ground truth in every row."
    ]
    findings += [f"{listed(failed)} {'does' if len(failed) == 1 else 'do'} not."] if failed else []
    page = Page(result.spec.name, findings=findings)
    section = page.section("Models against ground truth")
    section.figure(
        "residuals",
        _figure(result),
        "Each model's signal less the ground truth. Grey bars are the tolerance: the allowance for the "
        "model's own approximations, plus as many standard errors of the walk as chance exceeds once in "
        "1,000 checks.",
    )
    section.table(
        ["case", "ground truth", "difference", "tolerance", "allowance", "agrees", "note"],
        (
            [
                own.case.title,
                own.source,
                (gate.value or 0) - (gate.expected or 0),
                gate.tolerance,
                own.case.allowance,
                gate.passed,
                own.case.note,
            ]
            for own, gate in zip(references, gates, strict=True)
        ),
        "The row of each case that comes nearest to its tolerance.",
    )
    return page


def _figure(result: RegressionResult) -> Figure:
    with panel_grid(len(result.predictions), 4, 1.6) as (figure, axes):
        for axis, (reference, predicted) in zip(axes, result.predictions, strict=True):
            rows, difference = np.arange(len(predicted)) + 1, predicted - reference.signal
            axis.vlines(rows, -reference.tolerance, reference.tolerance, color="#dddddd", linewidth=3)
            axis.axhline(0, color=GREY, linewidth=0.6)
            within = np.abs(difference) <= reference.tolerance
            axis.plot(rows[within], difference[within], "o", color=COLOURS[0], ms=2.5)
            axis.plot(rows[~within], difference[~within], "x", color=COLOURS[1])
            axis.set_title(literal(reference.case.title))
            axis.tick_params(labelsize=7)
        figure.supxlabel("row of the protocol (count)", fontsize=9)
        figure.supylabel("model − ground truth (signal is 1 at b = 0)", fontsize=9)
    return figure
