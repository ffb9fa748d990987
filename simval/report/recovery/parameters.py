"""The section that sets recovered parameters against their truth."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from simval.report.page.document import Cell, Page, Section
from simval.report.page.quantities import axis_label, unit_of
from simval.report.page.style import GREY, listed, literal, panel_grid, percent, series
from simval.study.scoring import BIAS_ALLOWED, RMSE_ALLOWED

Row = Mapping[str, Any]

_MOST_PANELS = 6
_MOST_TABLE_ROWS = 1500
_FIRST_SHOWN = ("f_intra", "radius", "d_par", "kappa", "f_iso", "d_perp", "radius_effective", "t2")


def add_recovery_section(page: Page, rows: Sequence[Row], drawn: Sequence[Row] | None = None) -> Section:
    """`rows` have the columns of recovery.csv. The figure shows those in `drawn`, by default all."""
    section = page.section("Recovered against true parameters")
    scored = [row for row in rows if math.isfinite(row["rmse"])]
    if not scored:
        section.text("No fitted parameter has a truth in these substrates.")
        return section
    if shown := [row for row in drawn or scored if math.isfinite(row["rmse"])]:
        caption = "Each point is a mean estimate, and its bar one standard deviation. Dashes mark the truth."
        if keys := varying(shown, ("substrate", "protocol", "snr")):
            caption += (
                f" A model has a point for each {listed(keys).replace('snr', 'SNR')}, in the table's order."
            )
        section.figure("recovery", _figure(shown), caption)
    section.text(
        f"A parameter is biased if its mean is off by more than {BIAS_ALLOWED:.0%} and by "
        "more than two standard errors. Otherwise it is recovered if its RMSE is within "
        f"{percent(RMSE_ALLOWED)} of the truth, and imprecise if not. Coverage is how often the 95% interval "
        "held the truth."
    )
    _add_table(section, scored)
    meanings = dict.fromkeys((row["parameter"], row["held_to"]) for row in scored if row.get("held_to"))
    if meanings:
        section.table(["parameter", "held to"], sorted(meanings), "The truth that each parameter is held to.")
    return section


def varying(rows: Sequence[Row], keys: Sequence[str]) -> list[str]:
    """The keys in which the rows differ."""
    return [key for key in keys if len({row.get(key) for row in rows}) > 1]


def share(fraction: float, signed: bool = False) -> Cell:
    """A table cell that shows a percentage."""
    return Cell(percent(fraction, signed), fraction)


def _add_table(section: Section, rows: Sequence[Row]) -> None:
    keys = [*varying(rows, ("substrate", "protocol", "snr")), "model", "parameter"]
    verdict = ["verdict"] if "verdict" in rows[0] else []
    cut = (
        f" These are the first {_MOST_TABLE_ROWS:,}; recovery.csv has all."
        if len(rows) > _MOST_TABLE_ROWS
        else ""
    )
    section.table(
        [*keys, "unit", "truth", "mean", "bias", "bias / truth", "sd", "RMSE", "coverage", *verdict],
        (
            [
                *(row[key] for key in keys),
                unit_of(row["parameter"]),
                *(row[key] for key in ("truth", "mean", "bias")),
                share(row["bias"] / row["truth"] if row["truth"] else math.nan, signed=True),
                row["sd"],
                row["rmse"],
                share(row["coverage"]),
                *(row[key] for key in verdict),
            ]
            for row in rows[:_MOST_TABLE_ROWS]
        ),
        f"Every parameter that has a truth.{cut}",
    )


def parameters_to_draw(rows: Sequence[Row]) -> list[str]:
    names = list(dict.fromkeys(row["parameter"] for row in rows))
    own = [row["parameter"] for row in rows if not row.get("derived") and row["parameter"] != "s0"]
    return list(dict.fromkeys([n for n in _FIRST_SHOWN if n in names] + own or names))[:_MOST_PANELS]


def _figure(rows: Sequence[Row]) -> Figure:
    names, models = parameters_to_draw(rows), list(dict.fromkeys(row["model"] for row in rows))
    with panel_grid(len(names)) as (figure, axes):
        for axis, name in zip(axes, names, strict=True):
            own = [row for row in rows if row["parameter"] == name]
            truths = [row["truth"] for row in own]
            spans_truths = max(truths) - min(truths) > 0.1 * abs(max(truths))
            draw: Callable[..., None] = _against_truth if spans_truths else _side_by_side
            draw(axis, name, own, models)
        handles = {
            label: h for axis in axes for h, label in zip(*axis.get_legend_handles_labels(), strict=True)
        }
        labels = [literal(model) for model in models if literal(model) in handles]
        figure.legend([handles[label] for label in labels], labels, loc="outside lower center", ncols=3)
    return figure


def _points(axis: Any, x: Sequence[float], rows: Sequence[Row], model: str, index: int) -> None:
    if rows:
        means, spreads = ([row[key] for row in rows] for key in ("mean", "sd"))
        axis.errorbar(x, means, spreads, linestyle="", elinewidth=0.9, label=literal(model), **series(index))


def _against_truth(axis: Any, name: str, rows: Sequence[Row], models: Sequence[str]) -> None:
    truths = [row["truth"] for row in rows]
    axis.plot(*[[min(truths), max(truths)]] * 2, "--", color=GREY, linewidth=1)
    for index, model in enumerate(models):
        own = [row for row in rows if row["model"] == model]
        _points(axis, [row["truth"] for row in own], own, model, index)
    axis.set(xlabel=literal(f"true {axis_label(name)}"), ylabel=literal(f"fitted {axis_label(name)}"))


def _side_by_side(axis: Any, name: str, rows: Sequence[Row], models: Sequence[str]) -> None:
    for index, model in enumerate(models):
        own = [row for row in rows if row["model"] == model]
        _points(
            axis, [index + 0.6 * ((k + 0.5) / len(own) - 0.5) for k in range(len(own))], own, model, index
        )
    for truth in {row["truth"] for row in rows}:
        axis.axhline(truth, linestyle="--", color=GREY, linewidth=1)
    axis.set(
        xticks=[],
        xlim=(-0.6, len(models) - 0.4),
        xlabel="models",
        ylabel=literal(f"fitted {axis_label(name)}"),
    )
