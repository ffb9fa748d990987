"""Estimates against their truth, and the matrix of what else moves them."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from simval.arrays import Floats
from simval.axes import angle_between
from simval.report.page.style import COLOURS, DIVERGING, GREY, literal, panel_grid, panels
from simval.study.validation.card.entry import Entry
from simval.study.validation.card.inputs import Tissues
from simval.study.validation.card.verdict import Outcome
from simval.study.validation.cards import Cards
from simval.study.validation.findings import signed
from simval.wording import amount, capitalised, counted, heading, number

_BAND = "#e3e7ec"
_MOST_POINTS = 3000
# In tolerances, where the matrix's colours end.
_FULL_COLOUR = 4.0


def truth_figure(entries: Sequence[Entry], titles: Sequence[str], cards: Cards) -> Figure:
    with panel_grid(len(entries), 2 if len(entries) == 4 else 3, 3.1) as (figure, axes):
        for axis, entry, title in zip(axes, entries, titles, strict=True):
            if entry.estimate.is_axis:
                _draw_axis(axis, entry, cards.tissues)
            elif entry.outcome == Outcome.UNTESTED and entry.crosstalk.effects:
                _draw_untested(axis, entry, cards.tissues)
            else:
                _draw_value(axis, entry, cards)
            missing = f" ({counted(entry.failed, 'failure')})" if entry.failed else ""
            axis.set_title(literal(textwrap.fill(title + missing, 40)), fontweight="bold")
    return figure


def _draw_value(axis: Any, entry: Entry, cards: Cards) -> None:
    estimate, found = entry.estimate, entry.agreement
    order = np.flatnonzero(estimate.asked)[np.argsort(estimate.true[estimate.asked])]
    true, allowed = estimate.true[order], cards.tolerance * estimate.scale[order]
    along = np.linspace(true[0], true[-1], 50)
    reach = np.interp(along, true, allowed)
    axis.fill_between(along, along - reach, along + reach, color=_BAND, linewidth=0)
    ends = true[[0, -1]]
    axis.plot(ends, ends, color=GREY, linewidth=0.9)
    axis.plot(ends, found.intercept + found.slope.value * ends, "--", color="black", linewidth=1, zorder=4)
    _points(axis, entry, estimate.true, cards.tissues)
    axis.set_xlabel(literal(heading(f"true {estimate.label}", estimate.unit)))
    axis.set_ylabel(heading("estimate", estimate.unit))


def _draw_untested(axis: Any, entry: Entry, tissues: Tissues) -> None:
    """The truth would make one column of points, so they are spread by what moves them most."""
    effects = entry.crosstalk.effects
    varied = tissues.varied[int(np.argmax(np.nan_to_num([abs(each.direct.value) for each in effects])))]
    true = float(np.nanmean(entry.estimate.true))
    axis.axhspan(true - entry.tolerance, true + entry.tolerance, color=_BAND, linewidth=0)
    axis.axhline(true, color=GREY, linewidth=0.9)
    _points(axis, entry, varied.values, tissues)
    axis.set(
        xlabel=literal(heading(varied.label, varied.unit)), ylabel=heading("estimate", entry.estimate.unit)
    )


def _draw_axis(axis: Any, entry: Entry, tissues: Tissues) -> None:
    assert entry.estimate.axes is not None
    axis.axhspan(0, entry.tolerance, color=_BAND, linewidth=0)
    _points(axis, entry, np.degrees(angle_between(entry.estimate.axes, np.array([0.0, 0.0, 1.0]))), tissues)
    axis.set(xlabel="Fibre angle from z (°)", ylabel="Angle from the true axis (°)", xlim=(0, 90))
    axis.set_ylim(bottom=0)


def _points(axis: Any, entry: Entry, along: Floats, tissues: Tissues) -> None:
    """Coloured by the largest confounder, if there is one."""
    shown = np.flatnonzero(entry.estimate.scored)
    shown = shown[:: len(shown) // _MOST_POINTS + 1]
    points = along[shown], entry.estimate.values[shown]
    style = {"s": 9, "linewidths": 0, "alpha": 0.8, "zorder": 3, "rasterized": len(shown) > 1000}
    if not entry.confounders:
        axis.scatter(*points, color=COLOURS[0], **style)
        return
    varied = next(each for each in tissues.varied if each.key == entry.confounders[0].varied.key)
    dots = axis.scatter(*points, c=varied.values[shown], vmin=varied.low, vmax=varied.high, **style)
    bar = axis.figure.colorbar(dots, ax=axis, fraction=0.05, pad=0.02, aspect=30)
    bar.set_label(literal(heading(varied.label, varied.unit)), fontsize=8)
    bar.ax.tick_params(labelsize=7)
    bar.solids.set(alpha=1, rasterized=False, edgecolor="face")


def crosstalk_figure(entries: Sequence[Entry]) -> Figure:
    """A row for each estimate and a column for each property. Only effects beyond chance are coloured."""
    varied = [effect.varied for effect in entries[0].crosstalk.effects]
    sizes = np.zeros((len(entries), len(varied)))
    width = min(9.0, 2.6 + 1.15 * len(varied))
    with panels(1, 1, width, 1.25 + 0.4 * len(entries)) as (figure, (axis,)):
        for row, entry in enumerate(entries):
            # With no truth there is no tolerance, and the estimate's own spread stands in for one.
            scale = entry.tolerance if entry.estimate.has_truth else entry.sd
            for column, effect in enumerate(entry.crosstalk.effects):
                value = effect.direct.value
                sizes[row, column] = value / scale if effect.is_significant else 0
                text = signed(value) if effect.is_significant else "·" if np.isfinite(value) else "?"
                colour = "white" if abs(sizes[row, column]) > 0.7 * _FULL_COLOUR else "black"
                weight = "bold" if any(effect is each for each in entry.confounders) else "normal"
                if effect.defines_truth:
                    text, colour = "its truth", GREY
                axis.text(
                    column, row, text, ha="center", va="center", color=colour, fontweight=weight, size=8
                )
        edges = (np.arange(count + 1) - 0.5 for count in sizes.shape[::-1])
        axis.pcolormesh(
            *edges, sizes, cmap=DIVERGING, vmin=-_FULL_COLOUR, vmax=_FULL_COLOUR, edgecolors="white"
        )
        letters = int(13 * (width - 2) / len(varied))
        names = [
            f"{textwrap.fill(capitalised(each.label), letters, break_long_words=False)}\n"
            + textwrap.fill(
                f"{number(each.low, 2)}–{amount(each.high, each.unit, 2)}", letters, break_long_words=False
            )
            for each in varied
        ]
        axis.set_xticks(range(len(varied)), map(literal, names), size=7.5)
        labels = (heading(entry.estimate.label, entry.estimate.unit) for entry in entries)
        axis.set_yticks(range(len(entries)), [literal(textwrap.fill(label, 26)) for label in labels], size=8)
        axis.invert_yaxis()
        axis.xaxis.tick_top()
        axis.tick_params(length=0)
        axis.spines[:].set_visible(False)
    return figure
