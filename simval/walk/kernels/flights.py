"""One straight flight of every lane among capsules, as vector code in single precision.

A lane carries the capsules that it can meet: outside, the nearest few, and inside, its own. A point that
rounding has put just past a wall counts as on it. A flight that these rules do not cover stops its lane.
"""

from typing import Any

import numpy as np

from simval.jit import vector_helper
from simval.walk.kernels.capsules import (
    NOWHERE,
    Vector,
    along,
    axis_of,
    dot,
    from_segment,
    minus,
    scaled,
    start_of,
)
from simval.walk.kernels.grid import MOST_NEIGHBOURS, Grid, locate
from simval.walk.kernels.lanes import LANES, Lanes
from simval.walk.kernels.rebound import rebound, turn_rate
from simval.walk.kernels.tracing import is_astray
from simval.walk.kernels.walled_lanes import (
    NOTHING,
    SAFETY,
    WALLED_FIELDS,
    column,
    double,
    marked,
    next_lane,
    set_column,
)

_f32 = np.float32
_ZERO, _ONE, _TINY, _FAR = _f32(0), _f32(1), _f32(1e-20), _f32(1e15)
# A flight that nears a wall more slowly than this is taken to miss it, so that a rebound always gets away.
_GRAZING = _f32(1e-6)
_MOST_STALLS = 4
# A region that holds less of the rest of a step than one part in so many is not worth the flight.
_MOST_REGIONS = _f32(8)
# What a lane knows of a capsule. Its start is from the region's.
_START, _AXIS, _LENGTH, _RADIUS, _SEAM, _CROSSING, _FACTS = 0, 3, 6, 7, 8, 9, 10
# After the neighbours come the one that was hit, and the capsule that the lane is in.
_HIT, _OWN = MOST_NEIGHBOURS, MOST_NEIGHBOURS + 1
_FLOATS = ("remaining", "nearest", "stalls", "stopped", "walking", "mark")
CAPSULE_LANES = np.dtype(
    [
        *WALLED_FIELDS,
        ("wrapped_start", np.float64, (3, LANES)),
        ("heading", np.float32, (3, LANES)),
        *((name, np.float32, LANES) for name in _FLOATS),
        ("flight", np.float32, (MOST_NEIGHBOURS + 1, LANES)),
        ("bin", np.uint32, LANES),
        ("first_entry", np.uint32, LANES),
        ("stop_entry", np.uint32, LANES),
        ("next_knot", np.uint32, LANES),
        ("knots_passed", np.uint32, LANES),
        ("wall_row", np.uint32, (MOST_NEIGHBOURS, LANES)),
        ("wall", np.float32, (_OWN + 1, _FACTS, LANES)),
    ],
    align=True,
)


@vector_helper
def settle(lanes: Lanes, i: int, point: Vector, row: int, start: Vector, capsules: Any, media: Any) -> None:
    """End the lane's step at `point`: outside, or in the capsule `row` that begins at `start`."""
    _move_region(lanes, i, point, point if row == NOWHERE else start)
    lanes.capsule[i], lanes.region_radius_squared[i] = row, NOTHING
    lanes.remaining[i] = lanes.stalls[i] = lanes.stopped[i] = 0
    _learn(lanes, _OWN, i, capsules[row], media)


@vector_helper
def _move_region(lanes: Lanes, i: int, point: Vector, start: Vector) -> None:
    set_column(lanes.region_start, i, start)
    set_column(lanes.local, i, minus(point, start))


@vector_helper
def _learn(lanes: Lanes, k: int, i: int, capsule: Any, media: Any) -> None:
    _set_vector(lanes, k, _AXIS, i, axis_of(capsule))
    lanes.wall[k, _LENGTH, i], lanes.wall[k, _RADIUS, i] = capsule.length, capsule.radius
    lanes.wall[k, _SEAM, i], lanes.wall[k, _CROSSING, i] = (
        capsule.seam,
        media[np.uint32(capsule.medium)].enter,
    )


@vector_helper
def _vector(lanes: Lanes, k: int, fact: int, i: int) -> Vector:
    return lanes.wall[k, fact, i], lanes.wall[k, fact + 1, i], lanes.wall[k, fact + 2, i]


@vector_helper
def _set_vector(lanes: Lanes, k: int, fact: int, i: int, vector: Vector) -> None:
    lanes.wall[k, fact, i], lanes.wall[k, fact + 1, i], lanes.wall[k, fact + 2, i] = vector


@vector_helper
def _fly(lanes: Lanes, i: int, wanted: Any, flown: Any, plain: Any) -> Any:
    """Move a `wanted` lane, or stop it if its flight is not `plain` or it is stuck. Returns 1 if it moved."""
    remaining = lanes.remaining[i]
    stalls = (lanes.stalls[i] + _ONE) * _f32(flown < _GRAZING * remaining)
    wanted &= remaining > 0
    plain &= stalls <= _f32(_MOST_STALLS)
    moves = _f32(wanted & plain)
    lanes.stalls[i] += moves * (stalls - lanes.stalls[i])
    lanes.stopped[i] += _f32(wanted) - moves
    lanes.remaining[i] = remaining - moves * flown
    set_column(lanes.local, i, along(column(lanes.local, i), column(lanes.heading, i), moves * flown))
    return moves


