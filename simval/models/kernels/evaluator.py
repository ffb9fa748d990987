"""The one compiled evaluator: a loop over a table of compartments, so that a new model compiles nothing."""

import math
from typing import Any, NamedTuple, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from simval.arrays import Bools, Floats, Ints
from simval.jit import bare_kernel
from simval.models import codes
from simval.models.kernels.dispersion import dispersed, fill_contour
from simval.models.kernels.restriction import gaussian_phase
from simval.models.kernels.shapes import (
    Frame,
    all_directions,
    axial,
    fill_gamma_weights,
    frame_of,
    isotropic,
    mixture,
    tensor,
)
from simval.models.kernels.simd import LANES, load, sqrt, store

# Keeps a tortuous zeppelin defined in a voxel that is all free water.
_LEAST_TISSUE = 1e-12
# Numba compiles a callee once for each Python constant that it is given, but not for NumPy's.
_VALUE, _BY_PAR, _BY_PERP, _BY_THETA, _BY_TILT, _BY_TURN, _BY_FIRST, _BY_SECOND = (
    cast(int, row) for row in np.arange(codes.RAW_ROWS)
)


class Plan(NamedTuple):
    """One model on one protocol, with its work space: only one thread may use it.

    Parameters are known by their place in `values`, which has the free ones, then the fixed ones, then a
    zero that the place −1 (absent) reads.
    """

    compartments: Any  # records: shape, radial, and the place of each parameter
    shares: Floats  # [compartment, place]; the last column is a constant, and the last row is all the axons
    s0: int
    noise_floor: int
    callback: int  # address of a user's model, or 0
    values: Floats
    tilted: Bools  # [place] of a phi: differentiate by arc length, carrying the turns along
    rows: Floats
    blocks: Ints  # the timing of each LANES rows
    timings: Floats
    cylinder_modes: Floats
    sphere_modes: Floats
    radius_weight_power: float
    radii: Floats
    radius_table: Floats
    contour: Floats
    raw: Floats
    out: Floats  # a row for the derivative by each free parameter, then the signal


@intrinsic
def _call(_: Any, address: Any, derivatives: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [ir.IntType(32)])
        builder.call(
            builder.inttoptr(values[0], kind.as_pointer()), [builder.zext(values[1], ir.IntType(32))]
        )

    return types.void(types.intp, types.boolean), generate


@bare_kernel
def _add(out: Floats, target: int, factor: float, raw: Floats, source: int) -> None:
    for i in range(0, out.shape[1], LANES):
        store(out, target, i, load(out, target, i) + factor * load(raw, source, i))


@bare_kernel
def _add_derivative(out: Floats, place: int, factor: float, raw: Floats, source: int) -> None:
    if 0 <= place < out.shape[0] - 1 and factor != 0:
        _add(out, place, factor, raw, source)


@bare_kernel
def _share(shares: Floats, compartment: int, values: Floats) -> float:
    share = shares[compartment, -1]
    for place in range(len(values) - 1):
        share += shares[compartment, place] * values[place]
    return max(share, 0.0)


@bare_kernel
def _fill_restricted(timings: Floats, modes: Floats, d: float, radius: float) -> None:
    for t in range(timings.shape[1]):
        big_delta, small_delta = timings[codes.BIG_DELTA, t], timings[codes.SMALL_DELTA, t]
        share, slope = gaussian_phase(modes, d / (radius * radius), big_delta, small_delta)
        timings[codes.RADIAL, t] = d * share
        timings[codes.RADIAL_BY_D, t] = share + slope
        timings[codes.RADIAL_BY_RADIUS, t] = -2 * d * slope / radius


