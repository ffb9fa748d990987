"""The spaces that walkers live in. Each places its walkers uniformly and hands them to its kernel."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from simval.arrays import Bools, Floats, Ints
from simval.geometry.substrate import Medium
from simval.jit import vector_kernel
from simval.walk.among_walls import walk_among_walls
from simval.walk.capsules import NOWHERE, clearance, holder_along_chain, minus, start_of
from simval.walk.enclosed import ENCLOSED_LANES, walk_enclosed
from simval.walk.grid import Grid, clearances, neighbour_grid, no_grid
from simval.walk.membranes import medium_table, step_length
from simval.walk.streams import Keys, uniform
from simval.walk.tracing import TOLERANCE
from simval.walk.walled_lanes import WALLED_LANES
from simval.walk.walls import Walls, bounding_boxes


class Paths(NamedTuple):
    """Time integrals [mark, channel, walker], where each walker ended, and which were on a wrong side."""

    integrals: Floats
    ends: Floats
    strayed: Bools


@dataclass(frozen=True, eq=False)
class Enclosures:
    """Impermeable spheres (`capped`) or straight cylinders, one of which holds each walker, by `weights`.

    With `frames`, cylinder i lies along the last column of `frames[i]`. An infinite radius is free water.
    """

    radii: Floats
    weights: Floats
    diffusivity: float
    capped: bool
    frames: Floats | None = None

    @property
    def planar(self) -> bool:
        return not self.capped and self.frames is None

    def walk(self, keys: Keys, time_step: float, marks: Ints, channels: int) -> Paths:
        chosen = np.searchsorted(_cumulative(self.weights), uniform(keys, 0), side="right")
        radii = self.radii[chosen]
        turn = 2 * np.pi * uniform(keys, 1)
        height = 2 * uniform(keys, 2) - 1 if self.capped else np.zeros(len(keys))
        across = np.sqrt(1 - height**2)
        distance = np.nan_to_num(radii, posinf=0) * uniform(keys, 3) ** (1 / 3 if self.capped else 1 / 2)
        positions = distance[:, None] * np.column_stack(
            [across * np.cos(turn), across * np.sin(turn), height]
        )

        paths = _blank_paths(positions, marks, channels)
        length = step_length(self.diffusivity, time_step, self.planar)
        scratch = _scratch(ENCLOSED_LANES)
        # The kernel squares the radius in single precision, so no wall is one that is never reached.
        radii = np.minimum(radii, 1e9)
        walk_enclosed(
            scratch,
            keys,
            positions,
            radii,
            self.capped,
            length,
            time_step,
            marks,
            paths.integrals,
            paths.strayed,
        )
        if self.frames is not None:
            turns = np.ascontiguousarray(self.frames[chosen].transpose(1, 2, 0), np.float32)
            return paths._replace(integrals=np.einsum("ijw,mjw->miw", turns, paths.integrals, order="C"))
        return paths


@dataclass(frozen=True, eq=False)
class WalledSpace:
    """Walkers start outside all walls or, given `densities`, inside each body in proportion to its density.

    `media` holds the outside and then each medium of the walls. `reaches_outside` is False for walkers
    that can never get there.
    """

    walls: Walls
    media: tuple[Medium, ...]
    densities: Floats | None
    reaches_outside: bool

    @property
    def planar(self) -> bool:
        return self.walls.planar

    def walk(self, keys: Keys, time_step: float, marks: Ints, channels: int) -> Paths:
        grid = neighbour_grid(self.walls) if self.reaches_outside else no_grid(self.walls)
        positions, rows = self._place(keys, grid)
        paths = _blank_paths(positions, marks, channels)
        media = medium_table(self.media, time_step, self.planar)
        scratch = _scratch(WALLED_LANES)
        walk_among_walls(
            scratch,
            keys,
            positions,
            rows,
            grid,
            media,
            self.planar,
            time_step,
            marks,
            paths.integrals,
            paths.strayed,
        )
        if self.reaches_outside:
            paths.strayed[(rows == NOWHERE) & (clearances(grid, positions) < -TOLERANCE)] = True
        return paths

    def _place(self, keys: Keys, grid: Grid) -> tuple[Floats, Ints]:
        positions, rows = np.empty((len(keys), 3)), np.full(len(keys), NOWHERE)
        if self.densities is not None:
            low, high = bounding_boxes(grid.capsules[: len(self.walls.bodies)], self.planar)
            weights = self.densities[self.walls.bodies] * (high - low)[:, : 3 - self.planar].prod(axis=1)
            _place_inside(keys, grid.capsules, low, high, _cumulative(weights), positions, rows)
            return positions, rows
        waiting, counter = np.arange(len(keys)), 0
        while len(waiting):
            draws = [uniform(keys[waiting], counter + axis) for axis in range(3)]
            positions[waiting] = np.column_stack(draws) * self.walls.box
            waiting, counter = waiting[clearances(grid, positions[waiting]) <= 0], counter + 3
        return positions, rows


@vector_kernel
def _place_inside(
    keys: Keys, capsules: Any, low: Floats, high: Floats, cumulative: Floats, positions: Floats, rows: Ints
) -> None:
    """Draw points in the capsules' boxes. One that several capsules hold is kept only for the first."""
    for i in range(len(keys)):
        counter = 0
        while rows[i] == NOWHERE:
            draw, row, stop = uniform(keys[i], counter), 0, len(cumulative) - 1
            while row < stop:
                middle = (row + stop) // 2
                row, stop = (middle + 1, stop) if cumulative[middle] <= draw else (row, middle)
            for axis in range(3):
                size = high[row, axis] - low[row, axis]
                positions[i, axis] = low[row, axis] + size * uniform(keys[i], counter + 1 + axis)
            counter += 4
            point = minus((positions[i, 0], positions[i, 1], positions[i, 2]), start_of(capsules[row]))
            if clearance(point, capsules[row]) < 0 and holder_along_chain(point, row, capsules, False)[0] < 0:
                rows[i] = row


def _cumulative(weights: Floats) -> Floats:
    sums = np.cumsum(weights)
    return sums / sums[-1]


def _blank_paths(positions: Floats, marks: Ints, channels: int) -> Paths:
    count = len(positions)
    return Paths(np.empty((len(marks), channels, count), np.float32), positions, np.zeros(count, np.bool_))


def _scratch(lanes: np.dtype) -> Any:
    """One record of zeros that begins on a cache line."""
    memory = np.zeros(lanes.itemsize + 64, np.uint8)
    first = math.ceil(memory.ctypes.data / 64) * 64 - memory.ctypes.data
    return memory[first : first + lanes.itemsize].view(lanes)