@vector_helper
def fly_inside(lanes: Lanes, capsules: Any, media: Any) -> None:
    """Each inside lane flies to the side of its capsule, or on into the next, or to the end of its step."""
    for i in range(LANES):
        point, heading, remaining = column(lanes.local, i), column(lanes.heading, i), lanes.remaining[i]
        axis, radius, middle = (
            _vector(lanes, _OWN, _AXIS, i),
            lanes.wall[_OWN, _RADIUS, i],
            lanes.wall[_OWN, _LENGTH, i] * _f32(0.5),
        )
        height, axial_rate = dot(point, axis), dot(heading, axis)
        across, radial_rate = along(point, axis, -height), along(heading, axis, -axial_rate)
        a, b = dot(radial_rate, radial_rate) + _TINY, dot(across, radial_rate)
        root = np.sqrt(max(b * b - a * (dot(across, across) - radius * radius), _ZERO))
        to_side = max((root - b) / a, _ZERO)
        ahead = middle + (middle - height if axial_rate > 0 else height - middle)
        # A sphere has no length and no end to pass. It is never plain.
        to_end = max(ahead / (abs(axial_rate) + _TINY), _ZERO) if middle > 0 else _FAR
        flown: Any = min(to_side, to_end, remaining)
        hits, passes = to_side < min(to_end, remaining), (to_end < remaining) & (to_end <= to_side)
        from_end = middle - abs(height + flown * axial_rate - middle)
        clear = (from_end > lanes.wall[_OWN, _SEAM, i] * _f32(hits)) & (
            (lanes.wall[_OWN, _CROSSING, i] == 0) | ~hits
        )
        moves = _fly(lanes, i, lanes.inside[i] != 0, flown, passes | clear)
        normal = along(across, radial_rate, flown)
        outward = moves * _f32(hits) * dot(heading, normal) / (dot(normal, normal) + _TINY)
        set_column(lanes.heading, i, along(heading, normal, -outward - outward))
        lanes.mark[i] = moves * _f32(passes) * axial_rate

    waiting = marked(lanes.mark)
    while waiting:
        i, waiting = next_lane(waiting)
        capsule, forwards = capsules[np.uint32(lanes.capsule[i])], lanes.mark[i] > 0
        lanes.capsule[i] = row = np.uint32(
            capsule.preceding + forwards * (capsule.following - capsule.preceding)
        )
        onward = capsules[row]
        shift = along(
            scaled(axis_of(capsule), capsule.length * forwards),
            axis_of(onward),
            onward.length * (forwards - 1),
        )
        set_column(lanes.region_start, i, along(column(lanes.region_start, i), shift, 1.0))
        set_column(lanes.local, i, minus(double(column(lanes.local, i)), shift))
        _learn(lanes, _OWN, i, onward, media)


@vector_helper
def fly_outside(lanes: Lanes, grid: Grid, media: Any) -> None:
    """Each outside lane flies to the first wall and rebounds, or to the end of its step or of its region."""
    _renew_neighbours(lanes, grid, media)
    # Each row of `flight` is the last one, cut short by one more wall. To update one row in place would be a
    # masked store, which is ten times slower on some processors.
    for i in range(LANES):
        point, heading = column(lanes.local, i), column(lanes.heading, i)
        b, c = dot(point, heading), dot(point, point) - lanes.region_radius_squared[i]
        lanes.flight[0, i] = min(lanes.remaining[i], (np.sqrt(abs(b * b - c)) - b) * _f32(c < 0))
    for k in range(MOST_NEIGHBOURS):
        for i in range(LANES):
            lanes.flight[k + 1, i] = min(lanes.flight[k, i], _distance_to_wall(lanes, k, i))
    for i in range(LANES):
        nearest = -_ONE
        for k in range(MOST_NEIGHBOURS):
            nearest = _f32(k) if lanes.flight[k + 1, i] < lanes.flight[k, i] else nearest
        lanes.nearest[i] = nearest
    for fact in range(_FACTS):
        for i in range(LANES):
            value = _ZERO
            for k in range(MOST_NEIGHBOURS):
                value += _f32(lanes.nearest[i] == _f32(k)) * lanes.wall[k, fact, i]
            lanes.wall[_HIT, fact, i] = value

    for i in range(LANES):
        hits, flown = lanes.nearest[i] >= 0, lanes.flight[MOST_NEIGHBOURS, i]
        plain = (lanes.flight[0, i] * _MOST_REGIONS >= lanes.remaining[i]) & (
            lanes.wall[_HIT, _CROSSING, i] == 0
        )
        lanes.mark[i] = _fly(lanes, i, lanes.inside[i] == 0, flown, plain) * _f32(hits)
    slip, softening = _f32(media[0].slip), _f32(media[0].softening)
    for i in range(LANES):
        local, heading, hits = column(lanes.local, i), column(lanes.heading, i), lanes.mark[i]
        point, axis = minus(local, _vector(lanes, _HIT, _START, i)), _vector(lanes, _HIT, _AXIS, i)
        length, radius = lanes.wall[_HIT, _LENGTH, i], lanes.wall[_HIT, _RADIUS, i]
        offset = from_segment(point, axis, length)
        distance = np.sqrt(dot(offset, offset) + _TINY)
        rate = turn_rate(dot(point, axis), length, lanes.wall[_HIT, _SEAM, i], distance, slip, softening)
        normal, turned = rebound(scaled(offset, _ONE / distance), heading, axis, rate)
        set_column(lanes.local, i, along(local, minus(scaled(normal, radius), offset), hits))
        set_column(lanes.heading, i, along(heading, minus(turned, heading), hits))
        lanes.wrong_side[i] |= np.uint32((hits != 0) & is_astray(abs(distance - radius), radius, length))