@bare_kernel
def _chain_restricted(blocks: Ints, timings: Floats, raw: Floats) -> None:
    """Turn BY_PERP into the derivative by the radius, and add what it owes to BY_PAR."""
    for i in range(0, raw.shape[1], LANES):
        t, by_perp = blocks[i // LANES], load(raw, codes.BY_PERP, i)
        store(raw, codes.BY_PAR, i, load(raw, codes.BY_PAR, i) + by_perp * timings[codes.RADIAL_BY_D, t])
        store(raw, codes.BY_PERP, i, by_perp * timings[codes.RADIAL_BY_RADIUS, t])


@bare_kernel
def _relax(
    blocks: Ints, timings: Floats, raw: Floats, out: Floats, place: int, t2: float, gain: float, n: int
) -> None:
    """Weight the first n rows of `raw` by exp(−TE/T2), and add the derivative by T2 if there are others."""
    timing, decay = -1, 1.0
    for i in range(0, raw.shape[1], LANES):
        if blocks[i // LANES] != timing:
            timing = blocks[i // LANES]
            decay = math.exp(-timings[codes.ECHO_TIME, timing] / t2)
        for row in range(n):
            store(raw, row, i, load(raw, row, i) * decay)
        if n > 1 and place < out.shape[0] - 1:
            slope = gain * timings[codes.ECHO_TIME, timing] / (t2 * t2)
            store(out, place, i, load(out, place, i) + slope * load(raw, codes.VALUE, i))


@bare_kernel
def _add_noise_floor(out: Floats, values: Floats, s0: int, place: int, derivatives: bool) -> None:
    """S → √(S² + (s0 · floor)²)."""
    free, floor = out.shape[0] - 1, values[s0] * values[place]
    for i in range(0, out.shape[1], LANES):
        signal = load(out, free, i)
        raised = sqrt(signal * signal + (floor * floor + 1e-300))
        store(out, free, i, raised)
        if derivatives:
            inverse = 1 / raised
            for row in range(free):
                by_floor = values[s0] if row == place else values[place] if row == s0 else 0.0
                store(out, row, i, (signal * load(out, row, i) + floor * by_floor) * inverse)


@bare_kernel
def _add_derivatives(plan: Plan, index: int, share: float, tissue: float, frame: Frame) -> None:
    """The chain rule, from one compartment's raw derivatives to those by the model's parameters."""
    part, values, shares, out, raw = plan.compartments[index], plan.values, plan.shares, plan.out, plan.raw
    shape, radial, free = part.shape, part.radial, out.shape[0] - 1
    s0, d_par, first, second = values[plan.s0], values[part.d_par], values[part.first], values[part.second]
    gain = s0 * share
    _add_derivative(out, plan.s0, share, raw, _VALUE)
    for place in range(free):
        _add_derivative(out, place, s0 * shares[index, place], raw, _VALUE)
    if radial >= codes.CYLINDER:
        _chain_restricted(plan.blocks, plan.timings, raw)
    _add_derivative(out, part.d_par, gain, raw, _BY_PAR)
    _add_derivative(out, part.across, gain, raw, _BY_PERP)
    if radial == codes.TORTUOUS:
        _add_derivative(out, part.d_par, gain * share / tissue, raw, _BY_PERP)
        for place in range(free):
            change = shares[index, place] - (shares[index, place] + shares[-1, place]) * share / tissue
            _add_derivative(out, place, gain * d_par * change / tissue, raw, _BY_PERP)
    if radial == codes.MEAN_CYLINDER:
        _add_derivative(out, part.first, gain * second, raw, _BY_PERP)
        _add_derivative(out, part.second, gain * first, raw, _BY_PERP)
    elif shape == codes.GAMMA_RADII:
        _add_derivative(out, part.d_par, gain, raw, _BY_PERP)
        _add_derivative(out, part.d_par, -gain / (2 * d_par), raw, _BY_SECOND)
        _add_derivative(out, part.first, gain, raw, _BY_FIRST)
        _add_derivative(out, part.second, gain / second, raw, _BY_SECOND)
    else:
        _add_derivative(out, part.first, gain, raw, _BY_FIRST)
        _add_derivative(out, part.second, gain, raw, _BY_SECOND)
    _add_derivative(out, part.theta, gain, raw, _BY_THETA)
    _add_derivative(out, part.turn, gain, raw, _BY_TURN)
    if plan.tilted[part.phi]:
        _add_derivative(out, part.phi, gain, raw, _BY_TILT)
    else:
        _add_derivative(out, part.phi, -gain * frame[1][2], raw, _BY_TILT)
        if part.turn >= 0:
            _add_derivative(out, part.phi, gain * frame[0][2], raw, _BY_TURN)


@bare_kernel
def evaluate(plan: Plan, free_values: Floats, derivatives: bool) -> None:
    """Fill `plan.out` with the signal and, if asked, its derivatives."""
    values, shares, out, raw = plan.values, plan.shares, plan.out, plan.raw
    rows, blocks, timings = plan.rows, plan.blocks, plan.timings
    free = out.shape[0] - 1
    for place in range(free):
        values[place] = free_values[place]
    if plan.callback:
        _call(plan.callback, derivatives)
        return
    for row in range(0 if derivatives else free, free + 1):
        for i in range(0, out.shape[1], LANES):
            store(out, row, i, 0.0)

    s0 = values[plan.s0]
    axis, frame = -1, frame_of(0.0, 0.0)
    moments = (-1.0, 0.0, 0.0)
    for index in range(len(plan.compartments)):
        part = plan.compartments[index]
        shape, radial, d_par = part.shape, part.radial, values[part.d_par]
        share = _share(shares, index, values)
        gain = s0 * share
        if part.theta >= 0 and part.theta != axis:
            axis, frame = part.theta, frame_of(values[part.theta], values[part.phi])
        turn = (math.cos(values[part.turn]), math.sin(values[part.turn])) if part.turn >= 0 else (1.0, 0.0)
        first, second = values[part.first], values[part.second]
        if (shape == codes.DISPERSED or shape == codes.AVERAGED) and moments[0] < 0:
            moments = fill_contour(plan.contour, first, second)

        tissue = (
            share + _share(shares, len(shares) - 1, values) + _LEAST_TISSUE
            if radial == codes.TORTUOUS
            else 1.0
        )
        if radial >= codes.CYLINDER:
            radius = first * second if radial == codes.MEAN_CYLINDER else values[part.across]
            _fill_restricted(
                timings, plan.sphere_modes if radial == codes.SPHERE else plan.cylinder_modes, d_par, radius
            )
        else:
            d_perp = d_par * share / tissue if radial == codes.TORTUOUS else values[part.across]
            for t in range(timings.shape[1]):
                timings[codes.RADIAL, t] = d_perp

        if shape == codes.ISOTROPIC:
            isotropic(rows, blocks, timings, raw)
        elif shape == codes.AXIAL or shape == codes.AVERAGED:
            alignment = (1.0, 0.0) if shape == codes.AXIAL else (1 - 2 * moments[1], moments[2])
            axial(rows, blocks, timings, raw, frame, d_par, alignment, derivatives)
        elif shape == codes.TENSOR:
            tensor(rows, raw, frame, turn, (d_par, values[part.across], first), derivatives)
        elif shape == codes.DISPERSED:
            dispersed(rows, blocks, timings, raw, frame, turn, d_par, plan.contour, moments, part.second >= 0)
        elif shape == codes.ALL_DIRECTIONS:
            all_directions(rows, blocks, timings, raw, d_par)
        else:
            if shape == codes.GAMMA_RADII:
                fill_gamma_weights(plan.radii, first + plan.radius_weight_power, second / math.sqrt(d_par))
            unit = d_par if shape == codes.GAMMA_RADII else 1.0
            mixture(rows, blocks, timings, raw, frame, d_par, plan.radii, plan.radius_table, unit)
        if part.t2 >= 0:
            _relax(
                blocks,
                timings,
                raw,
                out,
                part.t2,
                values[part.t2],
                gain,
                codes.RAW_ROWS if derivatives else 1,
            )
        _add(out, free, gain, raw, _VALUE)
        if derivatives:
            _add_derivatives(plan, index, share, tissue, frame)
    if plan.noise_floor >= 0:
        _add_noise_floor(out, values, plan.s0, plan.noise_floor, derivatives)
