"""The walk between axons and cells, inside curved axons, and through permeable walls.

Each lane keeps a convex region that it knows: the capsule that it is in or, outside, a ball that holds no
wall but the few round ones that the lane has copied. A vector pass moves the lanes whose step stays in
that region and touches nothing. The rest are traced one by one, with as many bounces as it takes.
"""

import math
from typing import Any

import numpy as np

from simval.arrays import Bools, Floats, Ints
from simval.jit import vector_kernel
from simval.walk.capsules import (
    NOWHERE,
    Vector,
    along,
    axis_of,
    clearance,
    distance_to_entry,
    distance_to_exit,
    dot,
    from_segment,
    holder_along_chain,
    minus,
    start_of,
)
from simval.walk.grid import Grid, locate
from simval.walk.lanes import LANE_FIELDS, LANES, Lanes, draw_directions
from simval.walk.streams import Keys, uniform

_NEIGHBOURS = 4
WALLED_LANES = np.dtype(
    [
        *LANE_FIELDS,
        ("key", np.uint64, LANES),
        ("crossings_tried", np.int64, LANES),
        ("position", np.float64, (3, LANES)),
        ("sum", np.float64, (4, LANES)),
        ("step_length", np.float64, LANES),
        ("relaxation_rate", np.float64, LANES),
        ("capsule", np.int64, LANES),
        ("region_start", np.float64, (3, LANES)),
        ("region_axis", np.float64, (3, LANES)),
        ("region_length", np.float64, LANES),
        ("region_radius_squared", np.float64, LANES),
        ("neighbour_centre", np.float64, (_NEIGHBOURS, 3, LANES)),
        ("neighbour_radius_squared", np.float64, (_NEIGHBOURS, LANES)),
        ("blocked", np.int64, LANES),
        ("queue", np.uint64, LANES),
        ("strayed", np.uint8, LANES),
    ],
    align=True,
)
# For each medium: the chances of crossing its wall inwards and outwards, at a hit. Medium 0 is outside.
MEDIUM = np.dtype([(name, np.float64) for name in ("step_length", "relaxation_rate", "enter", "leave")])
# How far from its side of a wall, in µm, a walker counts as lost.
TOLERANCE = 1e-7
# A walker caught in the cusp of two touching walls stops there for the rest of its step.
_MOST_FLIGHTS = 10_000
# Counters below this one draw the starting point.
_FIRST_CROSSING_COUNTER = 2**40


@vector_kernel
def walk_among_walls(
    scratch: Lanes,
    keys: Keys,
    positions: Floats,
    rows: Ints,
    grid: Grid,
    media: Any,
    planar: bool,
    time_step: float,
    marks: Ints,
    integrals: Floats,
    strayed: Bools,
) -> None:
    """Walk from `positions`, in the capsules `rows` or NOWHERE, and leave the last of both there.

    `integrals[m, channel, walker]` receives time integrals after `marks[m]` steps: of the displacement along
    each axis and then, if there is a channel for it, of 1/T2.
    """
    lanes = scratch[0]
    axes = 2 if planar else 3
    for first in range(0, len(keys), LANES):
        _load(lanes, keys, positions, rows, grid.capsules, media, first)
        step = 0
        for m in range(len(marks)):
            while step < marks[m]:
                draw_directions(lanes, step, planar)
                _trace(lanes, _take_clear_steps(lanes, grid.cells[0].all_round), grid, media)
                step += 1
            for channel in range(integrals.shape[1]):
                for i in range(LANES):
                    moved = lanes.sum[3, i]
                    if channel < axes:
                        moved = lanes.sum[channel, i] - step * positions[first + i, channel]
                    integrals[m, channel, first + i] = moved * time_step
        for i in range(LANES):
            point, row = _column(lanes.position, i), lanes.capsule[i]
            positions[first + i, 0], positions[first + i, 1], positions[first + i, 2] = point
            rows[first + i], strayed[first + i] = row, lanes.strayed[i]
            if row != NOWHERE:
                inside = minus(point, _column(lanes.region_start, i))
                strayed[first + i] |= not clearance(inside, grid.capsules[row]) < TOLERANCE


