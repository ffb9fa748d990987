"""The first draft of a packed volume: its box, and axons and cells of the right shape that still overlap."""

import math
from dataclasses import dataclass

import numpy as np

from simval import limits
from simval.arrays import Floats, Ints
from simval.geometry.objects import NO_CELLS, Axons, Cells
from simval.geometry.orientation import bingham_moments, frame_about
from simval.geometry.packing.balls import ball_volumes, pack_balls
from simval.geometry.packing.windings import Fan, box_shape, deal, fan
from simval.geometry.radii import PACKED_COUNT, default_count, draw_radii
from simval.geometry.spec import AxonSpec, PopulationSpec, SubstrateSpec
from simval.geometry.undulation import path_stretch, refuse_thick_axons, wave_offsets

_FEWEST_CELLS = 8
_NODES_PER_WAVE = 12
_RADII_PER_SHEET = 5


@dataclass(frozen=True)
class Draft:
    """`scatters` holds the scatter of tangents that each bundle should end with; NaN where none was asked."""

    box: Floats
    frame: Floats
    axons: Axons
    cells: Cells
    scatters: Floats

    @property
    def windings(self) -> Ints:
        return np.rint(self.axons.periods / self.box).astype(np.int64)


def draft(spec: SubstrateSpec, fraction: float, straight_share: float, rng: np.random.Generator) -> Draft:
    """Lay out the smallest box in which every table has its part of `fraction` and at least its count."""
    spec = _at_fraction(spec, fraction)
    bundles = spec.bundles
    frame, shape = box_shape(bundles, straight_share)
    fans = [fan(table, frame, shape, straight_share) for table in bundles]
    box = _box(spec, fans, shape, rng)
    parts = []
    for table, its_fan in zip(bundles, fans, strict=True):
        volume = _fraction(table) * box.prod() / path_stretch(table)
        radii = _radii_filling(table, volume / _mean_length(its_fan, box), rng)
        refuse_thick_axons(table, radii)
        parts.append((radii, deal(its_fan, box, ball_volumes(radii, 2), volume, rng)))
    cell_radii = (
        _radii_filling(spec.cells, _fraction(spec.cells) * box.prod(), rng) if spec.cells else np.empty(0)
    )

    # Whole objects miss the fraction a little, which the box's width makes up.
    filled = ball_volumes(cell_radii, 3).sum() + sum(
        path_stretch(table) * (ball_volumes(radii, 2) * np.linalg.norm(windings * box, axis=1)).sum()
        for table, (radii, windings) in zip(bundles, parts, strict=True)
    )
    box = box * stretch(spec, filled / box.prod() / fraction)
    spacings = [_node_spacings(table, radii, spec) for table, (radii, _) in zip(bundles, parts, strict=True)]
    nodes = sum(
        (np.linalg.norm(w * box, axis=1) / s).sum() for (_, w), s in zip(parts, spacings, strict=True)
    )
    limits.refuse_above(nodes, limits.AXON_NODES, "nodes along axons", "Ask for fewer axons, with 'count'")
    points = _starting_points(parts, fans, box, rng)
    lines = [
        _centre_lines(table, its_points, radii, windings * box, spacing, box)
        for table, its_points, (radii, windings), spacing in zip(
            bundles, points, parts, spacings, strict=True
        )
    ]
    return Draft(
        box,
        frame,
        Axons.bundled(lines),
        Cells(rng.random((len(cell_radii), 3)) * box, cell_radii) if spec.cells else NO_CELLS,
        np.array([_wanted_scatter(table, axons, frame) for table, axons in zip(bundles, lines, strict=True)]),
    )


def stretch(spec: SubstrateSpec, excess: float) -> Floats:
    """Factors on the box's sides that divide its fraction by about `excess`, and keep angles and waves."""
    keeps_height = len(spec.bundles) == 1 and spec.bundles[0].dispersion is None
    return np.array([excess**0.5, excess**0.5, 1.0 if keeps_height else excess**0.5])


def _at_fraction(spec: SubstrateSpec, fraction: float) -> SubstrateSpec:
    tables = [
        table.model_copy(update={"fraction": _fraction(table) / spec.packed_fraction * fraction})
        for table in spec.populations
    ]
    return spec.model_copy(update={"axons": tables[: len(spec.bundles)], "cells": spec.cells and tables[-1]})


def _fraction(table: PopulationSpec) -> float:
    assert table.fraction is not None
    return table.fraction


def _mean_length(fan: Fan, box: Floats) -> float:
    return float(fan.chances @ np.linalg.norm(fan.windings * box, axis=1))


def _box(spec: SubstrateSpec, fans: list[Fan], shape: Floats, rng: np.random.Generator) -> Floats:
    axon_fraction = sum(map(_fraction, spec.bundles))
    width = 0.0
    for table, its_fan in zip(spec.bundles, fans, strict=True):
        count = default_count(table, math.ceil(PACKED_COUNT * _fraction(table) / axon_fraction))
        volume = ball_volumes(draw_radii(table, count, rng), 2).sum() * _mean_length(its_fan, shape)
        width = max(width, math.sqrt(volume * path_stretch(table) / _fraction(table) / shape.prod()))
    box = width * shape
    # With every axon along z, the height is free to suit the cells and the waves.
    upright = not any(its_fan.windings[:, :2].any() for its_fan in fans)
    if spec.cells:
        radii = draw_radii(spec.cells, default_count(spec.cells, _FEWEST_CELLS), rng)
        needed = ball_volumes(radii, 3).sum() / _fraction(spec.cells)
        box *= max(1, 4 * radii.max() / box.min())
        if upright and spec.cells.count:
            box[2] = max(needed / box[0] / box[1], 4 * radii.max())
        box *= max(1, needed / box.prod()) ** np.array([0, 0, 1] if upright else [1 / 3] * 3)
    waves = [table.undulation.wavelength for table in spec.bundles if table.undulation and table.undulates]
    if waves and upright:
        box[2] = math.ceil(box[2] / max(waves)) * max(waves)
    return box


