"""The pages of a phantom, and of a tool's maps scored against it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simval.arrays import Floats
from simval.io.signals.phantom_file import Phantom, PhantomLayout
from simval.report.figures.maps import maps_figure
from simval.report.page.document import Page
from simval.report.page.quantities import unit_of
from simval.report.page.style import listed, number
from simval.report.recovery.parameters import add_recovery_section, parameters_to_draw

_MAIN_TRUTHS = ("f_intra", "f_iso", "radius", "d_par", "odi", "sphere_radius", "t2")
_MOST_MAPPED = 3


def phantom_page(phantom: Phantom) -> Page:
    layout, protocol = phantom.layout, phantom.protocol
    page = Page("Phantom", _subtitle(layout))
    page.findings += [
        f"dwi.nii.gz has {' × '.join(map(str, layout.shape))} voxels and {len(protocol)} volumes. Substrates "
        "change along i and j; repeats with their own noise run along k.",
        f"The signal is 1 at b = 0 before T2 decay, and the Rician noise has σ = {number(1 / layout.snr)}. "
        f"The walk's own standard error is at most {number(phantom.largest_stderr, 2)}.",
    ]
    truths = layout.truth_maps()
    names = [name for name in _MAIN_TRUTHS if name in truths]
    highest = max(protocol.shells, key=lambda shell: shell.b)
    maps = {f"true {name}": truths[name] for name in names if len(np.unique(truths[name].round(9))) > 1}
    maps[f"mean signal at b = {highest.b:,.0f} s/mm²"] = phantom.signals[:, highest.rows].mean(axis=1)
    section = page.section("Truth")
    section.figure(
        "truth",
        maps_figure(layout.grid, maps, {f"true {name}": unit_of(name) for name in names}),
        "The true values that vary, measured on what was built, and the signal of the strongest shell.",
    )
    section.table(
        ["i", "j", "substrate", *(f"{name} ({unit})" if (unit := unit_of(name)) else name for name in names)],
        (
            [*divmod(index, layout.shape[1]), tissue.name, *map(tissue.truth.get, names)]
            for index, tissue in enumerate(layout.tissues)
        ),
        f"The folder truth/ has a map of each of {listed(truths)}.",
    )
    section = page.section("Testing a tool")
    section.text("Fit dwi.nii.gz with dwi.bval and dwi.bvec, or dwi.scheme, then say which map is which:")
    section.code(f"simval score PHANTOM --map {names[0]}=YOUR_MAP.nii.gz --out scores")
    return page


def score_page(
    layout: PhantomLayout, maps: Mapping[str, Floats], rows: Sequence[dict[str, Any]], cautions: Sequence[str]
) -> Page:
    page = Page(f"{rows[0]['model']} against the truth", _subtitle(layout), warnings=list(cautions))
    for name in dict.fromkeys(row["parameter"] for row in rows):
        page.findings.append(_finding(name, [row for row in rows if row["parameter"] == name]))
    add_recovery_section(page, rows)
    truths = layout.truth_maps()
    pictures: dict[str, Floats] = {}
    units: dict[str, str] = {}
    for name in [name for name in parameters_to_draw(rows) if name != "direction"][:_MOST_MAPPED]:
        own = {
            f"true {name}": truths[name],
            f"fitted {name}": maps[name],
            f"error in {name}": maps[name] - truths[name],
        }
        pictures |= own
        units |= dict.fromkeys(own, unit_of(name))
    if pictures:
        caption = "Each panel has its own colour scale. The slices are repeats with different noise."
        page.section("Maps").figure("maps", maps_figure(layout.grid, pictures, units), caption)
    return page


def _subtitle(layout: PhantomLayout) -> str:
    count = len(layout.tissues)
    return (
        f"{count} walked substrate{'s' * (count > 1)} on the protocol {layout.protocol}, at SNR "
        f"{number(layout.snr)}, {layout.shape[2]} voxel{'s' * (layout.shape[2] > 1)} each"
    )


def _finding(name: str, rows: Sequence[dict[str, Any]]) -> str:
    scored, unit = [row for row in rows if row["n"]], f" {unit_of(name)}".rstrip()
    if not scored:
        return f"{name} has no values to score."
    if name == "direction":
        worst = max(scored, key=lambda row: row["mean"])
        return (
            f"The direction is off by at most {number(worst['mean'])} rad "
            f"({number(np.degrees(worst['mean']), 2)}°) on average, in {worst['substrate']}."
        )
    verdicts = [row["verdict"] for row in scored]
    counts = listed(f"{word} in {verdicts.count(word)}" for word in sorted(set(verdicts), reverse=True))
    worst = max(scored, key=lambda row: abs(row["bias"]))
    return (
        f"{name} is {counts} of {len(rows)} substrate{'s' * (len(rows) > 1)}. It is furthest off in "
        f"{worst['substrate']}: {number(worst['mean'])}{unit} against a true {number(worst['truth'])}{unit}."
    )
