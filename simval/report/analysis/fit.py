"""The report of `simval fit`, and the sections that `simval rank` shares with it."""

import numpy as np

from simval.arrays import median
from simval.fitting.result import Status
from simval.io.signals.dataset import Dataset
from simval.models.common_parameters import F_INTRA
from simval.models.model import Model
from simval.report.analysis.estimates import add_estimates, add_signal_figure
from simval.report.analysis.methods import add_method_sections
from simval.report.analysis.propagator import add_propagator_section
from simval.report.figures.maps import direction_figure, label_figure, maps_figure
from simval.report.page.document import Page
from simval.selection.dataset_analysis import FitResult
from simval.selection.findings import tissue_names
from simval.wording import counted, listed, number

_MAPS = 12
_ECHO_TIMES = {
    "as-is": "The signals are fitted as they are, with no term for T2.",
    "normalise": "Signals and σ are divided by the b = 0 signal of their own echo time.",
    "t2": "T2 is fitted together with the other parameters; s0 is the signal at TE = 0.",
    "t2-separate": "A T2 for each compartment is fitted too; s0 is the signal at TE = 0.",
    "t2-staged": "s0, T2 and the share of CSF are fitted to the b = 0 rows first, and then held.",
}


def fit_page(result: FitResult, dataset: Dataset) -> Page:
    page = new_page(f"{result.analysis.names[0]} fitted to {dataset.name}", result, dataset)
    add_estimates(page.section("Estimates"), result.analysis, 0)
    add_maps(page, result, dataset, 0)
    add_signal_figure(page.section("Data and fit"), result.analysis, [0])
    add_closing_sections(page, result, dataset)
    return page


def new_page(title: str, result: FitResult, dataset: Dataset) -> Page:
    """A page that opens with the size of the data, the findings and the warnings."""
    protocol = dataset.protocol
    shells = counted(len(protocol.weighted_shells), "shell")
    size = f"{counted(dataset.n_voxels, 'voxel')}, {len(protocol):,} measurements, {shells}"
    page = Page(title, f"{size}, b up to {protocol.b.max():,.0f} s/mm²")
    page.findings += result.findings
    page.warnings += result.warnings
    return page


def add_maps(page: Page, result: FitResult, dataset: Dataset, index: int) -> None:
    """For an image: the maps of model `index`, or of each voxel's best if only those were kept."""
    if dataset.grid is None:
        return
    section, analysis, values = page.section("Maps"), result.analysis, result.values
    model, estimates = analysis.models[index], analysis.estimates[index].values
    caption = f"The estimates of {model.name}."
    if len(analysis.fits) > 1:
        figure = label_figure(dataset.grid, result.winner + 1, analysis.names, "Best model")
        section.figure("winner", figure, "The best-ranked model in each voxel.")
        if len(analysis.voxels) == dataset.n_voxels:
            values = estimates | {"chi2": analysis.fits[index].chi2}
            caption += " The image files hold those of each voxel's own best model."
        else:
            caption = "Each voxel shows the value from its own best model."
    names = _mapped_names(model)
    maps = {name: values[name] for name in (*names, "chi2")}
    section.figure(
        "maps", maps_figure(dataset.grid, maps, {name: model.unit(name) for name in names}), caption
    )
    for axis in model.angles[:1]:
        weight = next((name for name in (F_INTRA.name, "fa") if name in estimates), None)
        brightness = np.nan_to_num(values[weight], nan=0.5) if weight else 1.0
        figure = direction_figure(dataset.grid, values[axis.theta], values[axis.phi], brightness)
        section.figure("direction", figure, f"The fitted axis{f', dimmed by {weight}' if weight else ''}.")
    if (result.status != Status.OK).any():
        figure = label_figure(dataset.grid, result.status + 1, [status.label for status in Status], "Status")
        section.figure("status", figure, "How each voxel's fit ended.")


def _mapped_names(model: Model) -> list[str]:
    """Of a parameter and a value that restates it, only the parameter, unless that is a concentration.

    A concentration spans decades, so the index that restates it makes the better map.
    """
    names = tissue_names(model)
    for derived in model.derived_quantities:
        if derived.restates in names and model.quantities[derived.restates].kind == "concentration":
            names.remove(derived.restates)
        if derived.restates not in names:
            names.append(derived.name)
    return names[: _MAPS - 1]


def add_closing_sections(page: Page, result: FitResult, dataset: Dataset) -> None:
    analysis, settings, noise = result.analysis, result.analysis.settings, result.noise
    add_propagator_section(page, analysis)
    add_method_sections(page, analysis)
    sigma = " to ".join(dict.fromkeys(number(value) for value in (np.min(noise.sigma), np.max(noise.sigma))))
    lines = [f"Noise model: {settings.noise}, with σ = {sigma} ({noise.source}).", *dataset.notes]
    if len(analysis.protocol.echo_groups) > 1:
        lines.append(_ECHO_TIMES[settings.echo_times])
    if settings.noise_floor:
        lines.append(
            f"Signals below {settings.noise_floor:g} of the b = 0 signal are left out: the median voxel "
            f"keeps {median(result.values['n_rows']):,.0f} of {len(analysis.protocol):,} measurements."
        )
    lines += [f"{name} is fixed at {value:g}." for name, value in settings.fix.items()]
    lines += [f"{name} is kept from {low:g} to {high:g}." for name, (low, high) in settings.bounds.items()]
    if len(analysis.voxels) < dataset.n_voxels:
        lines.append(
            f"This page's tables and warnings come from an even sample of {len(analysis.voxels):,} voxels. "
            "The maps and the CSV files hold them all."
        )
    inputs = f"Files read: {listed(file.name for file in dataset.files)}. " if dataset.files else ""
    lines.append(f"{inputs}The seed is {settings.seed}; results.json holds every setting.")
    page.section("How this was fitted").bullets(lines)
