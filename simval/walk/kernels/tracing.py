"""The exact flight of one walker through one step: any walls, and as many bounces as it takes."""

import math
from typing import Any

import numpy as np

from simval.jit import vector_helper
from simval.walk.kernels import capsules as rays
from simval.walk.kernels.capsules import NOWHERE, Vector, along, axis_of, dot, from_segment, minus, start_of
from simval.walk.kernels.grid import Grid, locate
from simval.walk.kernels.lanes import Lanes
from simval.walk.kernels.streams import uniform
from simval.walk.kernels.walled_lanes import NEIGHBOURS, NOTHING, SAFETY, column, double, set_column

# How far on the wrong side of a wall, in µm, a walker counts as lost.
TOLERANCE = 1e-7
# A walker caught in the cusp of two touching walls stops there for the rest of its step.
_MOST_FLIGHTS = 10_000


@vector_helper
def trace(lanes: Lanes, i: int, grid: Grid, media: Any) -> None:
    capsules = grid.capsules
    point, direction = column(lanes.position, i), double(column(lanes.direction, i))
    row, start, remaining = lanes.capsule[i], column(lanes.region_start, i), lanes.step_length[i]
    for _ in range(_MOST_FLIGHTS):
        if row == NOWHERE:
            wall, distance, corner = _first_wall(grid, point, direction, remaining)
            start = along(start_of(capsules[wall]), corner, 1.0)
        else:
            wall = row
            distance = min(rays.distance_to_exit(minus(point, start), direction, capsules[row]), remaining)
        point, remaining = along(point, direction, distance), remaining - distance
        if remaining <= 0:
            break
        if wall == NOWHERE:
            continue
        if row != NOWHERE:
            holder, inside = rays.holder_along_axon(minus(point, start), row, capsules, True)
            if holder == NOWHERE:
                holder, inside = rays.holder_along_axon(minus(point, start), row, capsules, False)
            if holder != NOWHERE:
                row, start = holder, minus(point, inside)
                continue

        capsule = capsules[wall]
        normal = from_segment(minus(point, start), axis_of(capsule), capsule.length)
        squared = dot(normal, normal)
        if abs(squared - capsule.radius**2) > 2 * TOLERANCE * capsule.radius:
            lanes.wrong_side[i] = True
        medium = media[capsule.medium]
        if _crosses(lanes, i, medium.enter if row == NOWHERE else medium.leave):
            row, medium = (wall, medium) if row == NOWHERE else (NOWHERE, media[0])
            remaining *= medium.rms_step / lanes.rms_step[i]
            move_to_medium(lanes, i, row, medium)
        else:
            direction = along(direction, normal, -2 * dot(direction, normal) / squared)

    set_column(lanes.position, i, point)
    lanes.capsule[i] = row
    if row != NOWHERE:
        capsule = capsules[row]
        set_column(lanes.region_start, i, start)
        set_column(lanes.region_axis, i, axis_of(capsule))
        radius = capsule.radius - SAFETY * (capsule.radius + capsule.length)
        lanes.region_length[i], lanes.region_radius_squared[i] = capsule.length, radius * radius


@vector_helper
def move_to_medium(lanes: Lanes, i: int, row: int, medium: Any) -> None:
    """The lane takes the medium's step and T2, and forgets what was around it."""
    lanes.rms_step[i], lanes.relaxation_rate[i] = medium.rms_step, medium.relaxation_rate
    lanes.inside[i] = row != NOWHERE
    lanes.region_length[i], lanes.region_radius_squared[i] = 0, NOTHING
    for k in range(NEIGHBOURS):
        lanes.neighbour_radius[k, i] = NOTHING


@vector_helper
def _first_wall(grid: Grid, point: Vector, direction: Vector, remaining: float) -> tuple[int, float, Vector]:
    """The wall that a flight from outside meets, or NOWHERE; how far it gets; and the corner of its box."""
    bins = grid.bins[0]
    flight = min(remaining, bins.longest_flight)
    middle = along(point, direction, flight / 2)
    bin_number, centre, corner = locate(bins, middle)
    off_centre, wrapped = minus(middle, centre), minus(point, corner)
    reach = math.sqrt(dot(off_centre, off_centre)) + (0.5 + SAFETY) * flight
    wall, distance = NOWHERE, flight
    for entry in range(grid.offsets[bin_number], grid.offsets[bin_number + np.uint64(1)]):
        if grid.entries[entry].distance > reach:
            break
        capsule = grid.capsules[grid.entries[entry].row]
        nearer = rays.distance_to_entry(minus(wrapped, start_of(capsule)), direction, capsule, distance)
        if nearer < distance:
            wall, distance = int(grid.entries[entry].row), nearer
    return wall, distance, corner


@vector_helper
def _crosses(lanes: Lanes, i: int, chance: float) -> bool:
    if chance == 0:
        return False
    lanes.crossings_tried[i] += 1
    return uniform(lanes.key[i], lanes.crossings_tried[i]) < chance
