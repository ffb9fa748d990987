"""The walk inside an impermeable straight axon or sphere, and in free water: one round wall or none."""

import numpy as np

from simval.arrays import Floats, Ints
from simval.jit import vector_helper, vector_kernel
from simval.walk.kernels.lanes import LANE_FIELDS, LANES, Lanes, Paths, draw_steps
from simval.walk.kernels.streams import Keys

ENCLOSED_LANES = np.dtype(
    [
        *LANE_FIELDS,
        ("position", np.float32, (3, LANES)),
        ("radius_squared", np.float32, LANES),
        ("unfinished", np.int32, LANES),
        ("recent_sum", np.float32, (3, LANES)),
        ("sum", np.float64, (3, LANES)),
    ],
    align=True,
)
_f32 = np.float32
_STEPS_SUMMED_IN_SINGLE_PRECISION = 64
_MOST_BOUNCES = 1000
_ROUNDING = 1e-5


@vector_kernel
def walk_enclosed(
    scratch: Lanes,
    keys: Keys,
    paths: Paths,
    radii: Floats,
    spherical: bool,
    step_length: float,
    time_step: float,
    knots: Ints,
) -> None:
    """Walk from `paths.ends`, which are relative to each wall's centre.

    The wall is a sphere if `spherical`, and otherwise a cylinder along z. `integrals[m, axis, walker]` gets
    the time integral of position after `knots[m]` steps; with two axes the steps keep to the plane.
    """
    lanes = scratch[0]
    integrals, positions, wrong_side = paths
    axes = integrals.shape[1]
    for first in range(0, len(keys), LANES):
        for i in range(LANES):
            lanes.low_key[i], lanes.high_key[i] = keys[first + i], keys[first + i] >> np.uint64(32)
            lanes.radius_squared[i] = radii[first + i] ** 2
            for axis in range(3):
                lanes.position[axis, i] = positions[first + i, axis]
                lanes.sum[axis, i] = lanes.recent_sum[axis, i] = 0
        for m in range(len(knots)):
            for step in range(knots[m - 1] if m else 0, knots[m], _STEPS_SUMMED_IN_SINGLE_PRECISION):
                stop = min(knots[m], step + _STEPS_SUMMED_IN_SINGLE_PRECISION)
                _advance(lanes, step, stop, _f32(step_length), axes == 2, _f32(spherical))
            for axis in range(axes):
                for i in range(LANES):
                    # By the trapezium rule, which is the same forwards and backwards.
                    moved = lanes.position[axis, i] - _f32(positions[first + i, axis])
                    integrals[m, axis, first + i] = (lanes.sum[axis, i] + 0.5 * moved) * time_step
        for i in range(LANES):
            x, y, z = lanes.position[0, i], lanes.position[1, i], lanes.position[2, i]
            positions[first + i, 0], positions[first + i, 1], positions[first + i, 2] = x, y, z
            limit = lanes.radius_squared[i] * (1 + _ROUNDING)
            wrong_side[first + i] = not x * x + y * y + spherical * z * z <= limit


@vector_helper
def _advance(
    lanes: Lanes, first: int, stop: int, length: np.float32, planar: bool, z_walled: np.float32
) -> None:
    for step in range(first, stop):
        draw_steps(lanes, step, planar, True)
        if _step_with_one_bounce(lanes, length, z_walled):
            _finish_steps(lanes, length, z_walled)
    for axis in range(3):
        for i in range(LANES):
            lanes.sum[axis, i] += lanes.recent_sum[axis, i]
            lanes.recent_sum[axis, i] = 0


@vector_helper
def _move(lanes: Lanes, i: int, rms_length: np.float32) -> tuple:
    length = rms_length * lanes.relative_length[i]
    return length * lanes.direction[0, i], length * lanes.direction[1, i], length * lanes.direction[2, i]


@vector_helper
def _bounce(point: tuple, move: tuple, radius_squared: np.float32, z_walled: np.float32) -> tuple:
    """Where `move` meets the wall, and the rest of it, reflected. `z_walled` is 1 in a sphere, else 0."""
    (x, y, z), (u, v, w) = point, move
    a = u * u + v * v + z_walled * w * w
    b = x * u + y * v + z_walled * z * w
    c = x * x + y * y + z_walled * z * z - radius_squared
    flown = min((np.sqrt(max(b * b - a * c, _f32(0))) - b) / a, _f32(1))
    x, y, z = x + flown * u, y + flown * v, z + flown * w
    turn = _f32(2) * (b + flown * a) / radius_squared
    rest = _f32(1) - flown
    return (x, y, z), (rest * (u - turn * x), rest * (v - turn * y), rest * (w - turn * z_walled * z))


@vector_helper
def _step_with_one_bounce(lanes: Lanes, length: np.float32, z_walled: np.float32) -> int:
    """Move every lane that needs at most one bounce. The others stay, and their number is returned."""
    unfinished = np.int32(0)
    for i in range(LANES):
        x, y, z = lanes.position[0, i], lanes.position[1, i], lanes.position[2, i]
        lanes.recent_sum[0, i] += x
        lanes.recent_sum[1, i] += y
        lanes.recent_sum[2, i] += z
        move = _move(lanes, i, length)
        wall = lanes.radius_squared[i]
        hit, rest = _bounce((x, y, z), move, wall, z_walled)
        end_x, end_y, end_z = hit[0] + rest[0], hit[1] + rest[1], hit[2] + rest[2]
        outside = end_x * end_x + end_y * end_y + z_walled * end_z * end_z > wall
        # An `if` here would become a masked store, which is ten times slower on some processors.
        stay, go = _f32(outside), _f32(not outside)
        lanes.position[0, i] = stay * x + go * end_x
        lanes.position[1, i] = stay * y + go * end_y
        lanes.position[2, i] = stay * z + go * end_z
        lanes.unfinished[i] = outside
        unfinished = np.int32(unfinished + outside)
    return int(unfinished)


@vector_helper
def _finish_steps(lanes: Lanes, length: np.float32, z_walled: np.float32) -> None:
    for i in range(LANES):
        if not lanes.unfinished[i]:
            continue
        point = lanes.position[0, i], lanes.position[1, i], lanes.position[2, i]
        move = _move(lanes, i, length)
        wall = lanes.radius_squared[i]
        for _ in range(_MOST_BOUNCES):
            point, move = _bounce(point, move, wall, z_walled)
            if move[0] == 0 and move[1] == 0 and move[2] == 0:
                break
        x, y, z = point
        # Rounding may have left the point a hair outside.
        shrink = min(np.sqrt(wall / (x * x + y * y + z_walled * z * z)), _f32(1))
        lanes.position[0, i], lanes.position[1, i] = shrink * x, shrink * y
        lanes.position[2, i] = shrink * z if z_walled else z