@vector_kernel
def _column(table: Floats, i: int) -> Vector:
    return float(table[0, i]), float(table[1, i]), float(table[2, i])


@vector_kernel
def _set_column(table: Floats, i: int, vector: Vector) -> None:
    table[0, i], table[1, i], table[2, i] = vector


@vector_kernel
def _load(
    lanes: Lanes, keys: Keys, positions: Floats, rows: Ints, capsules: Any, media: Any, first: int
) -> None:
    for i in range(LANES):
        key, row = keys[first + i], rows[first + i]
        lanes.key[i], lanes.low_key[i], lanes.high_key[i] = key, key, key >> np.uint64(32)
        lanes.crossings_tried[i], lanes.strayed[i], lanes.capsule[i] = _FIRST_CROSSING_COUNTER, False, row
        medium = media[0 if row == NOWHERE else capsules[row].medium]
        lanes.step_length[i], lanes.relaxation_rate[i] = medium.step_length, medium.relaxation_rate
        # With no region yet, the first step is traced, which gives the lane one.
        lanes.region_radius_squared[i] = -1.0
        lanes.sum[3, i] = 0.0
        for axis in range(3):
            lanes.position[axis, i], lanes.sum[axis, i] = positions[first + i, axis], 0.0
            lanes.region_start[axis, i] = capsules[row].start[axis]


@vector_kernel
def _take_clear_steps(lanes: Lanes, has_neighbours: bool) -> int:
    """Move the lanes whose way is clear, and queue the others. Returns the length of the queue."""
    for i in range(LANES):
        end = along(_column(lanes.position, i), _direction(lanes, i), lanes.step_length[i])
        inside = minus(end, _column(lanes.region_start, i))
        offset = from_segment(inside, _column(lanes.region_axis, i), lanes.region_length[i])
        lanes.blocked[i] = dot(offset, offset) >= lanes.region_radius_squared[i]
    if has_neighbours:
        for i in range(LANES):
            point, direction, blocked = _column(lanes.position, i), _direction(lanes, i), lanes.blocked[i]
            for k in range(_NEIGHBOURS):
                centres = lanes.neighbour_centre
                centre = centres[k, 0, i], centres[k, 1, i], centres[k, 2, i]
                offset = from_segment(minus(centre, point), direction, lanes.step_length[i])
                blocked |= dot(offset, offset) <= lanes.neighbour_radius_squared[k, i]
            lanes.blocked[i] = blocked
    for i in range(LANES):
        point = _column(lanes.position, i)
        _set_column(lanes.sum, i, along(_column(lanes.sum, i), point, 1.0))
        lanes.sum[3, i] += lanes.relaxation_rate[i]
        length = 0.0 if lanes.blocked[i] else lanes.step_length[i]
        _set_column(lanes.position, i, along(point, _direction(lanes, i), length))
    queued = np.uint64(0)
    for i in range(LANES):
        lanes.queue[queued] = i
        queued += np.uint64(lanes.blocked[i])
    return np.int64(queued)


@vector_kernel
def _direction(lanes: Lanes, i: int) -> Vector:
    direction = lanes.direction
    return np.float64(direction[0, i]), np.float64(direction[1, i]), np.float64(direction[2, i])


