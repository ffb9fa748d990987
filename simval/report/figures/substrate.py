"""The picture of a substrate: its objects, in 3-D where it is, a cut through them, and their radii."""

import itertools
import math
from typing import Any

import numpy as np
from matplotlib.collections import EllipseCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from simval.arrays import Floats
from simval.geometry.section import section
from simval.geometry.substrate import Substrate
from simval.report.figures.solid_view import CELL_COLOUR, bundle_colour, draw_solids
from simval.report.page.style import COLOURS, GREY, house_style
from simval.wording import counted, number

# The angle between rings of the map of directions, where the widest tilt is below each limit.
_RING_STEPS = {0.4: math.radians(5), 1: math.radians(15), math.inf: math.radians(30)}


def substrate_figure(substrate: Substrate) -> Figure:
    """Up to four panels, in the substrate's own axes."""
    drawings = {
        "free": [_draw_nothing],
        "isolated": [draw_solids],
        "parallel": [_draw_discs],
        "volume": [draw_solids, _draw_cut],
    }[substrate.layout]
    if any(_varies(radii) for radii in (substrate.axons.radii, substrate.cells.radii)):
        drawings.append(_draw_radii)
    if substrate.truth.odi and substrate.truth.odi > 1e-6:
        drawings.append(_draw_tangents)
    rows, columns = (2, 2) if len(drawings) == 4 else (1, len(drawings))
    height = 3.2 if columns == 3 else 3.9 * rows
    if substrate.layout == "free":
        height = 0.8
    with house_style():
        figure = Figure(figsize=(min(9, 5 * columns), height), layout="constrained")
        for place, draw in enumerate(drawings, 1):
            draw(figure.add_subplot(rows, columns, place), substrate)
    return figure


def substrate_caption(substrate: Substrate) -> str:
    """The main measured facts, in a line."""
    truth, parts = substrate.truth, []
    if truth.axon_count:
        dispersion = f", ODI {number(truth.odi)}" if truth.odi and truth.odi > 1e-6 else ""
        if len(truth.bundles) > 1:
            dispersion = f", {len(truth.bundles)} bundles"
        parts.append(
            f"{counted(truth.axon_count, 'axon')} (volume fraction {number(truth.f_intra)}, "
            f"mean radius {number(truth.radius_mean)} µm{dispersion})"
        )
    if truth.cell_count:
        populations = f", {len(truth.cell_populations)} populations" * (len(truth.cell_populations) > 1)
        parts.append(
            f"{counted(truth.cell_count, 'cell')} (volume fraction {number(truth.f_cells)}, "
            f"mean radius {number(truth.sphere_radius_mean)} µm{populations})"
        )
    caption = " and ".join(parts) or f"Free diffusion at {number(truth.d_extra)} µm²/ms"
    if truth.box:
        caption += f" in a periodic box of {' × '.join(map(number, truth.box))} µm"
    elif parts:
        caption += ", with no water outside them"
    return caption + (f"; free-water fraction {number(truth.f_free_water)}." if truth.f_free_water else ".")


def _varies(radii: Floats) -> bool:
    return len(radii) > 0 and bool(np.ptp(radii) > 0)


def _draw_nothing(axes: Any, substrate: Substrate) -> None:
    axes.text(0.5, 0.5, substrate_caption(substrate), ha="center", va="center", transform=axes.transAxes)
    axes.set_axis_off()


def _draw_discs(axes: Any, substrate: Substrate) -> None:
    axons, (width, height, _) = substrate.axons, substrate.box
    middle = (width / 2, height / 2)
    for image in itertools.product((-1, 0, 1), repeat=2):
        centres = axons.nodes[:, :2] + np.multiply(image, (width, height))
        seen = (np.abs(centres - middle) - axons.radii[:, None] < middle).all(1)
        diameters = 2 * axons.radii[seen]
        discs = EllipseCollection(
            diameters,
            diameters,
            0,
            units="xy",
            offsets=centres[seen],
            offset_transform=axes.transData,
            facecolors=COLOURS[0],
            rasterized=len(axons) > 1000,
        )
        axes.add_collection(discs)
    axes.set(xlim=(0, width), ylim=(0, height), aspect="equal", xlabel="x (µm)", ylabel="y (µm)")
    axes.set_title("Cross-section of the periodic box")
    axes.spines[:].set_visible(True)