def _radii_filling(table: PopulationSpec, volume: float, rng: np.random.Generator) -> Floats:
    """Of several draws, the one whose total cross-section (axons) or volume (cells) is nearest this."""
    typical = ball_volumes(draw_radii(table, 1000, rng), table.dimensions).mean()
    limits.refuse_above(volume / typical, limits.OBJECTS, "objects", "Ask for fewer, or for larger ones")
    count, least = max(round(volume / typical), 1), default_count(table, 0)
    # A count that differs from the table's only by the luck of a draw is the table's.
    if least and count <= 1.1 * least:
        count = least
    draws = (draw_radii(table, count, rng) for _ in range(16))
    return min(draws, key=lambda radii: abs(ball_volumes(radii, table.dimensions).sum() - volume))


def _node_spacings(table: AxonSpec, radii: Floats, spec: SubstrateSpec) -> Floats:
    """Segments are about as long as an axon is thick, and longer where tilts are small."""
    law = table.dispersion
    gentle = law is not None and len(spec.populations) == 1
    radii_per_segment = np.clip(0.5 * math.sqrt(law.kappa - law.beta), 1.5, 4) if law and gentle else 1.5
    spacings = radii_per_segment * np.maximum(radii, radii.mean())
    if table.undulation and table.undulates:
        return np.minimum(spacings, table.undulation.wavelength / _NODES_PER_WAVE)
    return spacings


def _starting_points(
    parts: list[tuple[Floats, Ints]], fans: list[Fan], box: Floats, rng: np.random.Generator
) -> list[Floats]:
    """A point on each axon of each bundle, placed so that few need to bend."""
    radii = np.concatenate([radii for radii, _ in parts])
    splits = np.cumsum([len(radii) for radii, _ in parts])[:-1]
    if not any(windings[:, :2].any() for _, windings in parts):
        flat, section = pack_balls(radii, ball_volumes(radii, 2).sum() / box[:2].prod(), 2, rng)
        return np.split(flat * [*(box[:2] / section), 0], splits)
    points: list[Floats] = np.split(rng.random((len(radii), 3)) * box, splits)
    if len(parts) > 1 and all(fan.scatter[1, 1] < 0.1 for fan in fans):
        # Bundles that cross in one plane take turns in sheets, a few axons thick.
        volumes = [ball_volumes(r, 2) * np.linalg.norm(w * box, axis=1) for r, w in parts]
        edges = np.cumsum([0, *map(sum, volumes)]) / sum(map(sum, volumes))
        thickness = _RADII_PER_SHEET * np.average(radii, weights=np.concatenate(volumes))
        repeats = max(round(box[1] * np.diff(edges).min() / thickness), 1)
        for its_points, its_volumes, low, high in zip(points, volumes, edges[:-1], edges[1:], strict=True):
            count = len(its_points)
            # The thickest axons start in the middle of a sheet, where they dent its neighbours least.
            depth = 0.5 + (rng.random(count) - 0.5) * (1 - np.sqrt(its_volumes / its_volumes.max()) * 0.8)
            its_points[:, 1] = (np.arange(count) % repeats + low + depth * (high - low)) * box[1] / repeats
    return points


def _centre_lines(
    table: AxonSpec, points: Floats, radii: Floats, periods: Floats, spacings: Floats, box: Floats
) -> Axons:
    lines = []
    for point, period, spacing in zip(points, periods, spacings, strict=True):
        distance = float(np.linalg.norm(period))
        count = max(math.ceil(distance / spacing - 1e-9), 4)
        along = np.arange(count) / count
        line = point + np.outer(along, period)
        if table.undulation and table.undulates:
            # Neighbours undulate together, as they must in dense tissue. Phase and plane drift across the
            # box, by half a turn each, so that every plane occurs and the pattern still repeats.
            drift = math.pi * point[1] / box[1]
            first, second, axis = frame_about(period, drift).T
            waves = max(round(distance / table.undulation.wavelength), 1)
            phases = 2 * math.pi * waves * (along * np.sign(axis @ period) + point @ axis / distance) + drift
            line += wave_offsets(table.undulation, phases, first, second)
        lines.append(line)
    starts = np.cumsum([0, *map(len, lines)])
    return Axons(np.vstack(lines), starts, periods, radii, np.zeros(len(radii), np.int64))


def _wanted_scatter(table: AxonSpec, axons: Axons, frame: Floats) -> Floats:
    law = table.dispersion
    if law is None:
        return np.full((3, 3), np.nan)
    own = frame.T @ frame_about(table.direction, law.psi)
    asked = own * bingham_moments(law.kappa, law.beta) @ own.T
    # Undulation turns tangents from their courses by an angle whose mean sin² is `tilt`.
    courses = axons.periods[axons.owners] / np.linalg.norm(axons.periods, axis=1)[axons.owners, None]
    cosines = (axons.segments * courses).sum(1) / np.linalg.norm(axons.segments, axis=1)
    tilt = np.average(1 - cosines**2, weights=axons.segment_volumes)
    return (1 - 1.5 * tilt) * asked + tilt / 2 * np.eye(3)
