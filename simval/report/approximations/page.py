"""The report on where approximations fail."""

import math
from collections.abc import Sequence
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from simval.report.page.document import Page, TableEntry, share
from simval.report.page.style import DIVERGING, literal, panel_grid
from simval.study.approximations.error_maps import Axis, ErrorMap
from simval.study.approximations.findings import two_digits
from simval.study.approximations.run import ApproximationsResult
from simval.study.approximations.spec import ApproximationsSpec
from simval.wording import heading, percent

_MOST_TICKS = 8


def approximations_page(result: ApproximationsResult) -> Page:
    spec = result.spec
    page = Page(spec.title, findings=result.findings)
    caption = (
        "Red is too high and blue too low. Hatched cells are off by more than "
        f"{spec.signal_tolerance:g} in the signal, or by more than {percent(spec.relative_tolerance)}."
    )
    overview = page.section("At a glance")
    overview.figure("overview", _figure([found.headline for found in result.approximations], spec), caption)
    columns = ["Largest error", "Cells within tolerance", "Largest standard error"]
    rows = [_summary(errors, spec.tolerance(errors)) for errors in result.maps]
    overview.table(
        ["Approximation", "Case", "Error in", *columns],
        rows,
        "Each map in brief. The errors table has every cell.",
    )
    for found in result.approximations:
        section = page.section(found.headline.title, folded=True)
        section.text(found.method)
        section.figure(
            found.headline.approximation, _figure(found.maps, spec), "Coloured and hatched as above."
        )
    return page


def _summary(errors: ErrorMap, tolerance: float) -> list[Any]:
    worst, noise = errors.error[errors.worst_bin], errors.stderr.max()
    within = float(np.mean(np.abs(errors.error) <= tolerance))
    largest_error = TableEntry(errors.as_text(worst), worst)
    largest_stderr = TableEntry(errors.as_text(noise, signed=False), noise)
    return [errors.approximation, errors.case, errors.subject, largest_error, share(within), largest_stderr]


def _figure(maps: Sequence[ErrorMap], spec: ApproximationsSpec) -> Figure:
    with panel_grid(len(maps), 2, row_height=3.3) as (figure, axes):
        for axis, errors in zip(axes, maps, strict=True):
            values, unit = (100 * errors.error, "%") if errors.relative else (errors.error, "1 at b = 0")
            reach = np.nanmax(np.abs(values))
            mesh = axis.pcolormesh(values, cmap=DIVERGING, vmin=-reach, vmax=reach, rasterized=True)
            fails = np.ma.masked_where(np.abs(errors.error) <= spec.tolerance(errors), values)
            if fails.count():
                axis.pcolor(fails, hatch="//", facecolor="none", edgecolor="#00000066", linewidth=0)
            figure.colorbar(mesh, ax=axis, label=fill(f"Error in {errors.subject} ({unit})", 32))
            axis.set_title(literal(f"{errors.approximation}\n{errors.case}"))
            _label(axis.xaxis, errors.x)
            _label(axis.yaxis, errors.y)
    return figure


def _label(side: Any, axis: Axis) -> None:
    """Bins are drawn equally wide, whatever their values. Ticks are counted back from the last."""
    step = math.ceil(len(axis.values) / _MOST_TICKS)
    bins = np.arange(len(axis.values))[::-step]
    side.set_ticks(bins + 0.5, list(map(two_digits, axis.values[bins])))
    side.set_label_text(heading(axis.name, axis.unit))
