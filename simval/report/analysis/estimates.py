"""Tables and figures of one model's estimates, and of how its fit follows the data."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from simval.acquisition.protocol import Shell
from simval.arrays import Floats, median
from simval.fitting.diagnostics.limits import limits_at
from simval.fitting.estimates import expected_signal
from simval.fitting.result import ModelFit
from simval.models.model import Model
from simval.report.page.document import Section, TableEntry
from simval.report.page.style import COLOURS, GREY, literal, panel_grid, panels, series
from simval.selection.analysis import Analysis
from simval.selection.findings import tissue_names
from simval.wording import percent

_SHELLS_DRAWN = 6
_FEWEST_DIRECTIONS_FOR_CURVES = 10
_HISTOGRAMS = 9
_OF_ONE_VOXEL = ("value", "standard error", "95% from", "95% to")
_QUARTILES = ("median", "lower quartile", "upper quartile")
_OF_MANY_VOXELS = (*_QUARTILES, "median error", "on a bound", "not determined")


def axis_label(model: Model, name: str) -> str:
    return literal(f"{name} ({model.unit(name) or 'no unit'})")


def add_estimates(section: Section, analysis: Analysis, index: int) -> None:
    """One voxel's values and intervals, or the distribution over many."""
    fit, estimates = analysis.fits[index], analysis.estimates[index]
    model, fitted = fit.model, np.isfinite(fit.chi2)
    if not fitted.any():
        return
    rows = []
    for name, values in estimates.values.items():
        kind, on_bound, undetermined = "fixed" if name in model.fixed else "derived", 0.0, 0.0
        if name in model.names:
            kind, column = "fitted", model.names.index(name)
            on_bound, undetermined = (
                fit.on_bound[fitted, column].mean(),
                fit.undetermined[fitted, column].mean(),
            )
        if analysis.single_voxel:
            if on_bound or undetermined:
                kind = _limits_reached(fit, name) if on_bound else "not determined"
            entries = [values[0], estimates.se[name][0], estimates.low[name][0], estimates.high[name][0]]
        else:
            entries = [*np.quantile(values[fitted], [0.5, 0.25, 0.75]), median(estimates.se[name])]
            entries += [TableEntry(percent(share), share) for share in (on_bound, undetermined)]
        rows.append([name, model.unit(name), *entries, kind])
    columns = _OF_ONE_VOXEL if analysis.single_voxel else _OF_MANY_VOXELS
    method = "Posterior means" if analysis.settings.method == "mcmc" else "Maximum-likelihood estimates"
    section.table(["parameter", "unit", *columns, "kind"], rows, f"{method} of {model.name}.")
    _add_second_minimum(section, analysis, index)
    if fitted.sum() >= 20:
        samples = {name: estimates.values[name][fitted] for name in tissue_names(model)[:_HISTOGRAMS]}
        caption = f"The estimates of {model.name} over {fitted.sum():,} voxels."
        section.figure(f"estimates-{model.name}", _histograms(model, samples), caption)


def _limits_reached(fit: ModelFit, name: str) -> str:
    reached = (
        each.text for each in limits_at(fit.model, fit.values) if name in each.names and each.reached[0]
    )
    return f"on a bound: {', '.join(reached)}"


def _add_second_minimum(section: Section, analysis: Analysis, index: int) -> None:
    fit = analysis.fits[index]
    model, second = fit.model, fit.second_minimum
    if np.isnan(second.gap).all():
        return
    voxel = np.nanargmin(second.gap)
    columns = zip(
        model.names, fit.values[voxel], fit.standard_errors[voxel], second.values[voxel], strict=True
    )
    rows = [[name, model.unit(name), *entries] for name, *entries in columns]
    which = "" if analysis.single_voxel else f" in voxel {analysis.voxels[voxel]}, the closest case"
    section.table(
        ["parameter", "unit", "best fit", "standard error", "second minimum"],
        rows,
        f"Two distant minima of {model.name}{which}. They differ by {abs(second.gap[voxel]):.1f} in −2 ln L, "
        "too little to rule either out. fits.csv has every such case.",
    )


