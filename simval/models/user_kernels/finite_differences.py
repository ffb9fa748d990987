"""The signal of a user's model, and its derivatives as differences between calls of the user's function."""

import math
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from simval.arrays import Floats, Ints
from simval.compiler import address_of, caller_by_address
from simval.jit import addressed_kernel, bare_kernel
from simval.models.kernels.evaluator import USER_SIGNATURE

# Differences.limits. A step is at least LEAST_STEP, and stays between LOWER and UPPER.
LOWER, UPPER, LEAST_STEP = range(3)
RELATIVE_STEP = 1e-6
# Differences.state. After so many more compiled calls, Python gets a turn, in which it can see Ctrl-C.
ONE_SIDED, FAILED, CALLS_LEFT = range(3)


class Differences(NamedTuple):
    """The user's function turns each row of `sets` into one of `attenuations`.

    `compiled` and `in_python` are the addresses of two functions that do so for a number of rows. The first
    may be 0, and returns whether it succeeded. If not, the second finds out why, and sets FAILED.
    """

    compiled: int
    in_python: int
    s0: int
    values: Floats  # the evaluator's
    out: Floats  # the evaluator's
    places: Ints  # the column of `out` for each row of the protocol
    limits: Floats  # [3, free parameter]
    state: Ints
    sets: Floats  # [set, place]
    attenuations: Floats  # [set, row]
    columns: Floats  # [column, row]: b and the timings
    directions: Floats


_TABLE, _LIST, _PLACES = np.zeros((1, 1)), np.zeros(1), np.zeros(1, np.intp)
_DIFFERENCES = numba.typeof(Differences(0, 0, 0, _LIST, _TABLE, _PLACES, _TABLE, _PLACES, *[_TABLE] * 4))
# The arguments of the compiled function: count, sets, attenuations, columns and directions.
_READ_ONLY = types.Array(types.float64, 2, "C", readonly=True)
COMPILED_SIGNATURE = (types.intp, types.float64[:, ::1], types.float64[:, ::1], _READ_ONLY, _READ_ONLY)
# In words: more than Numba's own form of a Differences takes.
_ROOM = 16 * len(Differences._fields)


@intrinsic
def _write(_: Any, address: Any, differences: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[1], builder.inttoptr(values[0], values[1].type.as_pointer()))

    return types.void(types.intp, _DIFFERENCES), generate


@intrinsic
def _read(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(builder.inttoptr(values[0], context.get_value_type(_DIFFERENCES).as_pointer()))

    return _DIFFERENCES(types.intp), generate


@bare_kernel
def _put(address: int, differences: Differences) -> None:
    _write(address, differences)


def in_memory(differences: Differences) -> Ints:
    """The tuple as kernels hold it, so that built-in models need carry only an address in its place.

    It does not keep the arrays alive.
    """
    memory = np.zeros(_ROOM, np.intp)
    _put(memory.ctypes.data, differences)
    return memory


_call_compiled = caller_by_address(COMPILED_SIGNATURE, types.boolean)


@intrinsic
def _call_python(_: Any, address: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        function = builder.inttoptr(values[0], ir.FunctionType(ir.VoidType(), [values[1].type]).as_pointer())
        builder.call(function, [values[1]])

    return types.void(types.intp, types.intp), generate


@bare_kernel
def _plan_sets(work: Differences, derivatives: bool) -> int:
    """The values themselves, then for each parameter but s0 a step, or a step each way. Returns how many."""
    values, sets, limits = work.values, work.sets, work.limits
    sides, free = 1 if work.state[ONE_SIDED] else 2, limits.shape[1]
    count = 1 + sides * (free - (work.s0 < free)) if derivatives else 1
    for index in range(count):
        for place in range(len(values)):
            sets[index, place] = values[place]
    index = 1
    for place in range(free if derivatives else 0):
        if place != work.s0:
            value = values[place]
            step = RELATIVE_STEP * abs(value) + limits[LEAST_STEP, place]
            low = max(value - step, min(value, limits[LOWER, place]))
            high = min(value + step, max(value, limits[UPPER, place]))
            if sides == 2:
                sets[index, place], sets[index + 1, place] = high, low
            else:
                sets[index, place] = high if 2 * (high - value) >= value - low else low
            index += sides
    return count


@addressed_kernel
def _evaluate(address: int, derivatives: bool) -> None:
    work = _read(address)
    values, out, places, state = work.values, work.out, work.places, work.state
    sets, attenuations, free = work.sets, work.attenuations, len(work.out) - 1
    known = state[FAILED] == 0
    for value in values:
        known &= not math.isnan(value)
    if known:
        count = _plan_sets(work, derivatives)
        if work.compiled and _call_compiled(
            work.compiled, (count, sets, attenuations, work.columns, work.directions)
        ):
            state[CALLS_LEFT] -= 1
            count = 0
        if count or state[CALLS_LEFT] <= 0:
            _call_python(work.in_python, count)

    s0 = values[work.s0]
    if not known or state[FAILED]:
        # An exception cannot pass through the fitter. NaN ends its work, and Python raises it then.
        s0 = math.nan
    for row in range(len(places)):
        out[free, np.uintp(places[row])] = s0 * attenuations[0, row]
    first = 1
    for place in range(free if derivatives else 0):
        if place == work.s0:
            for row in range(len(places)):
                out[place, np.uintp(places[row])] = attenuations[0, row]
        else:
            second = 0 if state[ONE_SIDED] else first + 1
            factor = s0 / (sets[first, place] - sets[second, place])
            for row in range(len(places)):
                change = attenuations[first, row] - attenuations[second, row]
                out[place, np.uintp(places[row])] = factor * change
            first = max(first, second) + 1


def evaluator_address() -> int:
    """Of the kernel that fills `out`, given the address of a Differences in memory."""
    return address_of(_evaluate, USER_SIGNATURE)
