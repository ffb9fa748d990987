"""What the kernels share: walkers advance side by side, each in a lane of the processor's vectors.

A kernel keeps its lanes in one record of fixed-size arrays. The compiler then sees that no two of them
overlap, and turns every loop over the lanes into vector code.
"""

import math
from typing import Any

import numpy as np

from simval.jit import vector_kernel
from simval.walk.streams import step_bits

LANES = 64
Lanes = Any
LANE_FIELDS = [
    ("low_key", np.uint32, LANES),
    ("high_key", np.uint32, LANES),
    ("direction", np.float32, (3, LANES)),
]

_f32 = np.float32
_S0, _S1, _S2, _S3, _S4, _S5 = (
    _f32((-1) ** n * math.pi ** (2 * n + 1) / math.factorial(2 * n + 1)) for n in range(6)
)


@vector_kernel
def sin_pi(x: np.float32) -> np.float32:
    """sin(πx) to 3e-7 for |x| ≤ 1/2. The library's sine would not vectorise."""
    square = x * x
    return x * (_S0 + square * (_S1 + square * (_S2 + square * (_S3 + square * (_S4 + square * _S5)))))


@vector_kernel
def draw_directions(lanes: Lanes, step: int, planar: bool) -> None:
    """Give each lane a unit vector, uniform on the circle z = 0 or on the sphere."""
    for i in range(LANES):
        bits = step_bits(lanes.low_key[i], lanes.high_key[i], np.uint32(step))
        # The lowest bit picks a half circle, the next 15 an angle in it, and the top 16 the height.
        angle = _f32(np.int32((bits >> 1) & 0x7FFF)) * _f32(2.0**-15) + _f32(2.0**-16 - 0.5)
        z = _f32(0) if planar else _f32(np.int32(bits >> 16)) * _f32(2.0**-15) + _f32(2.0**-16 - 1)
        across = np.sqrt(_f32(1) - z * z)
        lanes.direction[0, i] = (across if bits & 1 else -across) * sin_pi(_f32(0.5) - abs(angle))
        lanes.direction[1, i] = across * sin_pi(angle)
        lanes.direction[2, i] = z