def _histograms(model: Model, values: dict[str, Floats]) -> Figure:
    with panel_grid(len(values), row_height=2.3) as (figure, all_axes):
        for axes, (name, sample) in zip(all_axes, values.items(), strict=True):
            axes.hist(sample, bins(sample), color=COLOURS[0])
            axes.set(xlabel=axis_label(model, name), ylabel="voxels")
    return figure


def bins(sample: Floats, count: int = 30) -> Floats:
    """Histogram edges, also for a sample whose values are all but equal."""
    margin = 1e-6 * max(float(np.abs(sample).max()), 1e-6)
    return np.linspace(sample.min() - margin, sample.max() + margin, count + 1)


def add_signal_figure(section: Section, analysis: Analysis, indices: list[int]) -> None:
    """The typical voxel's data under the fits of these models, with their residuals."""
    voxel, protocol = analysis.typical_voxel, analysis.protocol
    indices = [index for index in indices if np.isfinite(analysis.fits[index].chi2[voxel])]
    data, sigma = analysis.signals[voxel], analysis.sigma[voxel]
    shells = [s for s in protocol.weighted_shells if len(s.rows) >= _FEWEST_DIRECTIONS_FOR_CURVES]
    shells.sort(key=lambda shell: shell.b)
    drawn = np.linspace(0, len(shells) - 1, min(len(shells), _SHELLS_DRAWN)).round().astype(int)
    shells = [shells[index] for index in drawn]
    unit = "share of b = 0" if analysis.settings.echo_times == "normalise" else "units of the data"
    height = 2.9 * len(indices)
    with panels(len(indices), 2, height=height, width_ratios=[3, 2], sharey="col") as (figure, all_axes):
        for left, right, index in zip(all_axes[::2], all_axes[1::2], indices, strict=True):
            model, values = analysis.models[index], analysis.fits[index].values[voxel]
            expected = expected_signal(model.signal(protocol, values), sigma, analysis.settings.noise)
            fibres = model.axes(values)
            if shells and len(fibres):
                _draw_shells(left, shells, np.abs(protocol.directions @ fibres[0]), data, expected)
            else:
                left.plot(protocol.b, data, "o", ms=3, color=GREY, alpha=0.6, label="data", rasterized=True)
                left.plot(protocol.b, expected, "_", color=COLOURS[1], label="fit", rasterized=True)
                left.legend()
                left.set_xlabel("b (s/mm²)")
            left.set(title=literal(model.name), ylabel=f"signal ({unit})")
            right.axhspan(-2, 2, color="#eeeeee")
            right.plot(protocol.b, (data - expected) / sigma, ".", ms=2.5, color=COLOURS[0], rasterized=True)
            right.set(xlabel="b (s/mm²)", ylabel="residual (σ)")
    which = "" if analysis.single_voxel else f"Voxel {analysis.voxels[voxel]}, a typical one. "
    section.figure(
        "signal-and-fit",
        figure,
        f"{which}Points are measurements and lines the maximum-likelihood fit. Where the model is right, 95% "
        "of the residuals lie in the grey band, with no pattern.",
    )


def _draw_shells(axes: Any, shells: list[Shell], cosine: Floats, data: Floats, expected: Floats) -> None:
    """Each shell's data and fit against the angle between gradient and fibre."""
    for index, shell in enumerate(shells):
        rows, style = shell.rows[np.argsort(cosine[shell.rows])], series(index)
        axes.plot(cosine[rows], data[rows], ls="", ms=2.5, alpha=0.6, label=f"{shell.b:,.0f}", **style)
        axes.plot(cosine[rows], expected[rows], color=style["color"])
    axes.legend(title="b (s/mm²)", loc="center left", bbox_to_anchor=(1, 0.5), markerscale=2, handletextpad=0)
    axes.set_xlabel("|cos| of the angle between gradient and fibre")
