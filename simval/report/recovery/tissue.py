"""The sections of a study's report on its substrates and their signals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from simval.report.figures.substrate import substrate_figure
from simval.report.page.document import Page
from simval.report.page.style import COLOURS, GREY, SEQUENTIAL, literal, number, panels, series
from simval.study.ground_truth.tissue_signals import Source
from simval.study.recovery.run import ScoredCell
from simval.study.recovery.signal_fits import SignalFits, signal_fits

_MOST_PICTURES = 3
_MOST_SHELLS_BY_ANGLE = 8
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


def add_substrate_section(page: Page, sources: Sequence[Source]) -> None:
    section = page.section("Substrates")
    walked = [(source, source.substrate) for source in sources if source.substrate]
    pictured = {source.tissue.group: (source, substrate) for source, substrate in reversed(walked)}
    for source, substrate in list(reversed(pictured.values()))[:_MOST_PICTURES]:
        if substrate.layout != "free":
            name = source.tissue.name
            section.figure(f"substrate-{name}", substrate_figure(substrate), f"As built: {name}.")
    if walked:
        keys = [key for key in _TRUTH_COLUMNS if any(getattr(own.truth, key) for _, own in walked)]
        section.table(
            ["substrate", *(_TRUTH_COLUMNS[key] for key in keys), "walkers", "through a wall"],
            (
                [
                    source.tissue.name,
                    *(getattr(substrate.truth, key) for key in keys),
                    *(source.diagnostics[key] for key in ("walkers", "wrong_side")),
                ]
                for source, substrate in walked
            ),
            "The truth, measured on the geometry that was built.",
        )
    if controls := [source.tissue for source in sources if not source.substrate]:
        section.table(
            ["control", "model that made the signal", "parameters"],
            ([tissue.name, tissue.entry.model, _parameters(tissue.source)] for tissue in controls),
            "Controls: signals from an analytic model, with no walk.",
        )


def _parameters(control: Any) -> str:
    return ", ".join(f"{name} {number(value)}" for name, value in control.parameters.items())


def add_signal_section(page: Page, cells: Sequence[ScoredCell]) -> None:
    section = page.section("The signal and the best fits")
    for scored in cells:
        names, fits = scored.cell.names, signal_fits(scored)
        error = scored.cell.ground_truth.stderr.max()
        walked = (
            f" The largest Monte Carlo standard error is {number(error, 2)}; grey bars span two."
            if error
            else ""
        )
        section.figure(
            f"signal-{names['substrate']}-{names['protocol']}",
            _signal_figure(fits),
            f"In {names['substrate']} on {names['protocol']}. Left: the noise-free signal (points) and the "
            f"fit to it of {next(iter(fits.fitted))} (lines). Right: what the best-ranked models "
            f"miss.{walked}",
        )


def _signal_figure(fits: SignalFits) -> Figure:
    shells = [shell for shell in fits.protocol.shells if not shell.is_b0]
    by_angle = fits.cosines is not None and 0 < len(shells) <= _MOST_SHELLS_BY_ANGLE
    x: Any = fits.cosines if by_angle else fits.protocol.b
    xlabel = "|cos| of the angle from gradient to axons (no unit)" if by_angle else "b (s/mm²)"
    best = next(iter(fits.fitted.values()))
    with panels(1, 2, height=3.8) as (figure, (left, right)):
        if by_angle:
            for index, shell in enumerate(shells):
                rows = shell.rows[np.argsort(x[shell.rows])]
                timing = (
                    f", Δ {shell.big_delta:.0f}, δ {shell.small_delta:.0f} ms" if shell.big_delta > 0 else ""
                )
                label = f"b {shell.b:,.0f} s/mm²{timing}"
                left.errorbar(
                    x[rows], fits.signal[rows], fits.stderr[rows], ls="", ms=2.5, label=label, **series(index)
                )
                left.plot(x[rows], best[rows], color=COLOURS[index], linewidth=1)
            left.legend(
                loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, fontsize=7, columnspacing=0.8
            )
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
        right.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, fontsize=7, markerscale=2)
        right.set(xlabel=xlabel, ylabel="fit − signal (1 at b = 0, TE = 0)")
    return figure
