"""Figures that set protocols side by side."""

from collections.abc import Sequence
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from simval.report.page.style import COLOURS, GREY, literal, panel_grid, panels, series
from simval.study.comparison.result import ComparisonResult
from simval.study.ground_truth.tissues import Scan
from simval.wording import heading, shown

MOST_TARGETS = 4
_MOST_SHELLS_DRAWN = 8


def precision_figure(result: ComparisonResult) -> Figure:
    """For each target, the bound and the scatter; with walked substrates, their bias and RMSE too."""
    targets = result.problem.targets[:MOST_TARGETS]
    per_target, columns = (3, 3) if result.trials[0].recovery_of(*targets) else (1, 2)
    with panel_grid(per_target * len(targets), columns, row_height=3.1) as (figure, axes):
        for place, name in enumerate(targets):
            first, *rest = axes[place * per_target : (place + 1) * per_target]
            _bound_and_scatter(first, result, name)
            if rest:
                _on_walked(rest, result, name)
        _legend(figure, axes[0])
    return figure


def separation_figure(result: ComparisonResult) -> Figure:
    with panels(1, 2, height=3.2) as (figure, (left, right)):
        x = _tissue_axis(left, result)
        _tissue_axis(right, result)
        for index, trial in enumerate(result.trials):
            style, label = {"linestyle": "", **series(index)}, literal(trial.scan.name)
            places = x if len(result.problem.varied) == 1 else x + _aside(index, result)
            left.plot(places, [found.separation for found in trial.separations], label=label, **style)
            rates, errors = np.transpose([(found.win_rate, found.win_rate_se) for found in trial.separations])
            right.errorbar(places, 100 * rates, 100 * errors, **style)
        left.set(ylabel="χ² between the models")
        _fit_scale(left)
        right.set(ylabel=literal(f"BIC prefers {result.problem.model.name} (% of scans)"), ylim=(-3, 103))
        _legend(figure, left)
    return figure


def pulse_figure(scan: Scan) -> Figure | None:
    """Each shell's gradient pulses, if there are few shells and their timings are known."""
    shells = scan.protocol.weighted_shells
    if not scan.protocol.has_timings or not 0 < len(shells) <= _MOST_SHELLS_DRAWN:
        return None
    with panels(len(shells), 1, 7.5, 0.8 + 0.75 * len(shells), sharex=True, sharey=True) as (figure, axes):
        for axis, shell in zip(axes, shells, strict=True):
            axis.bar([0, shell.big_delta], shell.G, shell.small_delta, align="edge", color=COLOURS[0])
            label = f"{len(shell.rows)} measurements\nb = {shell.b:,.0f} s/mm²"
            axis.text(1.01, 0.5, label, transform=axis.transAxes, va="center")
        axes[-1].set_xlabel("Time from the start of the first pulse (ms)")
        figure.supylabel("G (mT/m)", fontsize=9)
    return figure


def _label(result: ComparisonResult, name: str, before: str = "") -> str:
    words = result.vocabulary
    return literal(fill(heading(before + words.label(name), words.unit(name)), 34))


def _tissue_axis(axis: Any, result: ComparisonResult) -> Any:
    """Label the x axis, and return each tissue's place on it: the one value that varies, or its number."""
    if len(names := result.problem.varied) == 1:
        axis.set_xlabel(_label(result, names[0]))
        return shown(result.problem.as_given[names[0]], result.vocabulary.unit(names[0]))
    numbers = np.arange(len(result.problem.tissues)) + 1
    _number_tissues(axis, list(numbers))
    return numbers


def _number_tissues(axis: Any, numbers: Sequence[float]) -> None:
    axis.set(xlim=(0.5, len(numbers) + 0.5), xticks=[])
    if len(numbers) > 1:
        axis.set(xlabel="Tissue, as numbered in the tables", xticks=numbers[:: 1 + len(numbers) // 12])


def _aside(index: int, result: ComparisonResult) -> float:
    """How far a protocol's marker stands from its tissue's number, so that none hides another."""
    return 0.4 * ((index + 0.5) / len(result.trials) - 0.5)


def _bound_and_scatter(axis: Any, result: ComparisonResult, name: str) -> None:
    x = _tissue_axis(axis, result)
    order = np.argsort(x)
    line = {} if len(result.problem.varied) == 1 else {"linestyle": "", "marker": "_", "markersize": 12}
    for index, trial in enumerate(result.trials):
        bound, scatter = np.transpose([(found.bound, found.score.sd) for found in trial.precision_of(name)])
        axis.plot(x[order], bound[order], color=series(index)["color"], **line)
        scatter = np.where(scatter > 0, scatter, np.nan)
        axis.plot(x, scatter, linestyle="", label=literal(trial.scan.name), **series(index))
    axis.set(ylabel=_label(result, name, "SD of "), title="Precision, if the model is true")
    _fit_scale(axis)


def _on_walked(axes: Sequence[Any], result: ComparisonResult, name: str) -> None:
    """The bias and the RMSE, against the truth if that tells the substrates apart, or else their number."""
    truths = {s.case.substrate: s.truth for trial in result.trials for s in trial.recovery_of(name)}
    by_truth = len({f"{truth:.2g}" for truth in truths.values()}) == len(truths) > 1
    places = truths if by_truth else {substrate: number for number, substrate in enumerate(truths, 1)}
    for index, trial in enumerate(result.trials):
        scores = sorted(trial.recovery_of(name), key=lambda score: places[score.case.substrate])
        x = [places[score.case.substrate] + (0 if by_truth else _aside(index, result)) for score in scores]
        style = {"linestyle": ":" if by_truth else "", **series(index)}
        axes[0].errorbar(x, [score.bias for score in scores], [score.mean_se for score in scores], **style)
        axes[1].errorbar(x, [score.rmse for score in scores], [score.rmse_se for score in scores], **style)
    for axis, title in zip(axes, ("Bias", "RMSE"), strict=True):
        axis.set(ylabel=_label(result, name, f"{title} of "), title=f"{title} in simulated tissue")
        if by_truth:
            axis.set_xlabel(_label(result, name, "true "))
        else:
            _number_tissues(axis, list(places.values()))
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
    if len(lines) > 1:
        figure.legend(lines, [line.get_label() for line in lines], loc="outside lower center", ncols=4)
