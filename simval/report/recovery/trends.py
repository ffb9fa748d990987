"""Plots of a study's measures against what it sweeps."""

import math
from textwrap import fill
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from simval.report.page.document import Page
from simval.report.page.style import GREY, literal, panel_grid, series
from simval.study.quantities import SHARE_OF_TRUTH, Vocabulary, quantity_name
from simval.study.recovery.trends import Point, Trend
from simval.wording import heading, listed, shown

_MOST_TICKS = 9


def add_trends_section(page: Page, trends: list[Trend], words: Vocabulary) -> None:
    if not trends:
        return
    section = page.section("Trends")
    for trend in trends:
        plot = trend.plot
        quantity = plot.measure["quantity"]
        caption = plot.caption or f"The {words.measure_name(plot.measure)} against {words.key_name(plot.x)}."
        if trend.averaged_over:
            caption += f" Points are means over {listed(map(words.key_name, trend.averaged_over))}."
        caption += " Bars are standard errors."
        section.figure(f"{quantity}-by-{plot.x}", _figure(trend, words), caption)


def _figure(trend: Trend, words: Vocabulary) -> Figure:
    lines = list(dict.fromkeys(key for panel in trend.panels.values() for key in panel))
    count = len(trend.panels)
    alike = len({dict(panel).get("parameter") for panel in trend.panels}) == 1
    with panel_grid(count, 2 if count == 4 else 3, 3.2 if count < 4 else 2.6, sharey=alike) as (figure, axes):
        handles = {}
        for axis, (panel, panel_lines) in zip(axes, trend.panels.items(), strict=True):
            parameter = dict(panel).get("parameter", trend.plot.measure.get("parameter"))
            unit, drawn = words.measure_unit(trend.plot.measure["quantity"], parameter), []
            for key, points in panel_lines.items():
                points = [_as_shown(point, words.unit(trend.plot.x), unit) for point in points]
                handles[key] = _draw_line(axis, points, lines.index(key))
                drawn += points
            axis.set_title(literal(words.title(panel)))
            _label(axis, trend, drawn, unit, words)
        if any(lines):
            labels = [literal(words.title(key)) for key in handles]
            figure.legend(handles.values(), labels, loc="outside lower center", ncols=4 if count > 1 else 2)
    return figure


def _as_shown(point: Point, x_unit: str, unit: str) -> Point:
    scale = 100 if unit == SHARE_OF_TRUTH else shown(1, unit)
    x = point.x if isinstance(point.x, str) else shown(point.x, x_unit)
    return Point(x, scale * point.value, scale * point.error)


def _draw_line(axis: Any, points: list[Point], index: int) -> Any:
    if any(isinstance(point.x, str) for point in points):
        points = [point._replace(x=literal(str(point.x))) for point in points]
    else:
        points = sorted(points)
    return axis.errorbar(*zip(*points, strict=True), elinewidth=0.9, **series(index))


def _label(axis: Any, trend: Trend, points: list[Point], unit: str, words: Vocabulary) -> None:
    plot = trend.plot
    quantity = plot.measure["quantity"]
    numeric = not any(isinstance(point.x, str) for point in points)
    axis.set(
        xlabel=literal(heading(words.key_name(plot.x), words.unit(plot.x) if numeric else "")),
        ylabel=literal(fill(heading(quantity_name(quantity), unit), 32)),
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
        axis.set_xticks(ticks, [f"{tick:.4g}" for tick in ticks])