@vector_kernel
def _trace(lanes: Lanes, queued: int, grid: Grid, media: Any) -> None:
    """Fly each queued lane through its whole step."""
    cells, offsets, entries, capsules = grid.cells[0], grid.offsets, grid.entries, grid.capsules
    for place in range(queued):
        i = np.int64(lanes.queue[place] & np.uint64(LANES - 1))
        point, direction, remaining = _column(lanes.position, i), _direction(lanes, i), lanes.step_length[i]
        row, start = lanes.capsule[i], _column(lanes.region_start, i)
        for _ in range(_MOST_FLIGHTS):
            if row == NOWHERE:
                leg = min(remaining, cells.leg)
                middle = along(point, direction, leg / 2)
                cell, centre, shift = locate(cells, middle)
                off_centre, wrapped = minus(middle, centre), minus(point, shift)
                reach = math.sqrt(dot(off_centre, off_centre)) + 0.501 * leg
                wall, distance = NOWHERE, leg
                for entry in range(offsets[cell], offsets[cell + np.uint64(1)]):
                    if entries[entry].distance > reach:
                        break
                    capsule = capsules[entries[entry].row]
                    nearer = distance_to_entry(
                        minus(wrapped, start_of(capsule)), direction, capsule, distance
                    )
                    if nearer < distance:
                        wall, distance = np.int64(entries[entry].row), nearer
                point, remaining = along(point, direction, distance), remaining - distance
                if remaining <= 0:
                    break
                if wall == NOWHERE:
                    continue
                capsule = capsules[wall]
                start = along(start_of(capsule), shift, 1.0)
            else:
                wall, capsule = row, capsules[row]
                distance = min(distance_to_exit(minus(point, start), direction, capsule), remaining)
                point, remaining = along(point, direction, distance), remaining - distance
                if remaining <= 0:
                    break
                holder, inside = holder_along_chain(minus(point, start), row, capsules, True)
                if holder == NOWHERE:
                    holder, inside = holder_along_chain(minus(point, start), row, capsules, False)
                if holder != NOWHERE:
                    row, start = holder, minus(point, inside)
                    continue

            normal = from_segment(minus(point, start), axis_of(capsule), capsule.length)
            squared = dot(normal, normal)
            if abs(squared - capsule.radius**2) > 2 * TOLERANCE * capsule.radius:
                lanes.strayed[i] = True
            medium = media[capsule.medium]
            if _crosses(lanes, i, medium.enter if row == NOWHERE else medium.leave):
                row, medium = (wall, medium) if row == NOWHERE else (NOWHERE, media[0])
                remaining *= medium.step_length / lanes.step_length[i]
                lanes.step_length[i], lanes.relaxation_rate[i] = medium.step_length, medium.relaxation_rate
                lanes.region_radius_squared[i] = -1.0
            else:
                direction = along(direction, normal, -2 * dot(direction, normal) / squared)

        _set_column(lanes.position, i, point)
        lanes.capsule[i] = row
        if row != NOWHERE:
            capsule = capsules[row]
            _set_region(lanes, i, start, axis_of(capsule), capsule.length, capsule.radius**2)
            if cells.all_round:
                for k in range(_NEIGHBOURS):
                    lanes.neighbour_radius_squared[k, i] = -1.0
            continue
        off_centre = minus(point, _column(lanes.region_start, i))
        if dot(off_centre, off_centre) < lanes.region_radius_squared[i]:
            continue
        cell, centre, shift = locate(cells, point)
        entry, stop = np.int64(offsets[cell]), np.int64(offsets[cell + np.uint64(1)])
        for k in range(_NEIGHBOURS if cells.all_round else 0):
            lanes.neighbour_radius_squared[k, i] = -1.0
            if entry < stop:
                capsule = capsules[entries[entry].row]
                for axis in range(3):
                    lanes.neighbour_centre[k, axis, i] = capsule.start[axis] + shift[axis]
                # A little wider than the wall, since a direction is a unit vector only to single precision.
                lanes.neighbour_radius_squared[k, i] = (capsule.radius + 1e-5 * lanes.step_length[i]) ** 2
                entry += 1
        clear = max(entries[entry].distance, 0.0) if entry < stop else cells.reach
        off_centre = minus(point, centre)
        squared = clear**2 if dot(off_centre, off_centre) < clear**2 else -1.0
        _set_region(lanes, i, centre, (0.0, 0.0, 0.0), 0.0, squared)


@vector_kernel
def _crosses(lanes: Lanes, i: int, chance: float) -> bool:
    if chance == 0:
        return False
    lanes.crossings_tried[i] += 1
    return uniform(lanes.key[i], lanes.crossings_tried[i]) < chance


@vector_kernel
def _set_region(
    lanes: Lanes, i: int, start: Vector, axis: Vector, length: float, radius_squared: float
) -> None:
    _set_column(lanes.region_start, i, start)
    _set_column(lanes.region_axis, i, axis)
    lanes.region_length[i], lanes.region_radius_squared[i] = length, radius_squared
