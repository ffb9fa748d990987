"""Plots of a study's measures against what it sweeps."""

import math
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from simval.report.page.document import Page
from simval.report.page.style import GREY, literal, panel_grid, series
from simval.study.quantities import Units, axis_label, describe, measure_unit, quantity_name, unit_of
from simval.study.recovery.trends import Labels, Point, Trend
from simval.wording import listed

_MOST_TICKS = 9


def add_trends_section(page: Page, trends: list[Trend], units: Units) -> None:
    if not trends:
        return
    section = page.section("Trends")
    for trend in trends:
        plot = trend.plot
        quantity = plot.measure["quantity"]
        caption = plot.caption or f"The {quantity_name(quantity)} against {plot.x}."
        if trend.averaged_over:
            caption += f" Points are means over {listed(trend.averaged_over)}."
        caption += " Bars are standard errors."
        section.figure(f"{quantity}-by-{plot.x}", _figure(trend, units), caption)


def _figure(trend: Trend, units: Units) -> Figure:
    lines = list(dict.fromkeys(key for panel in trend.panels.values() for key in panel))
    count = len(trend.panels)
    alike = len({dict(panel).get("parameter") for panel in trend.panels}) == 1
    with panel_grid(count, 2 if count == 4 else 3, 3.2 if count < 4 else 2.6, sharey=alike) as (figure, axes):
        handles = {}
        for axis, (panel, panel_lines) in zip(axes, trend.panels.items(), strict=True):
            for key, points in panel_lines.items():
                handles[key] = _draw_line(axis, points, lines.index(key))
            _label(axis, trend, panel, [point for points in panel_lines.values() for point in points], units)
        if any(lines):
            labels = [literal(describe(key, units)) for key in handles]
            figure.legend(handles.values(), labels, loc="outside lower center", ncols=4 if count > 1 else 2)
    return figure


def _draw_line(axis: Any, points: list[Point], index: int) -> Any:
    if any(isinstance(point.x, str) for point in points):
        points = [point._replace(x=literal(str(point.x))) for point in points]
    else:
        points = sorted(points)
    return axis.errorbar(*zip(*points, strict=True), elinewidth=0.9, **series(index))


def _label(axis: Any, trend: Trend, panel: Labels, points: list[Point], units: Units) -> None:
    plot = trend.plot
    quantity = plot.measure["quantity"]
    parameter = str(dict(panel).get("parameter", plot.measure.get("parameter", "")))
    numeric = not any(isinstance(point.x, str) for point in points)
    axis.set(
        title=literal(describe(panel, units)),
        xlabel=literal(axis_label(plot.x, unit_of(plot.x, units)) if numeric else plot.x),
        ylabel=literal(axis_label(quantity_name(quantity), measure_unit(quantity, parameter, units))),
    )
    values = [point.value for point in points if math.isfinite(point.value)]
    if quantity.endswith("bias"):
        axis.axhline(0, color=GREY, linestyle="--", linewidth=1, zorder=0)
    elif values and min(values) > 0 and max(values) > 30 * min(values):
        axis.set_yscale("log")
        axis.yaxis.set_major_formatter("{x:g}")
    if not numeric:
        axis.tick_params(axis="x", labelrotation=20)
        return
    ticks = sorted({point.x for point in points})
    if ticks[0] > 0 and ticks[-1] >= 8 * ticks[0]:
        axis.set_xscale("log")
        axis.xaxis.set_minor_locator(NullLocator())
    if len(ticks) <= _MOST_TICKS:
        axis.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
