"""The state of walkers among walls.

Each lane keeps a convex region in which it needs no search. Inside an object, that is its capsule, and a step
that ends there hits nothing. Outside, it is a ball from which no step can reach any wall but the lane's
few neighbours.
"""

import numpy as np

from simval.arrays import Floats
from simval.jit import vector_helper
from simval.walk.kernels.capsules import Vector
from simval.walk.kernels.lanes import LANE_FIELDS, LANES, Lanes

# A nearby axon is several capsules, so more neighbours are kept than among discs or spheres.
ROUND_NEIGHBOURS, NEIGHBOURS = 4, 10
WALLED_LANES = np.dtype(
    [
        *LANE_FIELDS,
        ("key", np.uint64, LANES),
        ("crossings_tried", np.int64, LANES),
        ("position", np.float64, (3, LANES)),
        ("sum", np.float64, (4, LANES)),
        ("rms_step", np.float64, LANES),
        ("step_length", np.float64, LANES),
        ("relaxation_rate", np.float64, LANES),
        ("capsule", np.int64, LANES),
        ("region_start", np.float64, (3, LANES)),
        ("region_axis", np.float32, (3, LANES)),
        ("region_length", np.float32, LANES),
        ("region_radius_squared", np.float32, LANES),
        # The position from the region's start, and the step's length, in the faster single precision.
        ("single_position", np.float32, (3, LANES)),
        ("single_length", np.float32, LANES),
        ("inside", np.float32, LANES),
        ("box_corner", np.float64, (3, LANES)),
        ("neighbour_row", np.uint32, (ROUND_NEIGHBOURS, LANES)),
        # From the region's start, and widened to allow for single precision.
        ("neighbour_start", np.float32, (NEIGHBOURS, 3, LANES)),
        ("neighbour_radius", np.float32, (NEIGHBOURS, LANES)),
        ("neighbour_axis", np.float32, (NEIGHBOURS, 3, LANES)),
        ("neighbour_length", np.float32, (NEIGHBOURS, LANES)),
        # Bit k is set if the step may touch round neighbour k, and UNKNOWN if only a trace can tell.
        ("blocked", np.uint32, LANES),
        ("queue", np.uint32, LANES),
        ("wrong_side", np.uint8, LANES),
    ],
    align=True,
)
UNKNOWN = 1 << ROUND_NEIGHBOURS
# A radius, or its square, that nothing is within.
NOTHING = -1.0
# Tests in single precision err on the safe side by this share of the lengths in them.
SAFETY = 1e-5
# For each medium: the chances of crossing its wall inwards and outwards, at a hit. Medium 0 is outside.
MEDIUM = np.dtype([(name, np.float64) for name in ("rms_step", "relaxation_rate", "enter", "leave")])


@vector_helper
def column(table: Floats, i: int) -> Vector:
    return table[0, i], table[1, i], table[2, i]


@vector_helper
def set_column(table: Floats, i: int, vector: Vector) -> None:
    table[0, i], table[1, i], table[2, i] = vector


@vector_helper
def single(vector: Vector) -> tuple:
    return np.float32(vector[0]), np.float32(vector[1]), np.float32(vector[2])


@vector_helper
def double(vector: Vector) -> Vector:
    return np.float64(vector[0]), np.float64(vector[1]), np.float64(vector[2])


@vector_helper
def queue_blocked(lanes: Lanes) -> int:
    """List the blocked lanes, with no branch to mispredict, and return how many there are."""
    queued = np.uint64(0)
    for i in range(LANES):
        lanes.queue[queued] = i
        queued += np.uint64(lanes.blocked[i] != 0)
    return int(np.int64(queued))
