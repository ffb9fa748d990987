"""A shaded 3-D view of axons and cells, drawn as balls into a depth buffer.

Matplotlib's own 3-D axes sort whole polygons, which shows interwoven tubes passing through each other.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import to_rgb

from simval.arrays import Bools, Floats
from simval.geometry.objects import Axons
from simval.geometry.orientation import frame_about
from simval.geometry.substrate import Substrate
from simval.report.page.style import COLOURS, GREY
from simval.wording import number

CELL_COLOUR = COLOURS[4]
_BUNDLE_COLOURS = (COLOURS[0], COLOURS[1], COLOURS[2], COLOURS[3], COLOURS[5], COLOURS[7])
# Rows: right and up on the page, and towards the reader.
_VIEW = frame_about([0.45, -0.8, 0.4]).T[[1, 0, 2]] * np.array([[1], [-1], [1]])
_LIGHT = np.array([-0.4, 0.55, 0.73])
_PIXELS, _MOST_BALLS = 640, 40_000


class _Balls(NamedTuple):
    """`tangents` is zero for a cell, and along the axon for a ball that is a piece of one."""

    centres: Floats
    radii: Floats
    tangents: Floats
    colours: Floats

    def select(self, chosen: Bools) -> "_Balls":
        return _Balls(*(array[chosen] for array in self))


def _joined(parts: list[_Balls]) -> _Balls:
    return _Balls(*map(np.concatenate, zip(*parts, strict=True)))


def bundle_colour(bundle: int) -> str:
    return _BUNDLE_COLOURS[bundle % len(_BUNDLE_COLOURS)]


def draw_solids(axes: Any, substrate: Substrate) -> None:
    """Draw a corner of a periodic volume, or a sample of isolated objects set out side by side."""
    periodic = substrate.layout == "volume"
    balls, sides = _corner_of_box(substrate) if periodic else _side_by_side(substrate)
    corners = np.array(list(itertools.product((0, 1), repeat=3))) * sides @ _VIEW.T
    centres, reach = balls.centres @ _VIEW.T, balls.radii[:, None]
    low = np.vstack([corners, centres - reach]).min(0)[:2]
    high = np.vstack([corners, centres + reach]).max(0)[:2]
    pitch = (high - low).max() / _PIXELS
    in_view = balls._replace(centres=centres - [*low, 0], tangents=balls.tangents @ _VIEW.T)
    image = _paint(in_view, high - low, pitch)
    axes.imshow(image, origin="lower", extent=(low[0], high[0], low[1], high[1]), zorder=2)
    for a, b in itertools.combinations(range(8), 2):
        # Corners whose numbers differ in one bit share an edge.
        if a ^ b in (1, 2, 4):
            axes.plot(*corners[[a, b], :2].T, color=GREY, linewidth=0.5, zorder=1)
    shown = "Isolated objects, side by side"
    if periodic:
        shown = "Part of the box" if (sides < substrate.box).any() else "The periodic box"
    axes.set_title(f"{shown}\n{' × '.join(number(float(side)) for side in sides)} µm, z upwards")
    axes.set_axis_off()


def _corner_of_box(substrate: Substrate) -> tuple[_Balls, Floats]:
    axons, cells, box = substrate.axons, substrate.cells, substrate.box
    radii = np.append(axons.radii, cells.radii)
    shares = np.append(substrate.shares.axons, substrate.shares.cells)
    sides = np.minimum(box, min(30 * np.average(radii, weights=shares), 1.5 * np.median(box)))
    balls = _joined([_beads(axons, sides.max() / _PIXELS), _spheres(cells.centres, cells.radii)])
    balls = balls._replace(centres=balls.centres % box)
    while np.count_nonzero(inside := (balls.centres <= sides).all(1)) > _MOST_BALLS:
        sides = sides * 0.9
    return balls.select(np.asarray(inside)), sides


def _side_by_side(substrate: Substrate) -> tuple[_Balls, Floats]:
    axons, cells = substrate.axons, substrate.cells
    chosen_axons, chosen_cells = (
        np.unique(np.linspace(0, n - 1, min(n, 25)).astype(int)) for n in (len(axons), len(cells))
    )
    amplitude = substrate.truth.undulation_amplitude or 0.0
    pitch = 2.6 * (np.append(axons.radii[chosen_axons], cells.radii[chosen_cells]).max() + amplitude)
    count = len(chosen_axons) + len(chosen_cells)
    across = math.ceil(math.sqrt(count))
    wavelength = substrate.truth.undulation_wavelength or 0
    length = max(across * pitch, 3 * pitch, 2 * wavelength) if len(axons) else pitch
    slots = [[i % across + 0.5, i // across + 0.5, length / 2 / pitch] for i in range(count)]
    places = np.random.default_rng(0).permutation(slots) * pitch
    parts = [_spheres(places[len(chosen_axons) :], cells.radii[chosen_cells])]
    for axon, place in zip(chosen_axons, places, strict=False):
        period, line = axons.periods[axon], axons.centre_line(axon)[:-1]
        distance = float(np.linalg.norm(period))
        repeats = math.ceil(length / 2 / distance)
        nodes = np.vstack([line + repeat * period for repeat in range(-repeats, repeats)])
        starts = np.array([0, len(nodes)])
        one = Axons(nodes, starts, 2 * repeats * period[None], axons.radii[[axon]], axons.bundles[[axon]])
        beads = _beads(one, length / _PIXELS, axon)
        kept = np.abs(beads.centres @ period) / distance <= length / 2
        parts.append(beads._replace(centres=beads.centres + place).select(kept))
    sides = np.array([across * pitch, math.ceil(count / across) * pitch, length])
    return _joined(parts), sides


def _spheres(centres: Floats, radii: Floats) -> _Balls:
    return _Balls(centres, radii, np.zeros_like(centres), np.tile(to_rgb(CELL_COLOUR), (len(radii), 1)))


def _beads(axons: Axons, pitch: float, first: int = 0) -> _Balls:
    """Balls strung closely enough along axons to look like tubes, each axon in its own tint."""
    vectors, owners = axons.segments, axons.owners
    lengths = np.linalg.norm(vectors, axis=1)
    counts = np.ceil(lengths / np.maximum(0.3 * axons.radii[owners], pitch)).astype(int)
    segment = np.repeat(np.arange(len(counts)), counts)
    along = (np.arange(len(segment)) - (np.cumsum(counts) - counts)[segment]) / counts[segment]
    colours = np.reshape([to_rgb(bundle_colour(bundle)) for bundle in axons.bundles], (-1, 3))
    colours += (1 - colours) * (0.1 + 0.5 * ((first + np.arange(len(axons)))[:, None] * 0.618 % 1))
    return _Balls(
        axons.nodes[segment] + along[:, None] * vectors[segment],
        axons.radii[owners[segment]],
        (vectors / lengths[:, None])[segment],
        colours[owners[segment]],
    )


def _paint(balls: _Balls, size: Floats, pitch: float) -> Floats:
    width, height = np.ceil(size / pitch).astype(int) + 1
    depth, nearest = np.full((height, width), -np.inf), np.full((height, width), -1)
    centres, radii = balls.centres / pitch, np.maximum(balls.radii / pitch, 1)
    for ball, ((x, y, z), radius) in enumerate(zip(centres.tolist(), radii.tolist(), strict=True)):
        rows = slice(max(int(y - radius), 0), min(int(y + radius) + 1, height))
        columns = slice(max(int(x - radius), 0), min(int(x + radius) + 1, width))
        dy, dx = np.arange(rows.start, rows.stop)[:, None] - y, np.arange(columns.start, columns.stop) - x
        squared = radius**2 - dy**2 - dx**2
        surface = z + np.sqrt(np.abs(squared))
        front = (squared > 0) & (surface > depth[rows, columns])
        depth[rows, columns][front], nearest[rows, columns][front] = surface[front], ball
    down, across = np.nonzero(nearest >= 0)
    seen = nearest[down, across]
    normals = (np.column_stack([across, down, depth[down, across]]) - centres[seen]) / radii[seen, None]
    # Between two beads a tube's normal has no part along it; beyond that lies a rounded end.
    along = (normals * balls.tangents[seen]).sum(1, keepdims=True)
    normals -= np.where(np.abs(along) < 0.2, along, 0) * balls.tangents[seen]
    image = np.zeros((height, width, 4))
    image[down, across, :3] = balls.colours[seen] * (0.3 + 0.7 * np.clip(normals @ _LIGHT, 0, 1))[:, None]
    image[down, across, 3] = 1
    return image
