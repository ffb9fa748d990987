"""The pages of a phantom, and of a tool's maps scored against it."""

from collections.abc import Mapping

import numpy as np

from simval.arrays import Floats
from simval.io.signals.phantom_file import PhantomLayout
from simval.models.truths import truth_label
from simval.report.figures.maps import maps_figure
from simval.report.page.document import Page
from simval.report.recovery.grid import add_verdict_grid, key_to_verdicts, verdict_cell
from simval.report.recovery.parameters import add_recovery_section, parameters_to_draw
from simval.study.quantities import unit_of
from simval.study.result import grouped
from simval.study.validation.map_scores import ScoredMaps
from simval.study.validation.phantom import WalkedPhantom
from simval.wording import capitalised, counted, heading, listed, number

_MAIN_TRUTHS = ("f_intra", "f_iso", "radius", "d_par", "odi", "sphere_radius", "t2")
_MOST_MAPPED = 3


def phantom_page(phantom: WalkedPhantom) -> Page:
    layout, protocol = phantom.layout, phantom.protocol
    page = Page("Phantom", _subtitle(layout), phantom.findings)
    truths = layout.truth_maps()
    names = [name for name in _MAIN_TRUTHS if name in truths]
    highest = max(protocol.shells, key=lambda shell: shell.b)
    maps = {
        f"true {truth_label(name)}": truths[name]
        for name in names
        if len(np.unique(truths[name].round(9))) > 1
    }
    maps[f"mean signal at b = {highest.b:,.0f} s/mm²"] = phantom.signals[:, highest.rows].mean(axis=1)
    section = page.section("The truth")
    units = {f"true {truth_label(name)}": unit_of(name) for name in names}
    caption = "The true values that vary, measured on what was built, and the signal of the strongest shell."
    section.figure("truth", maps_figure(layout.grid, maps, units), caption)
    columns = [heading(truth_label(name), unit_of(name)) for name in names]
    rows = (
        [*divmod(index, layout.shape[1]), tissue.name, *map(tissue.truth.get, names)]
        for index, tissue in enumerate(layout.tissues)
    )
    caption = f"The folder truth/ has a map of each of {listed(truths)}."
    section.table(["i", "j", "Tissue", *columns], rows, caption)
    section = page.section("Testing a tool")
    section.text("Fit dwi.nii.gz with dwi.bval and dwi.bvec, or dwi.scheme, then say which map is which:")
    section.code(f"simval score PHANTOM --map {names[0]}=YOUR_MAP.nii.gz --out scores")
    return page


def score_page(layout: PhantomLayout, maps: Mapping[str, Floats], result: ScoredMaps) -> Page:
    tool = result.scores[0].case.model
    page = Page(f"{tool} against the truth", _subtitle(layout), result.findings, result.warnings)
    labels = {scored.parameter: scored.label for scored in result.scores}
    drawn = parameters_to_draw(result.scores)
    rows = [
        [tissue, *(verdict_cell([scored for scored in scores if scored.parameter == name]) for name in drawn)]
        for tissue, scores in grouped(result.scores, lambda scored: scored.case.substrate).items()
    ]
    columns = ["Tissue", *(capitalised(labels[name]) for name in drawn)]
    add_verdict_grid(page.opening, columns, rows, key_to_verdicts(*result.scores[0].tolerance[:2]))
    add_recovery_section(page, result.scores)
    truths, pictures, units = layout.truth_maps(), {}, {}
    for name in [name for name in drawn if name != "direction"][:_MOST_MAPPED]:
        compared = {"true": truths[name], "fitted": maps[name], "error in": maps[name] - truths[name]}
        for role, values in compared.items():
            title = f"{role} {labels[name]}"
            pictures[title], units[title] = values, unit_of(name)
    if pictures:
        caption = "Each panel has its own colour scale. Repeats with different noise run along k."
        page.section("Maps").figure("maps", maps_figure(layout.grid, pictures, units), caption)
    return page


def _subtitle(layout: PhantomLayout) -> str:
    substrates, voxels = counted(len(layout.tissues), "simulated tissue"), counted(layout.shape[2], "voxel")
    return f"{substrates} with protocol {layout.protocol}, at SNR {number(layout.snr)}, {voxels} each"
