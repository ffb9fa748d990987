import re

import numba
import numpy as np

from simval.models.kernels import simd as lanes
from simval.models.kernels.gaussian import axially_symmetric
from simval.models.kernels.interface import Call, Work


@numba.njit
def apply(table):
    total = 0.0
    for i in range(0, table.shape[1], lanes.WIDTH):
        x = lanes.load(table, 0, i)
        lanes.store(table, 1, i, lanes.exp(x))
        lanes.store(table, 2, i, lanes.if_below(x, 0, -x / 2, lanes.sqrt(x) + 1))
        total += lanes.total(x * x)
    return total


def applied(x):
    table = np.array([x, x, x], dtype=float)
    return table, apply(table)


def test_lanes_agree_with_numpy():
    x = np.random.default_rng(0).uniform(-200, 200, 8000)
    table, total = applied(x)
    np.testing.assert_allclose(table[1], np.exp(x), rtol=1e-13)
    np.testing.assert_array_equal(table[2], np.where(x < 0, -x / 2, np.sqrt(np.abs(x)) + 1))
    np.testing.assert_allclose(total, x @ x)


def test_exp_is_exact_at_zero_keeps_nan_and_never_wraps_round():
    result = applied([0, -0.0, np.nan, -800, -1e300, -np.inf, 800, np.inf])[0][1]
    assert result[0] == result[1] == 1
    assert np.isnan(result[2])
    np.testing.assert_allclose(result[3:], np.exp([-200, -200, -200, 200, 200]))


def test_a_row_loop_compiles_to_packed_instructions_with_no_call_to_exp():
    fresh = numba.njit(axially_symmetric.py_func)
    table, vector = np.zeros((8, 8)), (0.0, 0.0, 1.0)
    work = Work(table, np.zeros(1, np.intp), table, table[0], table.copy(), table[0], table)
    fresh(work, Call((vector,) * 3, (1.0, 0.0), table, True), (1.0, 0.0))
    assembly = fresh.inspect_asm(fresh.signatures[0])
    assert len(re.findall(r"(?:mul|fn?madd\d+)pd|fm(?:ul|la)\b.*\.2d", assembly)) > 30
    assert not re.search(r"\b_?exp\b", assembly)
