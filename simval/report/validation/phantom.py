"""The pages of a phantom, and of a tool's maps scored against it."""

from collections.abc import Mapping

import numpy as np

from simval.arrays import Floats
from simval.io.signals.phantom_file import PhantomLayout
from simval.report.figures.maps import maps_figure
from simval.report.page.document import Page
from simval.report.recovery.parameters import add_recovery_section, parameters_to_draw
from simval.study.quantities import unit_of
from simval.study.validation.map_scores import ScoredMaps
from simval.study.validation.phantom import WalkedPhantom
from simval.wording import counted, listed, number

_MAIN_TRUTHS = ("f_intra", "f_iso", "radius", "d_par", "odi", "sphere_radius", "t2")
_MOST_MAPPED = 3


def phantom_page(phantom: WalkedPhantom) -> Page:
    layout, protocol = phantom.layout, phantom.protocol
    page = Page("Phantom", _subtitle(layout), phantom.findings)
    truths = layout.truth_maps()
    names = [name for name in _MAIN_TRUTHS if name in truths]
    highest = max(protocol.shells, key=lambda shell: shell.b)
    maps = {f"true {name}": truths[name] for name in names if len(np.unique(truths[name].round(9))) > 1}
    maps[f"mean signal at b = {highest.b:,.0f} s/mm²"] = phantom.signals[:, highest.rows].mean(axis=1)
    section = page.section("Truth")
    units = {f"true {name}": unit_of(name) for name in names}
    caption = "The true values that vary, measured on what was built, and the signal of the strongest shell."
    section.figure("truth", maps_figure(layout.grid, maps, units), caption)
    columns = [f"{name} ({unit})" if (unit := unit_of(name)) else name for name in names]
    rows = (
        [*divmod(index, layout.shape[1]), tissue.name, *map(tissue.truth.get, names)]
        for index, tissue in enumerate(layout.tissues)
    )
    caption = f"The folder truth/ has a map of each of {listed(truths)}."
    section.table(["i", "j", "substrate", *columns], rows, caption)
    section = page.section("Testing a tool")
    section.text("Fit dwi.nii.gz with dwi.bval and dwi.bvec, or dwi.scheme, then say which map is which:")
    section.code(f"simval score PHANTOM --map {names[0]}=YOUR_MAP.nii.gz --out scores")
    return page


def score_page(layout: PhantomLayout, maps: Mapping[str, Floats], result: ScoredMaps) -> Page:
    tool = result.scores[0].case.model
    page = Page(f"{tool} against the truth", _subtitle(layout), result.findings, result.warnings)
    add_recovery_section(page, result.scores)
    truths, pictures, units = layout.truth_maps(), {}, {}
    for name in [name for name in parameters_to_draw(result.scores) if name != "direction"][:_MOST_MAPPED]:
        compared = {"true": truths[name], "fitted": maps[name], "error in": maps[name] - truths[name]}
        for role, values in compared.items():
            pictures[f"{role} {name}"], units[f"{role} {name}"] = values, unit_of(name)
    if pictures:
        caption = "Each panel has its own colour scale. The slices are repeats with different noise."
        page.section("Maps").figure("maps", maps_figure(layout.grid, pictures, units), caption)
    return page


def _subtitle(layout: PhantomLayout) -> str:
    substrates, voxels = counted(len(layout.tissues), "walked substrate"), counted(layout.shape[2], "voxel")
    return f"{substrates} on the protocol {layout.protocol}, at SNR {number(layout.snr)}, {voxels} each"
