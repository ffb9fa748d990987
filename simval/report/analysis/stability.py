"""The histogram of minima over perturbed starts, and the runs needed to find the lowest."""

import numpy as np

from simval.arrays import median
from simval.fitting.diagnostics.stability import SAME_MINIMUM, Stability
from simval.report.analysis.model_rows import add_model_table
from simval.report.page.document import Section
from simval.report.page.style import COLOURS, literal, panel_grid
from simval.selection.analysis import Analysis

_MODELS_DRAWN = 6


def add_minima(section: Section, analysis: Analysis, minima: Stability) -> None:
    section.text(
        f"Each model is fitted again from {minima.deviance.shape[-1]:,} random starting points around its "
        f"fit. A start succeeds if it ends within {SAME_MINIMUM} of the lowest −2 ln L."
    )
    hardest = np.argsort(median(minima.success_rate, axis=0))
    shown = list(dict.fromkeys([*analysis.order[: _MODELS_DRAWN // 2], *hardest]))[:_MODELS_DRAWN]
    excess = minima.excess
    highest = max(10.0, float(np.nan_to_num(excess[:, shown]).max()))
    edges = np.geomspace(SAME_MINIMUM, 1.1 * highest, 24)
    # One more bin, of the same width, holds the runs that succeeded.
    edges = np.append(edges[0] ** 2 / edges[1], edges)
    with panel_grid(len(shown), row_height=2.4, sharex=True) as (figure, all_axes):
        for axes, index in zip(all_axes, shown, strict=True):
            ends = excess[:, index][np.isfinite(excess[:, index])]
            *_, bars = axes.hist(np.maximum(ends, edges[0]), edges, color=COLOURS[1])
            bars[0].set_facecolor(COLOURS[0])
            axes.set_title(literal(analysis.names[index]))
            axes.set(xscale="log", xlabel="−2 ln L above the best fit", ylabel="Starts")
    caption = "Where the best-ranked and the least stable models ended. Blue is success, and orange failure."
    section.figure("minima", figure, caption)
    columns = {"Successful starts (%)": 100 * minima.success_rate, "Starts needed": minima.runs_needed}
    add_model_table(section, analysis, columns, "The starts needed find the best fit 99 times in 100.")
