"""Figures that set protocols side by side."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from simval.report.page.quantities import axis_label
from simval.report.page.style import COLOURS, GREY, literal, panel_grid, panels, series
from simval.study.comparison.run import ComparisonResult
from simval.study.ground_truth.tissues import Scan
from simval.study.result import Row

MOST_TARGETS = 4
_MOST_SHELLS_DRAWN = 8


def varied(result: ComparisonResult) -> list[str]:
    """The parameters in which the tissues differ."""
    return [name for name, values in result.record["tissues"].items() if np.ptp(values) > 0]


def precision_figure(result: ComparisonResult) -> Figure:
    """For each target, the bound and the scatter; with walked substrates, their bias and RMSE too."""
    targets, walked = result.problem.targets[:MOST_TARGETS], list(result.tables.get("recovery", []))
    columns = 3 if any(row["parameter"] in targets for row in walked) else 1
    layout = 3 if columns == 3 else 2
    with panel_grid(columns * len(targets), layout, row_height=3.1) as (figure, axes):
        for place, name in enumerate(targets):
            first, *rest = axes[place * columns : (place + 1) * columns]
            _bound_and_scatter(first, result, name)
            if rest:
                _on_walked(rest, result, name, [row for row in walked if row["parameter"] == name])
        _legend(figure, axes[0])
    return figure


def separation_figure(result: ComparisonResult) -> Figure:
    with panels(1, 2, height=3.2) as (figure, (left, right)):
        x = _tissue_axis(left, result)
        _tissue_axis(right, result)
        for index, scan, rows in _by_protocol(result, list(result.tables["separation"])):
            style = {"linestyle": "", **series(index)}
            left.plot(x, [row["separation"] for row in rows], label=literal(scan.name), **style)
            right.errorbar(
                x, *([100 * row[key] for row in rows] for key in ("win_rate", "win_rate_se")), **style
            )
        left.set(ylabel="separation, χ² (no unit)", yscale="log")
        right.set(ylabel=literal(f"BIC picks {result.problem.model.name} (% of scans)"), ylim=(-3, 103))
        _legend(figure, left)
    return figure


def pulse_figure(scan: Scan) -> Figure | None:
    """Each shell's gradient pulses, if there are few shells and their timings are known."""
    shells = [shell for shell in scan.protocol.shells if not shell.is_b0]
    if not scan.protocol.has_timings or not 0 < len(shells) <= _MOST_SHELLS_DRAWN:
        return None
    with panels(len(shells), 1, 7.5, 0.8 + 0.75 * len(shells), sharex=True, sharey=True) as (figure, axes):
        for axis, shell in zip(axes, shells, strict=True):
            axis.bar([0, shell.big_delta], shell.G, shell.small_delta, align="edge", color=COLOURS[0])
            label = f"{len(shell.rows)} rows\nb = {shell.b:,.0f} s/mm²"
            axis.text(1.01, 0.5, label, transform=axis.transAxes, va="center")
        axes[-1].set_xlabel("time from the start of the first pulse (ms)")
        figure.supylabel("G (mT/m)", fontsize=9)
    return figure


def _by_protocol(result: ComparisonResult, rows: Sequence[Row]) -> list[tuple[int, Scan, list[Row]]]:
    return [
        (i, scan, [row for row in rows if row["protocol"] == scan.name])
        for i, scan in enumerate(result.scans)
    ]


def _tissue_axis(axis: Any, result: ComparisonResult) -> Any:
    if len(names := varied(result)) == 1:
        axis.set_xlabel(literal(axis_label(names[0])))
        return result.record["tissues"][names[0]]
    numbers = np.arange(len(result.problem.tissues)) + 1
    axis.set(xlabel="tissue (number)", xticks=numbers[:: 1 + len(numbers) // 12])
    return numbers


def _bound_and_scatter(axis: Any, result: ComparisonResult, name: str) -> None:
    x = _tissue_axis(axis, result)
    order, along_one = np.argsort(x), len(varied(result)) == 1
    for index, scan, rows in _by_protocol(
        result, [r for r in result.tables["bounds"] if r["parameter"] == name]
    ):
        bound, scatter = (np.array([row[key] for row in rows]) for key in ("bound", "sd"))
        line = {} if along_one else {"linestyle": "", "marker": "_", "markersize": 12}
        axis.plot(x[order], bound[order], color=series(index)["color"], **line)
        axis.plot(
            x, np.where(scatter > 0, scatter, np.nan), linestyle="", label=literal(scan.name), **series(index)
        )
    axis.set(ylabel=literal(f"sd of {axis_label(name)}"), title="On the model: bound and fits")
    _fit_scale(axis)


def _on_walked(axes: Sequence[Any], result: ComparisonResult, name: str, rows: Sequence[Row]) -> None:
    truths = {row["substrate"]: row["truth"] for row in rows}
    by_truth = len({f"{truth:.2g}" for truth in truths.values()}) == len(truths) > 1
    places = truths if by_truth else {substrate: number for number, substrate in enumerate(truths, 1)}
    for axis, key, error, title in zip(
        axes, ("bias", "rmse"), ("mean_se", "rmse_se"), ("bias", "RMSE"), strict=True
    ):
        for index, _, own in _by_protocol(result, rows):
            own = sorted(own, key=lambda row: places[row["substrate"]])
            x, y, bars = [places[r["substrate"]] for r in own], [r[key] for r in own], [r[error] for r in own]
            axis.errorbar(x, y, bars, linestyle=":" if by_truth else "", **series(index))
        axis.set(ylabel=literal(f"{title} of {axis_label(name)}"), title=f"On walked tissue: {title}")
        if by_truth:
            axis.set_xlabel(literal(f"true {axis_label(name)}"))
        else:
            axis.set(xlabel="substrate (number)", xticks=list(places.values()))
    axes[0].axhline(0, color=GREY, linewidth=0.8)
    _fit_scale(axes[1])


def _fit_scale(axis: Any) -> None:
    low, high = axis.dataLim.intervaly
    if 0 < 12 * low < high:
        axis.set_yscale("log")
    else:
        axis.set_ylim(0, 1.1 * high if high > 0 else 1)


def _legend(figure: Figure, axis: Any) -> None:
    lines = [line for line in axis.lines if not line.get_label().startswith("_child")]
    figure.legend(lines, [line.get_label() for line in lines], loc="outside lower center", ncols=4)
