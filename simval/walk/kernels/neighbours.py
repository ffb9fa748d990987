"""The quick way between walls: each lane carries the nearest few, and rarely needs the grid."""

import math
from typing import Any

import numpy as np

from simval.jit import vector_helper
from simval.walk.kernels import walled_lanes
from simval.walk.kernels.capsules import Vector, along, axis_of, dot, from_segment, minus, start_of
from simval.walk.kernels.grid import Grid, locate
from simval.walk.kernels.lanes import LANES, Lanes
from simval.walk.kernels.walled_lanes import NEIGHBOURS, NOTHING, SAFETY, column, double, set_column, single

_f32 = np.float32


@vector_helper
def renew_neighbours(lanes: Lanes, grid: Grid) -> None:
    """Give each outside lane that has left its region the nearest walls of the grid bin that it is in."""
    for i in range(LANES):
        point = column(lanes.single_position, i)
        lanes.blocked[i] = (dot(point, point) >= lanes.region_radius_squared[i]) & (lanes.inside[i] == 0)
    bins = grid.bins[0]
    count = walled_lanes.ROUND_NEIGHBOURS if bins.all_round else NEIGHBOURS
    for place in range(walled_lanes.queue_blocked(lanes)):
        i = lanes.queue[place]
        bin_number, centre, corner = locate(bins, column(lanes.position, i))
        first, stop = np.uint64(grid.offsets[bin_number]), np.uint64(grid.offsets[bin_number + np.uint64(1)])
        wrapped_centre = minus(centre, corner)
        for k in range(count):
            row = grid.entries[first + np.uint64(k)].row
            capsule = grid.capsules[row]
            _set_vector(lanes.neighbour_start, k, i, minus(start_of(capsule), wrapped_centre))
            radius = capsule.radius + SAFETY * (capsule.radius + capsule.length + bins.reach)
            lanes.neighbour_radius[k, i] = radius if first + np.uint64(k) < stop else NOTHING
            if bins.all_round:
                lanes.neighbour_row[k, i] = row
            else:
                _set_vector(lanes.neighbour_axis, k, i, axis_of(capsule))
                lanes.neighbour_length[k, i] = capsule.length
        further = first + np.uint64(count)
        clear = grid.entries[further].distance if further < stop else bins.reach
        radius = clear - lanes.step_length[i] - SAFETY * bins.reach
        set_column(lanes.region_start, i, centre)
        set_column(lanes.single_position, i, minus(column(lanes.position, i), centre))
        set_column(lanes.box_corner, i, corner)
        lanes.region_radius_squared[i] = radius * abs(radius)


@vector_helper
def _vector(table: Any, k: int, i: int) -> Vector:
    return table[k, 0, i], table[k, 1, i], table[k, 2, i]


@vector_helper
def _set_vector(table: Any, k: int, i: int, vector: Vector) -> None:
    table[k, 0, i], table[k, 1, i], table[k, 2, i] = vector


@vector_helper
def screen_long_neighbours(lanes: Lanes) -> None:
    """Block the lanes whose step may touch the cylinder around a neighbour, caps included."""
    for k in range(NEIGHBOURS):
        for i in range(LANES):
            point = minus(column(lanes.single_position, i), _vector(lanes.neighbour_start, k, i))
            direction, length = column(lanes.direction, i), lanes.single_length[i]
            axis, radius = _vector(lanes.neighbour_axis, k, i), lanes.neighbour_radius[k, i]
            height, axial_rate = dot(point, axis), dot(direction, axis)
            across, radial_rate = along(point, axis, -height), along(direction, axis, -axial_rate)
            flown = min(
                max(-dot(across, radial_rate) / (dot(radial_rate, radial_rate) + _f32(1e-20)), _f32(0)),
                length,
            )
            offset = along(across, radial_rate, flown)
            end = height + length * axial_rate
            top = lanes.neighbour_length[k, i] + radius
            beside = (max(height, end) >= -radius) & (min(height, end) <= top)
            lanes.blocked[i] |= walled_lanes.UNKNOWN * (
                beside & (dot(offset, offset) <= radius * abs(radius))
            )


@vector_helper
def screen_round_neighbours(lanes: Lanes) -> None:
    """Block the lanes whose step may touch a neighbour."""
    for i in range(LANES):
        point, direction = column(lanes.single_position, i), column(lanes.direction, i)
        lanes.blocked[i] |= _touched(lanes, i, point, direction, lanes.single_length[i])


@vector_helper
def _touched(lanes: Lanes, i: int, point: Vector, direction: Vector, length: Any) -> np.uint32:
    """A bit for each round neighbour that a flight may touch. `point` is from the region's start."""
    touched = np.uint32(0)
    for k in range(walled_lanes.ROUND_NEIGHBOURS):
        offset = from_segment(minus(_vector(lanes.neighbour_start, k, i), point), direction, length)
        radius = lanes.neighbour_radius[k, i]
        near = dot(offset, offset) <= radius * abs(radius)
        touched = np.uint32(touched | (np.uint32(1 << k) if near else np.uint32(0)))
    return touched


@vector_helper
def bounce_once(lanes: Lanes, queued: int, capsules: Any, media: Any) -> int:
    """Finish the queued steps that are one reflection off one neighbour. Returns how many stay queued."""
    kept = np.uint64(0)
    for place in range(queued):
        i = lanes.queue[place]
        touched = lanes.blocked[i]
        # The place of the one bit that is set, if it is 1, 2, 4 or 8.
        k = np.uint64(((touched >> 1) - (touched >> 3)) & (walled_lanes.ROUND_NEIGHBOURS - 1))
        capsule = capsules[lanes.neighbour_row[k, i]]
        start, direction = column(lanes.position, i), double(column(lanes.direction, i))
        point = minus(minus(start, column(lanes.box_corner, i)), start_of(capsule))
        squared = capsule.radius**2
        a, b, c = dot(direction, direction), dot(point, direction), dot(point, point) - squared
        root = math.sqrt(max(b * b - a * c, 0.0))
        distance = c / (root - b)
        rest = lanes.step_length[i] - distance
        hit = along(start, direction, distance)
        turned = along(direction, along(point, direction, distance), 2 * root / squared)
        local = single(minus(hit, column(lanes.region_start, i)))
        others = _touched(lanes, i, local, single(turned), _f32(rest)) & ~touched
        done = (touched < walled_lanes.UNKNOWN) & (touched & (touched - 1) == 0) & (others == 0)
        done &= (root > 0) & (b < 0) & (c >= 0) & (rest >= 0) & (media[np.uint32(capsule.medium)].enter == 0)
        if done:
            set_column(lanes.position, i, along(hit, turned, rest))
        lanes.queue[kept] = i
        kept += np.uint64(not done)
    return int(np.int64(kept))