def _draw_cut(axes: Any, substrate: Substrate) -> None:
    box, cells, bundles = substrate.box, substrate.cells, len(substrate.bundle_media)
    # Lattices have gaps at mid-height, so the cut goes through a cell where there is one.
    height = float(cells.centres[-1, 2] if len(cells) else box[2] / 2)
    colours = ListedColormap(["white", CELL_COLOUR, *map(bundle_colour, range(bundles))])
    axes.imshow(
        section(substrate.axons, cells, box, height).T,
        cmap=colours,
        vmin=-0.5,
        vmax=bundles + 1.5,
        origin="lower",
        extent=(0, box[0], 0, box[1]),
        interpolation_stage="rgba",
    )
    axes.set(xlabel="x (µm)", ylabel="y (µm)", title=f"Cut at z = {number(height)} µm")
    axes.spines[:].set_visible(True)


def _draw_radii(axes: Any, substrate: Substrate) -> None:
    axons, truth = substrate.axons, substrate.truth
    groups = []
    for index in range(len(truth.bundles)):
        label = f"bundle {index + 1}" if len(truth.bundles) > 1 else "axons"
        groups.append((axons.radii[axons.bundles == index], label, bundle_colour(index)))
    if _varies(substrate.cells.radii):
        groups.append((substrate.cells.radii, "cells", CELL_COLOUR))
    radii, labels, colours = zip(*groups, strict=True)
    bins = np.linspace(0, 1.07 * max(group.max() for group in radii), 31)
    counts, _, _ = axes.hist(radii, bins, stacked=True, label=labels, color=colours, rwidth=0.9)
    top = np.max(counts)
    if truth.radius_sd:
        for radius, label, style in (
            (truth.radius_mean, "mean", "-"),
            (truth.radius_volume_weighted, "volume-weighted", "--"),
            (truth.radius_effective, "effective", ":"),
        ):
            axes.vlines(radius, 0, top, "black", style, linewidth=1, label=f"{label} {number(radius)} µm")
    axes.set(xlabel="Radius (µm)", ylabel="Count", title="Radii", xlim=(0, bins[-1]), ylim=(0, 1.5 * top))
    axes.yaxis.get_major_locator().set_params(integer=True)
    axes.legend(loc="upper right" if truth.radius_sd else "upper left")


def _draw_tangents(axes: Any, substrate: Substrate) -> None:
    """Lambert's equal-area map of directions about the substrate's z axis."""
    axons = substrate.axons
    shown = np.random.default_rng(0).permutation(len(axons.nodes))[:4000]
    units = axons.segments[shown] / np.linalg.norm(axons.segments[shown], axis=1, keepdims=True)
    units *= np.where(units[:, 2:] < 0, -1, 1)
    points = units[:, :2] * np.sqrt(2 / (1 + units[:, 2:]))
    colours = [bundle_colour(bundle) for bundle in axons.bundles[axons.owners[shown]]]
    size = 3 if len(shown) > 100 else 20
    axes.scatter(*points.T, s=size, c=colours, alpha=0.5, linewidths=0, rasterized=True, zorder=3)
    circle = np.linspace(0, 2 * np.pi, 121)
    widest = 2 * math.asin(np.linalg.norm(points, axis=1).max() / 2)
    step = next(step for limit, step in _RING_STEPS.items() if widest < limit)
    for angle in step * np.arange(1, math.ceil(widest / step - 1e-6) + 1):
        ring = 2 * math.sin(angle / 2)
        axes.plot(ring * np.cos(circle), ring * np.sin(circle), color=GREY, linewidth=0.5)
        axes.text(0, ring, f"{math.degrees(angle):.0f}°", fontsize=7, ha="center", va="bottom", zorder=4)
    axes.set(aspect="equal", title="Local directions, seen along z")
    axes.set_axis_off()
