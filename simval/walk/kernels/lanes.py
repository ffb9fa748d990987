"""What the kernels share: walkers advance side by side, each in a lane of the processor's vectors.

A kernel keeps its lanes in one record of fixed-size arrays. The compiler then sees that no two of them
overlap, and turns every loop over the lanes into vector code.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from simval.arrays import Bools, Floats
from simval.jit import vector_helper
from simval.walk.kernels.streams import step_bits

LANES = 64
Lanes = Any
LANE_FIELDS = [
    ("low_key", np.uint32, LANES),
    ("high_key", np.uint32, LANES),
    # Where lanes do not keep in step, each counts its own.
    ("steps_taken", np.uint32, LANES),
    ("direction", np.float32, (3, LANES)),
    ("relative_length", np.float32, LANES),
]

# What a path can record at a knot. Channels 0 to 2 are the time integrals of x, y and z, and RELAXATION is
# that of 1/T2. COMPARTMENT is where the walker is, as a place in COMPARTMENTS.
RELAXATION, COMPARTMENT = 3, 4
COMPARTMENTS = ("intra", "extra", "cells")

_f32 = np.float32
_S0, _S1, _S2, _S3, _S4, _S5 = (
    _f32((-1) ** n * math.pi ** (2 * n + 1) / math.factorial(2 * n + 1)) for n in range(6)
)


class Paths(NamedTuple):
    """What a kernel fills in: time integrals [knot, channel, walker], and who crossed a wall by mistake.

    `ends` holds the walkers' starting points before the walk, and their last positions after it.
    """

    integrals: Floats
    ends: Floats
    wrong_side: Bools


@vector_helper
def sin_pi(x: np.float32) -> np.float32:
    """sin(πx) to 3e-7 for |x| ≤ 1/2. The library's sine would not vectorise."""
    square = x * x
    return x * (_S0 + square * (_S1 + square * (_S2 + square * (_S3 + square * (_S4 + square * _S5)))))


@vector_helper
def _relative_lengths(planar: bool, varied: bool) -> tuple[float, float]:
    """The short and the long step, over the root mean square step. One step in four is long.

    If `varied`, they give a step the fourth moment of a Gaussian: ⟨l⁴⟩/⟨l²⟩² = (d + 2)/d in d dimensions.
    With one length, the attenuation inside a wall of radius R would be too weak by about (l/R)²/4. But one
    length is the better for passing through narrow gaps.
    """
    spread = varied * (1.0 if planar else math.sqrt(2 / 3))
    return math.sqrt(1 - spread / math.sqrt(3)), math.sqrt(1 + spread * math.sqrt(3))


@vector_helper
def draw_steps(lanes: Lanes, step: int, planar: bool, varied: bool) -> None:
    """Give each lane a short or a long step, in a direction uniform on the circle z = 0 or on the sphere."""
    short, long = _relative_lengths(planar, varied)
    for i in range(LANES):
        bits = step_bits(
            lanes.low_key[i], lanes.high_key[i], np.uint32(lanes.steps_taken[i] + np.uint32(step))
        )
        # From the lowest: 2 bits pick the length, 1 a half circle, 14 an angle in it, and 15 the height.
        lanes.relative_length[i] = _f32(short) if bits & 3 else _f32(long)
        angle = _f32(np.int32((bits >> 3) & 0x3FFF)) * _f32(2.0**-14) + _f32(2.0**-15 - 0.5)
        z = _f32(0) if planar else _f32(np.int32(bits >> 17)) * _f32(2.0**-14) + _f32(2.0**-15 - 1)
        across = np.sqrt(_f32(1) - z * z)
        lanes.direction[0, i] = (across if bits & 4 else -across) * sin_pi(_f32(0.5) - abs(angle))
        lanes.direction[1, i] = across * sin_pi(angle)
        lanes.direction[2, i] = z
