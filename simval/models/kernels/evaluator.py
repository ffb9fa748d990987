"""The one compiled evaluator: a loop over a table of compartments, so that a new model compiles nothing."""

import math
from typing import Any, NamedTuple, cast

import numpy as np
from numba import types

from simval.arrays import Bools, Floats
from simval.compiler import caller_by_address
from simval.jit import bare_kernel
from simval.models.kernels.gaussian import frame_of
from simval.models.kernels.interface import BY_FIRST, ECHO_TIME, MOST_PARAMETERS, Call, Work, call_kernel
from simval.models.kernels.simd import WIDTH, load, sqrt, store

ABSENT, TORTUOUS = -1, -2
# A compartment's kernel, how many parameters it has, and the places of its parameters.
_FIELDS = ("kernel", "count", "theta", "phi", "turn", "t2")
COMPARTMENT = np.dtype([*((name, np.intp) for name in _FIELDS), ("places", np.intp, MOST_PARAMETERS)], True)

# Keeps a tortuous zeppelin defined in a voxel that is all free water.
_LEAST_TISSUE = 1e-12
# Numba compiles a callee once for each Python constant that it is given, but not for NumPy's.
_SIGNAL, _BY_THETA, _BY_TILT, _BY_TURN = (cast(int, row) for row in np.arange(BY_FIRST))


class FlatModel(NamedTuple):
    """One model on one protocol, with its work space: only one thread may use it.

    Parameters are known by their place in `values`, which has the free ones, then the fixed ones, then a
    zero that the place ABSENT reads.
    """

    compartments: Any  # records of the type COMPARTMENT
    shares: Floats  # [compartment, place]; the last column is a constant, and the last row is all the axons
    s0: int
    noise_floor: int
    user: tuple[int, int]  # for a user's model the addresses of its evaluator and its work space, or zeros
    values: Floats
    tilted: Bools  # [place] of a phi: differentiate by arc length, carrying the turns along
    tables: Floats
    work: Work
    out: Floats  # a row for the derivative by each free parameter, then the signal


# Of the evaluator of users' models: the address of its work space, and whether derivatives are wanted.
USER_SIGNATURE = (types.intp, types.boolean)
_call_user = caller_by_address(USER_SIGNATURE)


@bare_kernel
def _add(out: Floats, target: int, factor: float, partials: Floats, source: int) -> None:
    for i in range(0, out.shape[1], WIDTH):
        store(out, target, i, load(out, target, i) + factor * load(partials, source, i))


@bare_kernel
def _add_derivative(out: Floats, place: int, factor: float, partials: Floats, source: int) -> None:
    if 0 <= place < out.shape[0] - 1 and factor != 0:
        _add(out, place, factor, partials, source)


@bare_kernel
def _share(shares: Floats, compartment: int, values: Floats) -> float:
    share = shares[compartment, -1]
    for place in range(len(values) - 1):
        share += shares[compartment, place] * values[place]
    return max(share, 0.0)


@bare_kernel
def _relax(work: Work, out: Floats, place: int, t2: float, gain: float, rows: int) -> None:
    """Weight so many `rows` of the partials by exp(−TE/T2), and add the derivative by T2 if rows > 1."""
    partials, timing, decay = work.partials, -1, 1.0
    for i in range(0, partials.shape[1], WIDTH):
        if work.timing_of[i // WIDTH] != timing:
            timing = work.timing_of[i // WIDTH]
            decay = math.exp(-work.timings[ECHO_TIME, timing] / t2)
        for row in range(rows):
            store(partials, row, i, load(partials, row, i) * decay)
        if rows > 1 and place < out.shape[0] - 1:
            slope = gain * work.timings[ECHO_TIME, timing] / (t2 * t2)
            store(out, place, i, load(out, place, i) + slope * load(partials, _SIGNAL, i))


@bare_kernel
def _add_noise_floor(out: Floats, values: Floats, s0: int, place: int, derivatives: bool) -> None:
    """S → √(S² + (s0 · floor)²)."""
    free, floor = out.shape[0] - 1, values[s0] * values[place]
    for i in range(0, out.shape[1], WIDTH):
        signal = load(out, free, i)
        raised = sqrt(signal * signal + (floor * floor + 1e-300))
        store(out, free, i, raised)
        if derivatives:
            inverse = 1 / raised
            for row in range(free):
                by_floor = values[s0] if row == place else values[place] if row == s0 else 0.0
                store(out, row, i, (signal * load(out, row, i) + floor * by_floor) * inverse)


@bare_kernel
def evaluate(model: FlatModel, free_values: Floats, derivatives: bool) -> None:
    """Fill `model.out` with the signal and, if asked, its derivatives."""
    values, shares, out, work = model.values, model.shares, model.out, model.work
    partials, free = work.partials, out.shape[0] - 1
    for place in range(free):
        values[place] = free_values[place]
    if model.user[0]:
        _call_user(model.user[0], (model.user[1], derivatives))
        return
    for row in range(0 if derivatives else free, free + 1):
        for i in range(0, out.shape[1], WIDTH):
            store(out, row, i, 0.0)

    s0 = values[model.s0]
    axis, frame = ABSENT, frame_of(0.0, 0.0)
    for index in range(len(model.compartments)):
        part = model.compartments[index]
        share, tissue = _share(shares, index, values), 1.0
        gain = s0 * share
        if part.theta != ABSENT and part.theta != axis:
            axis, frame = part.theta, frame_of(values[part.theta], values[part.phi])
        turn = (math.cos(values[part.turn]), math.sin(values[part.turn])) if part.turn >= 0 else (1.0, 0.0)
        for k in range(part.count):
            work.factors[k] = gain
            if part.places[k] == TORTUOUS:
                tissue = share + _share(shares, len(shares) - 1, values) + _LEAST_TISSUE
                work.values[k] = work.values[0] * share / tissue
            else:
                work.values[k] = values[part.places[k]]

        call_kernel(part.kernel, (work, Call(frame, turn, model.tables[index], derivatives)))
        if part.t2 != ABSENT:
            _relax(work, out, part.t2, values[part.t2], gain, BY_FIRST + part.count if derivatives else 1)
        _add(out, free, gain, partials, _SIGNAL)
        if not derivatives:
            continue

        # The chain rule, from the compartment's derivatives to those by the model's parameters.
        _add_derivative(out, model.s0, share, partials, _SIGNAL)
        for place in range(free):
            _add_derivative(out, place, s0 * shares[index, place], partials, _SIGNAL)
        for k in range(part.count):
            _add_derivative(out, part.places[k], work.factors[k], partials, BY_FIRST + k)
            if part.places[k] == TORTUOUS:
                _add_derivative(out, part.places[0], gain * share / tissue, partials, BY_FIRST + k)
                for place in range(free):
                    slope = shares[index, place] - (shares[index, place] + shares[-1, place]) * share / tissue
                    _add_derivative(
                        out, place, gain * work.values[0] * slope / tissue, partials, BY_FIRST + k
                    )
        _add_derivative(out, part.theta, gain, partials, _BY_THETA)
        _add_derivative(out, part.turn, gain, partials, _BY_TURN)
        if model.tilted[part.phi]:
            _add_derivative(out, part.phi, gain, partials, _BY_TILT)
        else:
            _add_derivative(out, part.phi, -gain * frame[1][2], partials, _BY_TILT)
            if part.turn != ABSENT:
                _add_derivative(out, part.phi, gain * frame[0][2], partials, _BY_TURN)
    if model.noise_floor != ABSENT:
        _add_noise_floor(out, values, model.s0, model.noise_floor, derivatives)
