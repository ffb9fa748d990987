"""The report on where approximations fail."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from simval.report.page.document import Cell, Page
from simval.report.page.style import DIVERGING, listed, literal, number, panel_grid, percent
from simval.study.approximations.error_maps import Axis, ErrorMap
from simval.study.approximations.run import ApproximationsResult, ApproximationsSpec

_METHODS = {
    "Gaussian phase": "The Cylinder and Sphere models less the exact signal, with the gradient across the "
    "cylinder. The approximation keeps only the variance of the phase, so it has no diffraction pattern.",
    "Neuman's formula": "The restricted part of CHARMED against the exact signal under a weak gradient. The "
    "formula is for a gradient that stays on for the whole echo time, and for R² far below Dτ.",
    "The tortuosity rule": "The rule d_perp = d_par (1 − f) of the Tortuous models and NODDI, against the "
    "apparent diffusivity of walkers between parallel axons, at a b too low for kurtosis to matter.",
    "No exchange": "Walks in one packing with sealed and with leaky walls. The signal is sealed less leaky. "
    "The fraction fitted with leaky walls is set against that fitted with sealed ones, so that the "
    "model's other errors cancel.",
}
_MOST_TICKS = 8


def approximations_page(result: ApproximationsResult) -> Page:
    spec = result.spec
    page = Page(spec.title)
    caption = (
        "Red is too high and blue too low. Hatched cells are off by more than "
        f"{spec.signal_tolerance:g} in the signal, or by more than {percent(spec.relative_tolerance)}."
    )
    groups = {name: own for name in _METHODS if (own := [m for m in result.maps if m.approximation == name])}
    headline = [own[-1 if own[-1].relative else 0] for own in groups.values()]
    page.findings = [_finding(errors, spec) for errors in headline]
    overview = page.section("At a glance")
    overview.figure("overview", _figure(headline, spec), caption)
    overview.table(
        [
            "approximation",
            "case",
            "error of",
            "largest error",
            "cells within tolerance",
            "largest standard error",
        ],
        (_summary(errors, spec) for errors in result.maps),
        "errors.csv has every cell.",
    )
    for name, maps in groups.items():
        section = page.section(name)
        section.text(_METHODS[name])
        section.figure(name, _figure(maps, spec), caption)
    return page


def _shown(errors: ErrorMap, value: float, signed: bool = True) -> str:
    return percent(value, signed) if errors.relative else number(value, 2)


def _worst(errors: ErrorMap) -> tuple[int, int]:
    row, column = np.unravel_index(np.nanargmax(np.abs(errors.error)), errors.error.shape)
    return int(row), int(column)


def _summary(errors: ErrorMap, spec: ApproximationsSpec) -> list[Any]:
    worst, within = (
        errors.error[_worst(errors)],
        float(np.mean(np.abs(errors.error) <= spec.tolerance(errors))),
    )
    noise = errors.stderr.max()
    cells = (
        Cell(_shown(errors, worst), worst),
        Cell(percent(within), within),
        Cell(_shown(errors, noise, False), noise),
    )
    return [errors.approximation, errors.case, errors.quantity, *cells]


def _at(axis: Axis, index: int) -> str:
    return f"{axis.name} = {float(f'{axis.values[index]:.2g}'):g} {axis.unit}".strip()


def _holds_up_to(errors: ErrorMap, column: int, tolerance: float) -> str:
    fails = np.flatnonzero(np.abs(errors.error[:, column]) > tolerance)
    if not len(fails):
        reach = f"for every {errors.y.name} tried"
    else:
        reach = f"up to {_at(errors.y, fails[0] - 1)}" if fails[0] else f"only below {_at(errors.y, 0)}"
    return f"{reach} at {_at(errors.x, column)}"


def _finding(errors: ErrorMap, spec: ApproximationsSpec) -> str:
    name, tolerance, middle = errors.approximation, spec.tolerance(errors), len(errors.x.values) // 2
    columns = {"Gaussian phase": [middle, -1], "No exchange": [0, -1]}.get(name, [-1])
    reach = listed(_holds_up_to(errors, column, tolerance) for column in columns)
    # Neuman's formula fails through its pulse length, even where the axons are thinnest.
    row, column = (0, middle) if name == "Neuman's formula" else _worst(errors)
    return (
        f"{name} ({errors.case}): {errors.quantity} is right to {_shown(errors, tolerance, False)} {reach}. "
        f"It is off by {_shown(errors, errors.error[row, column])} at {_at(errors.y, row)} and "
        f"{_at(errors.x, column)}."
    )


def _figure(maps: Sequence[ErrorMap], spec: ApproximationsSpec) -> Figure:
    with panel_grid(len(maps), 2, row_height=3.3) as (figure, axes):
        for axis, errors in zip(axes, maps, strict=True):
            shown = errors.error * (100 if errors.relative else 1)
            reach = np.nanmax(np.abs(shown))
            mesh = axis.pcolormesh(shown, cmap=DIVERGING, vmin=-reach, vmax=reach, rasterized=True)
            fails = np.ma.masked_where(np.abs(errors.error) <= spec.tolerance(errors), shown)
            if fails.count():
                axis.pcolor(fails, hatch="//", facecolor="none", edgecolor="#00000066", linewidth=0)
            unit = "%" if errors.relative else "share of s0"
            figure.colorbar(mesh, ax=axis, label=f"error of {errors.quantity} ({unit})")
            axis.set_title(literal(f"{errors.approximation}\n{errors.case}"))
            _label(axis.xaxis, errors.x)
            _label(axis.yaxis, errors.y)
    return figure


def _label(side: Any, axis: Axis) -> None:
    """Cells are drawn equally wide, whatever their values."""
    cells = np.arange(len(axis.values))[:: -(1 + (len(axis.values) - 1) // _MOST_TICKS)]
    side.set_ticks(cells + 0.5, [f"{float(f'{value:.2g}'):g}" for value in axis.values[cells]])

    side.set_label_text(f"{axis.name} ({axis.unit or 'no unit'})")
