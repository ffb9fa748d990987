"""The spaces that walkers live in. Each places its walkers uniformly and hands them to its kernel."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from simval.arrays import Bools, Floats, Ints
from simval.geometry.substrate import Medium
from simval.walk.kernels.among_walls import walk_among_walls
from simval.walk.kernels.capsules import NOWHERE
from simval.walk.kernels.enclosed import ENCLOSED_LANES, walk_enclosed
from simval.walk.kernels.grid import clearances, neighbour_grid, no_grid
from simval.walk.kernels.starting_points import start_enclosed, start_inside, start_outside
from simval.walk.kernels.streams import Keys
from simval.walk.kernels.tracing import TOLERANCE
from simval.walk.kernels.walled_lanes import WALLED_LANES
from simval.walk.kernels.walls import Walls
from simval.walk.planning.membranes import medium_table, step_length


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
        positions, chosen = start_enclosed(keys, self.radii, self.weights, self.capped)
        paths = _blank_paths(positions, marks, channels)
        length = step_length(self.diffusivity, time_step, self.planar)
        scratch = _scratch(ENCLOSED_LANES)
        # The kernel squares the radius in single precision, so no wall is one that is never reached.
        radii = np.minimum(self.radii[chosen], 1e9)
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
        if self.densities is None:
            positions, rows = start_outside(keys, self.walls, grid)
        else:
            positions, rows = start_inside(keys, self.walls, grid, self.densities)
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


def _blank_paths(positions: Floats, marks: Ints, channels: int) -> Paths:
    count = len(positions)
    return Paths(np.empty((len(marks), channels, count), np.float32), positions, np.zeros(count, np.bool_))


def _scratch(lanes: np.dtype) -> Any:
    """One record of zeros that begins on a cache line."""
    memory = np.zeros(lanes.itemsize + 64, np.uint8)
    first = math.ceil(memory.ctypes.data / 64) * 64 - memory.ctypes.data
    return memory[first : first + lanes.itemsize].view(lanes)