@vector_helper
def _distance_to_wall(lanes: Lanes, k: int, i: int) -> Any:
    """To the side of a neighbour or the ball at its start. The ball at its end is the next capsule's."""
    point, heading = minus(column(lanes.local, i), _vector(lanes, k, _START, i)), column(lanes.heading, i)
    axis, radius = _vector(lanes, k, _AXIS, i), lanes.wall[k, _RADIUS, i]
    height, axial_rate = dot(point, axis), dot(heading, axis)
    across, radial_rate = along(point, axis, -height), along(heading, axis, -axial_rate)
    b, c = dot(across, radial_rate), dot(across, across) - radius * radius
    to_side = _entry(dot(radial_rate, radial_rate), b, c, radius)
    reached = height + to_side * axial_rate
    beside = (reached >= 0) & (reached <= lanes.wall[k, _LENGTH, i])
    return min(
        to_side if beside else _FAR, _entry(_ONE, b + height * axial_rate, c + height * height, radius)
    )


@vector_helper
def _entry(a: Any, b: Any, c: Any, radius: Any) -> Any:
    """Where a·t² + 2b·t + c first falls through 0."""
    discriminant = b * b - a * c
    distance = max(c, _ZERO) / (np.sqrt(abs(discriminant)) + abs(b) + _TINY)
    return distance if (b < -_GRAZING * radius) & (discriminant > 0) else _FAR


@vector_helper
def _renew_neighbours(lanes: Lanes, grid: Grid, media: Any) -> None:
    """Give each lane whose step may leave its region the walls nearest to a bin just ahead of it."""
    for i in range(LANES):
        point, remaining = column(lanes.local, i), lanes.remaining[i]
        end = along(point, column(lanes.heading, i), remaining)
        leaves = max(dot(point, point), dot(end, end)) >= lanes.region_radius_squared[i]
        lanes.mark[i] = leaves & (lanes.inside[i] == 0) & (remaining > 0)
    bins, offsets, entries, capsules = grid.bins[0], grid.offsets, grid.entries, grid.capsules
    # Each table is read in a short loop of its own, so that many lanes wait for the memory at once.
    renewed = waiting = marked(lanes.mark)
    while waiting:
        i, waiting = next_lane(waiting)
        point = along(column(lanes.region_start, i), double(column(lanes.local, i)), 1.0)
        lanes.bin[i], centre, corner = locate(
            bins,
            along(point, double(column(lanes.heading, i)), min(lanes.remaining[i], bins.spacing[0] / 2) / 2),
        )
        _move_region(lanes, i, point, centre)
        set_column(lanes.wrapped_start, i, minus(centre, corner))
    waiting = renewed
    while waiting:
        i, waiting = next_lane(waiting)
        lanes.first_entry[i], lanes.stop_entry[i] = (
            offsets[lanes.bin[i]],
            offsets[lanes.bin[i] + np.uint64(1)],
        )
    waiting = renewed
    while waiting:
        i, waiting = next_lane(waiting)
        further = lanes.first_entry[i] + np.uint64(MOST_NEIGHBOURS)
        radius = max(entries[further].distance, bins.reach * (further >= lanes.stop_entry[i]))
        lanes.region_radius_squared[i] = max(radius - SAFETY * bins.reach, 0.0) ** 2
        # A short list runs on into the next bin's. Those are real walls too, only further away.
        for k in range(MOST_NEIGHBOURS):
            lanes.wall_row[k, i] = entries[lanes.first_entry[i] + np.uint64(k)].row
    waiting = renewed
    while waiting:
        i, waiting = next_lane(waiting)
        for k in range(MOST_NEIGHBOURS):
            lanes.wall[k, _RADIUS, i] = capsules[lanes.wall_row[k, i]].radius
            lanes.wall[k, _SEAM, i] = capsules[lanes.wall_row[k, i]].seam
    while renewed:
        i, renewed = next_lane(renewed)
        for k in range(MOST_NEIGHBOURS):
            capsule = capsules[lanes.wall_row[k, i]]
            _set_vector(lanes, k, _START, i, minus(start_of(capsule), column(lanes.wrapped_start, i)))
            _learn(lanes, k, i, capsule, media)
