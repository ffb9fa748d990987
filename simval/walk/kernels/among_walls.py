"""The walk between axons and cells, inside curved axons, and through permeable walls.

A step goes through ever slower passes, each for the lanes that the last could not finish: a vector pass
for steps that touch nothing, one for a single bounce off a round wall, and then the exact trace.
"""

from typing import Any

import numpy as np

from simval.arrays import Ints
from simval.jit import vector_helper, vector_kernel
from simval.walk.kernels import neighbours
from simval.walk.kernels.capsules import NOWHERE, along, clearance, dot, from_segment, minus, start_of
from simval.walk.kernels.grid import Grid
from simval.walk.kernels.lanes import LANES, Lanes, Paths, draw_steps
from simval.walk.kernels.streams import Keys
from simval.walk.kernels.tracing import TOLERANCE, move_to_medium, trace
from simval.walk.kernels.walled_lanes import UNKNOWN, column, double, queue_blocked, set_column

# Counters below this one draw the starting point.
_FIRST_CROSSING_COUNTER = 2**40


@vector_kernel
def walk_among_walls(
    scratch: Lanes,
    keys: Keys,
    paths: Paths,
    rows: Ints,
    grid: Grid,
    media: Any,
    planar: bool,
    time_step: float,
    knots: Ints,
) -> None:
    """Walk from `paths.ends`, in the capsules `rows` or NOWHERE, and leave the last of both there.

    `integrals[m, channel, walker]` receives time integrals after `knots[m]` steps: of the displacement along
    each axis and then, if there is a channel for it, of 1/T2.
    """
    lanes = scratch[0]
    integrals, positions, wrong_side = paths
    axes = 2 if planar else 3
    has_outside, all_round = len(grid.entries) > 0, grid.bins[0].all_round
    for first in range(0, len(keys), LANES):
        for i in range(LANES):
            _load(lanes, i, keys[first + i], rows[first + i], grid.capsules, media)
            for axis in range(3):
                lanes.position[axis, i] = positions[first + i, axis]
        for m in range(len(knots)):
            for step in range(knots[m - 1] if m else 0, knots[m]):
                draw_steps(lanes, step, planar, not has_outside)
                _begin_step(lanes)
                if has_outside:
                    neighbours.renew_neighbours(lanes, grid)
                _block_beyond_regions(lanes)
                if all_round:
                    neighbours.screen_round_neighbours(lanes)
                elif has_outside:
                    neighbours.screen_long_neighbours(lanes)
                _take_clear_steps(lanes)
                queued = queue_blocked(lanes)
                if all_round:
                    queued = neighbours.bounce_once(lanes, queued, grid.capsules, media)
                for place in range(queued):
                    trace(lanes, lanes.queue[place], grid, media)
            for channel in range(integrals.shape[1]):
                for i in range(LANES):
                    total = lanes.sum[3, i]
                    if channel < axes:
                        total = lanes.sum[channel, i] - knots[m] * positions[first + i, channel]
                    integrals[m, channel, first + i] = total * time_step
        for i in range(LANES):
            point, row = column(lanes.position, i), lanes.capsule[i]
            positions[first + i, 0], positions[first + i, 1], positions[first + i, 2] = point
            rows[first + i], wrong_side[first + i] = row, lanes.wrong_side[i]
            if row != NOWHERE:
                inside = minus(point, column(lanes.region_start, i))
                wrong_side[first + i] |= not clearance(inside, grid.capsules[row]) < TOLERANCE


@vector_helper
def _load(lanes: Lanes, i: int, key: np.uint64, row: int, capsules: Any, media: Any) -> None:
    lanes.key[i], lanes.low_key[i], lanes.high_key[i] = key, key, key >> np.uint64(32)
    lanes.crossings_tried[i], lanes.wrong_side[i], lanes.capsule[i] = _FIRST_CROSSING_COUNTER, False, row
    move_to_medium(lanes, i, row, media[0 if row == NOWHERE else capsules[row].medium])
    set_column(lanes.region_start, i, start_of(capsules[row]))
    for channel in range(4):
        lanes.sum[channel, i] = 0.0


@vector_helper
def _begin_step(lanes: Lanes) -> None:
    # Loops that mix precisions vectorise only if they touch few arrays, so these are kept apart.
    for axis in range(3):
        for i in range(LANES):
            lanes.single_position[axis, i] = lanes.position[axis, i] - lanes.region_start[axis, i]
    for i in range(LANES):
        lanes.step_length[i] = lanes.single_length[i] = lanes.rms_step[i] * lanes.relative_length[i]


@vector_helper
def _block_beyond_regions(lanes: Lanes) -> None:
    for i in range(LANES):
        ahead = lanes.single_length[i] * lanes.inside[i]
        end = along(column(lanes.single_position, i), column(lanes.direction, i), ahead)
        offset = from_segment(end, column(lanes.region_axis, i), lanes.region_length[i])
        lanes.blocked[i] = UNKNOWN * (dot(offset, offset) >= lanes.region_radius_squared[i])


@vector_helper
def _take_clear_steps(lanes: Lanes) -> None:
    """Add each position to its sum, and move the lanes that are not blocked."""
    for i in range(LANES):
        position = column(lanes.position, i)
        set_column(lanes.sum, i, along(column(lanes.sum, i), position, 1.0))
        lanes.sum[3, i] += lanes.relaxation_rate[i]
        flown = lanes.step_length[i] * (lanes.blocked[i] == 0)
        set_column(lanes.position, i, along(position, double(column(lanes.direction, i)), flown))
