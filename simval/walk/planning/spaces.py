"""The spaces that walkers live in. Each places its walkers uniformly and hands them to its kernel."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from simval.arrays import Floats, Ints
from simval.geometry.substrate import Medium
from simval.walk.kernels.among_walls import walk_among_walls
from simval.walk.kernels.capsules import NOWHERE
from simval.walk.kernels.enclosed import ENCLOSED_LANES, walk_enclosed
from simval.walk.kernels.grid import clearances, neighbour_grid, no_grid
from simval.walk.kernels.lanes import Paths
from simval.walk.kernels.starting_points import start_enclosed, start_inside, start_outside
from simval.walk.kernels.streams import Keys
from simval.walk.kernels.tracing import TOLERANCE
from simval.walk.kernels.walled_lanes import WALLED_LANES
from simval.walk.kernels.walls import Walls
from simval.walk.planning.membranes import medium_table, step_length


@dataclass(frozen=True, eq=False)
class Enclosures:
    """Impermeable spheres or straight cylinders. Each walker is in one of them, chosen by `weights`.

    With `frames`, cylinder i lies along the last column of `frames[i]`. An infinite radius is free water.
    """

    radii: Floats
    weights: Floats
    diffusivity: float
    spherical: bool
    frames: Floats | None = None

    @property
    def planar(self) -> bool:
        return not self.spherical and self.frames is None

    def walk(self, keys: Keys, time_step: float, knots: Ints, channels: int) -> Paths:
        positions, chosen = start_enclosed(keys, self.radii, self.weights, self.spherical)
        paths = _blank_paths(positions, knots, channels)
        length = step_length(self.diffusivity, time_step, self.planar)
        # The kernel squares the radius in single precision, so free water gets a wall that is never reached.
        radii = np.minimum(self.radii[chosen], 1e9)
        walk_enclosed(_scratch(ENCLOSED_LANES), keys, paths, radii, self.spherical, length, time_step, knots)
        if self.frames is not None:
            turns = np.ascontiguousarray(self.frames[chosen].transpose(1, 2, 0), np.float32)
            return paths._replace(integrals=np.einsum("ijw,mjw->miw", turns, paths.integrals, order="C"))
        return paths


@dataclass(frozen=True, eq=False)
class WalledSpace:
    """Walkers start outside all walls or, given `densities`, inside objects in proportion to those.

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

    def walk(self, keys: Keys, time_step: float, knots: Ints, channels: int) -> Paths:
        grid = neighbour_grid(self.walls) if self.reaches_outside else no_grid(self.walls)
        if self.densities is None:
            positions, rows = start_outside(keys, self.walls, grid)
        else:
            positions, rows = start_inside(keys, self.walls, grid, self.densities)
        paths = _blank_paths(positions, knots, channels)
        media = medium_table(self.media, time_step, self.planar)
        scratch = _scratch(WALLED_LANES)
        walk_among_walls(scratch, keys, paths, rows, grid, media, self.planar, time_step, knots)
        if self.reaches_outside:
            paths.wrong_side[(rows == NOWHERE) & (clearances(grid, positions) < -TOLERANCE)] = True
        return paths


def _blank_paths(positions: Floats, knots: Ints, channels: int) -> Paths:
    count = len(positions)
    return Paths(np.empty((len(knots), channels, count), np.float32), positions, np.zeros(count, np.bool_))


def _scratch(lanes: np.dtype) -> Any:
    """One record of zeros that begins on a cache line."""
    memory = np.zeros(lanes.itemsize + 64, np.uint8)
    first = math.ceil(memory.ctypes.data / 64) * 64 - memory.ctypes.data
    return memory[first : first + lanes.itemsize].view(lanes)
