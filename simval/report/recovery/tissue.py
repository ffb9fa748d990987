"""The sections of a study's report on its substrates and their signals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from simval.report.figures.substrate import substrate_figure
from simval.report.page.document import Page
from simval.report.page.style import COLOURS, GREY, SEQUENTIAL, literal, panels, series
from simval.study.ground_truth.tissue_signals import TissueSignals
from simval.study.recovery.signal_fits import SignalFits, signal_fits
from simval.study.recovery.summary import ScoredCondition
from simval.study.result import grouped
from simval.wording import number

_MOST_PICTURES = 3
_MOST_SHELLS_BY_ANGLE = 8
_LEGEND_BELOW = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.2), "ncols": 2, "fontsize": 7}
_TRUTH_COLUMNS = {
    "f_intra": "f_intra",
    "f_iso": "f_iso",
    "axon_count": "axons",
    "radius_mean": "mean radius (µm)",
    "radius_volume_weighted": "volume-weighted radius (µm)",
    "radius_effective": "effective radius (µm)",
    "kappa_watson": "Watson κ",
    "sphere_radius_effective": "cell radius (µm)",
}


def add_substrate_section(page: Page, tissues: Sequence[TissueSignals]) -> None:
    section = page.section("Substrates")
    walked = [(t.tissue, t.substrate, t.diagnostics) for t in tissues if t.substrate and t.diagnostics]
    first_of_entries = [members[0] for members in grouped(walked, lambda walk: walk[0].entry_name).values()]
    for tissue, substrate, _ in first_of_entries[:_MOST_PICTURES]:
        if substrate.layout != "free":
            picture = substrate_figure(substrate)
            section.figure(f"substrate-{tissue.name}", picture, f"One packing of {tissue.name}, as built.")
    if walked:
        keys = [key for key in _TRUTH_COLUMNS if any(getattr(built.truth, key) for _, built, _ in walked)]
        columns = [
            "substrate",
            *(_TRUTH_COLUMNS[key] for key in keys),
            "packings",
            "walkers",
            "through a wall",
        ]
        rows = [
            [
                tissue.name,
                *(getattr(built.truth, key) for key in keys),
                walk["packings"],
                walk["walkers"],
                walk["wrong_side"],
            ]
            for tissue, built, walk in walked
        ]
        section.table(columns, rows, "The truth, measured on all the packings that were built.")
    if controls := [made.tissue for made in tissues if not made.substrate]:
        section.table(
            ["control", "model that made the signal", "parameters"],
            ([tissue.name, tissue.entry.model, _parameters(tissue.source)] for tissue in controls),
            "Controls: signals from an analytic model, with no walk.",
        )


def _parameters(control: Any) -> str:
    return ", ".join(f"{name} {number(value)}" for name, value in control.parameters.items())


def add_signal_section(page: Page, conditions: Sequence[ScoredCondition]) -> None:
    section = page.section("The signal and the best fits")
    for condition in conditions:
        tissue, scan, fits = condition.experiment.tissue, condition.experiment.scan, signal_fits(condition)
        caption = (
            f"In {tissue.name} on {scan.name}. Left: the noise-free signal (points) and the fit to it of "
            f"{condition.ranking.rows[0].model} (lines). Right: what the best-ranked models miss."
        )
        if error := fits.stderr.max():
            caption += f" The largest Monte Carlo standard error is {number(error, 2)}; grey bars span two."
        section.figure(f"signal-{tissue.name}-{scan.name}", _signal_figure(fits), caption)


def _signal_figure(fits: SignalFits) -> Figure:
    shells = fits.protocol.weighted_shells
    by_angle = fits.cosines is not None and 0 < len(shells) <= _MOST_SHELLS_BY_ANGLE
    x: Any = fits.cosines if by_angle else fits.protocol.b
    xlabel = "|cos| of the angle from gradient to axons (no unit)" if by_angle else "b (s/mm²)"
    best = next(iter(fits.fitted.values()))
    with panels(1, 2, height=3.8) as (figure, (left, right)):
        if by_angle:
            for index, shell in enumerate(shells):
                rows = shell.rows[np.argsort(x[shell.rows])]
                label = f"b {shell.b:,.0f} s/mm²"
                if shell.big_delta > 0:
                    label += f", Δ {shell.big_delta:.0f}, δ {shell.small_delta:.0f} ms"
                style = {"ls": "", "ms": 2.5, **series(index)}
                left.errorbar(x[rows], fits.signal[rows], fits.stderr[rows], label=label, **style)
                left.plot(x[rows], best[rows], color=COLOURS[index], linewidth=1)
            left.legend(columnspacing=0.8, **_LEGEND_BELOW)
        else:
            colours = {"c": fits.cosines, "cmap": SEQUENTIAL} if fits.cosines is not None else {}
            points = left.scatter(x, fits.signal, s=9, rasterized=True, **colours)
            left.plot(x, best, "_", color="black", markeredgewidth=0.4, ms=6, zorder=0, rasterized=True)
            for axis in (left, right):
                axis.set_xscale("symlog", linthresh=100, linscale=0.3)
                axis.xaxis.set_major_formatter("{x:,.0f}")
                axis.set_xlim(-30, 1.3 * x.max())
            if colours:
                figure.colorbar(points, label="|cos| of the angle to the axons (no unit)")
        left.set(xlabel=xlabel, ylabel="signal (1 at b = 0, TE = 0)")
        right.vlines(x, -2 * fits.stderr, 2 * fits.stderr, color="#dddddd", linewidth=2, rasterized=True)
        right.axhline(0, color=GREY, linewidth=0.8)
        for index, (name, fitted) in enumerate(fits.fitted.items()):
            style = {"ls": "", "ms": 2, "rasterized": True, "zorder": 9 - index, **series(index)}
            right.plot(x, fitted - fits.signal, label=literal(name), **style)
        right.legend(markerscale=2, **_LEGEND_BELOW)
        right.set(xlabel=xlabel, ylabel="fit − signal (1 at b = 0, TE = 0)")
    return figure
