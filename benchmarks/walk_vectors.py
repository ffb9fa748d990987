"""Compiles each of the walk's inner loops afresh, and counts its arithmetic in the machine code (x86-64)."""

import re

import numba
import numpy as np

from simval.jit import _VECTOR_MATH
from simval.walk.kernels import among_walls, enclosed, lanes, neighbours
from simval.walk.kernels.walled_lanes import WALLED_LANES
from simval.walk.signal.synthesis import Weights, synthesise

_ARITHMETIC = r"\bv(?:add|sub|mul|div|sqrt|min|max|fn?m(?:add|sub)\d+)"


def main():
    walled, single = np.zeros(1, WALLED_LANES)[0], np.float32(1)
    rows, knots, weights = np.zeros(1, int), np.zeros((1, 1), int), np.zeros((1, 1))
    table = Weights(rows, rows, weights.astype(np.float32), knots, weights, knots, weights)
    loops = [
        (lanes.draw_steps, (walled, 0, True, True)),
        (enclosed._step_with_one_bounce, (np.zeros(1, enclosed.ENCLOSED_LANES)[0], single, single)),
        (among_walls._begin_step, (walled,)),
        (among_walls._block_beyond_regions, (walled,)),
        (neighbours.screen_round_neighbours, (walled,)),
        (neighbours.screen_long_neighbours, (walled,)),
        (among_walls._take_clear_steps, (walled,)),
        (synthesise.py_func, (np.zeros((1, 1, 1), np.float32), 1, True, table)),
    ]
    print(f"{'instructions':26} 256 bits or more  scalar")
    for function, arguments in loops:
        signature = tuple(map(numba.typeof, arguments))
        code = numba.njit(signature, fastmath=_VECTOR_MATH, error_model="numpy")(function).inspect_asm(
            signature
        )
        wide, scalar = (
            len(re.findall(_ARITHMETIC + kind, code)) for kind in (r"p[sd]\s.*%[yz]mm", r"s[sd]\s")
        )
        print(f"{function.__name__:26} {wide:16} {scalar:7}")


if __name__ == "__main__":
    main()
