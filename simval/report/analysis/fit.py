"""The report of `simval fit`, and the sections that `simval rank` shares with it."""

from collections.abc import Mapping

import numpy as np

from simval.arrays import median
from simval.fitting.propagator import Propagator
from simval.fitting.result import Status
from simval.io.signals.dataset import Dataset
from simval.report.analysis.estimates import add_estimates, add_signal_figure, quantity, tissue_names
from simval.report.analysis.methods import add_method_sections, method_findings
from simval.report.analysis.propagator import add_propagator_section
from simval.report.figures.maps import direction_figure, label_figure, maps_figure
from simval.report.page.document import Page
from simval.report.page.style import listed, number, percent
from simval.selection.analysis import Analysis
from simval.selection.dataset_analysis import DatasetAnalysis
from simval.selection.noise_level import NoiseLevel

_MAPS = 12
_CLOSE_FIT = 1.3
# A map of the first would only mirror one of the second.
_MIRRORS = {"f_extra": "f_intra", "diameter_index": "radius", "kappa": "odi"}
_ECHO_TIMES = {
    "as-is": "The signals are fitted as they are, with no term for T2.",
    "normalise": "Signals and σ are divided by the b = 0 signal of their own echo time.",
    "t2": "T2 is fitted together with the other parameters; s0 is the signal at TE = 0.",
    "t2-separate": "A T2 for each compartment is fitted too; s0 is the signal at TE = 0.",
    "t2-staged": "s0, T2 and the share of CSF are fitted to the b = 0 rows first, and then held.",
}


def fit_page(
    survey: DatasetAnalysis, dataset: Dataset, noise: NoiseLevel, propagators: Mapping[str, Propagator]
) -> Page:
    analysis = survey.analysis
    page = Page(f"{analysis.names[0]} fitted to {dataset.name}", subtitle(dataset))
    page.findings += [*model_findings(analysis, 0), *coverage_findings(survey), *method_findings(analysis)]
    add_estimates(page.section("Estimates"), analysis, 0)
    add_maps(page, survey, dataset, 0)
    add_signal_figure(page.section("Data and fit"), analysis, [0])
    add_closing_sections(page, survey, dataset, noise, propagators)
    return page


def subtitle(dataset: Dataset) -> str:
    protocol = dataset.protocol
    shells = sum(not shell.is_b0 for shell in protocol.shells)
    return (
        f"{dataset.n_voxels:,} voxel{'s' * (dataset.n_voxels > 1)}, {len(protocol):,} measurements, "
        f"{shells} shell{'s' * (shells != 1)}, b up to {protocol.b.max():,.0f} s/mm²"
    )


def model_findings(analysis: Analysis, index: int) -> list[str]:
    """What one model says about the tissue, and how closely it follows the data."""
    fit, estimates = analysis.fits[index], analysis.estimates[index]
    single = len(analysis.voxels) == 1
    values = listed(
        quantity(
            fit.model, name, float(median(estimates.values[name])), estimates.se[name][0] if single else None
        )
        for name in tissue_names(fit.model)
    )
    residual = float(np.sqrt(median(fit.chi2 / np.maximum(fit.n_rows - fit.model.n_params, 1))))
    # Three standard deviations of the residual of a right model, and a tenth for the error of σ itself.
    allowance = 0.1 + 3 / np.sqrt(2 * np.isfinite(fit.chi2).sum() * len(analysis.protocol))
    if abs(residual - 1) <= allowance:
        verdict = "it explains the data to within the noise"
    elif 1 < residual < _CLOSE_FIT:
        verdict = "a close fit, with a little more scatter than the noise explains"
    elif residual > 1:
        verdict = "it leaves part of the signal unexplained, or σ is too small"
    else:
        verdict = "the data is less noisy than σ says, so errors are on the safe side"
    return [
        f"{fit.model.name} gives {values}{'' if single else ' (medians over the voxels)'}.",
        f"Its residuals are {residual:.2f} times σ{'' if single else ' in the median voxel'}: {verdict}.",
    ]


def coverage_findings(survey: DatasetAnalysis) -> list[str]:
    """How many voxels were fitted, if not all."""
    unfitted = survey.winner < 0
    if not unfitted.any():
        return []
    codes, counts = np.unique(survey.status[unfitted], return_counts=True)
    reasons = listed(f"{count:,} {Status(code).label}" for code, count in zip(codes, counts, strict=True))
    return [f"{percent(1 - unfitted.mean())} of the voxels were fitted. The rest are NaN: {reasons}."]


def add_maps(page: Page, survey: DatasetAnalysis, dataset: Dataset, index: int) -> None:
    """For an image: the maps of model `index`, or of each voxel's best if only those were kept."""
    if dataset.grid is None:
        return
    section, analysis, values = page.section("Maps"), survey.analysis, survey.values
    model, own = analysis.models[index], analysis.estimates[index].values
    caption = f"The estimates of {model.name}."
    if len(analysis.fits) > 1:
        figure = label_figure(dataset.grid, survey.winner + 1, analysis.names, "Best model")
        section.figure("winner", figure, "The best-ranked model in each voxel.")
        if len(analysis.voxels) == dataset.n_voxels:
            values = own | {"chi2": analysis.fits[index].chi2}
            caption += " The image files hold those of each voxel's own best model."
        else:
            caption = "Each voxel shows the value from its own best model."
    names = [*tissue_names(model), *(name for name in own if name not in model.declared_names)]
    names = [name for name in names if _MIRRORS.get(name) not in names][: _MAPS - 1]
    maps = {name: values[name] for name in (*names, "chi2")}
    section.figure(
        "maps", maps_figure(dataset.grid, maps, {name: model.unit(name) for name in names}), caption
    )
    if "theta" in own and "phi" in own:
        weight = next((name for name in ("f_intra", "fa") if name in own), None)
        brightness = np.nan_to_num(values[weight], nan=0.5) if weight else 1.0
        figure = direction_figure(dataset.grid, values["theta"], values["phi"], brightness)
        section.figure("direction", figure, f"The fitted axis{f', dimmed by {weight}' if weight else ''}.")
    if (survey.status != Status.OK).any():
        figure = label_figure(dataset.grid, survey.status + 1, [status.label for status in Status], "Status")
        section.figure("status", figure, "How each voxel's fit ended.")


def add_closing_sections(
    page: Page,
    survey: DatasetAnalysis,
    dataset: Dataset,
    noise: NoiseLevel,
    propagators: Mapping[str, Propagator],
) -> None:
    analysis, settings = survey.analysis, survey.analysis.settings
    add_propagator_section(page, analysis, propagators)
    add_method_sections(page, analysis)
    sigma = " to ".join(dict.fromkeys(number(value) for value in (np.min(noise.sigma), np.max(noise.sigma))))
    lines = [f"Noise model: {settings.noise}, with σ = {sigma} ({noise.source}).", *dataset.notes]
    if len(analysis.protocol.echo_groups) > 1:
        lines.append(_ECHO_TIMES[settings.echo_times])
    if settings.noise_floor:
        lines.append(
            f"Signals below {settings.noise_floor:g} of the b = 0 signal are left out: the median voxel "
            f"keeps {median(survey.values['n_rows']):,.0f} of {len(analysis.protocol):,} measurements."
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
