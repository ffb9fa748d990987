"""Gaussian diffusion along and across an axis, and the geometry that all compartments with an axis share."""

import math
from typing import Any

from simval.arrays import Floats
from simval.jit import bare_kernel, inline, vector_helper
from simval.models.kernels import interface as at
from simval.models.kernels.interface import Call, Frame, Vector, Work
from simval.models.kernels.simd import WIDTH, exp, load, store

PARALLEL = (1.0, 0.0)


@bare_kernel
def frame_of(theta: float, phi: float) -> Frame:
    """The axis n, and the unit vectors towards rising theta and rising phi."""
    st, ct, sp, cp = math.sin(theta), math.cos(theta), math.sin(phi), math.cos(phi)
    return (st * cp, st * sp, ct), (ct * cp, ct * sp, -st), (-sp, cp, 0.0)


@vector_helper
def along(rows: Floats, i: int, vector: Vector) -> Any:
    """The gradient's component along a vector."""
    x, y, z = load(rows, at.GX, i), load(rows, at.GY, i), load(rows, at.GZ, i)
    return x * vector[0] + y * vector[1] + z * vector[2]


@inline
def turned_components(rows: Floats, i: int, call: Call) -> tuple[Any, Any, Any]:
    """The gradient's components along the axis n, the turned direction e, and n × e."""
    polar, azimuthal, (cosine, sine) = along(rows, i, call.frame[1]), along(rows, i, call.frame[2]), call.turn
    return along(rows, i, call.frame[0]), cosine * polar + sine * azimuthal, cosine * azimuthal - sine * polar


@inline
def store_rotations(partials: Floats, i: int, about_n: Any, about_e: Any, about_f: Any, turn: Any) -> None:
    """From the derivatives by rotations about n, e and n × e, where e is turned by (cos, sin) = `turn`."""
    store(partials, at.BY_TURN, i, about_n)
    store(partials, at.BY_THETA, i, turn[1] * about_e + turn[0] * about_f)
    store(partials, at.BY_TILT, i, turn[1] * about_f - turn[0] * about_e)


@inline
def set_radial(work: Work, d_perp: float) -> None:
    """Give every timing the same diffusivity across the axis."""
    for timing in range(work.timings.shape[1]):
        work.timings[at.RADIAL, timing] = d_perp


@inline
def copy_partials(work: Work, source: int, target: int) -> None:
    for i in range(0, work.rows.shape[1], WIDTH):
        store(work.partials, target, i, load(work.partials, source, i))


@bare_kernel
def axially_symmetric(work: Work, call: Call, alignment: tuple[float, float]) -> None:
    """With the first parameter along the axis and RADIAL across it; the second derivative is by RADIAL.

    `alignment` is ⟨(u·n)²⟩ of the axes u that the tensor is averaged over, and its derivative by the third
    parameter. It is PARALLEL if there is no averaging.
    """
    rows, partials, frame, d_par = work.rows, work.partials, call.frame, work.values[0]
    floor, gain = (1 - alignment[0]) / 2, (3 * alignment[0] - 1) / 2
    for i in range(0, rows.shape[1], WIDTH):
        d_perp = work.timings[at.RADIAL, work.timing_of[i // WIDTH]]
        minus_b, cosine = -load(rows, at.B, i), along(rows, i, frame[0])
        parallel = floor + gain * cosine * cosine
        signal = exp(minus_b * (d_perp + (d_par - d_perp) * parallel))
        store(partials, at.SIGNAL, i, signal)
        if call.derivatives:
            by_d = minus_b * signal
            by_parallel = by_d * (d_par - d_perp)
            by_cosine = by_parallel * (2 * gain) * cosine
            store(partials, at.BY_FIRST, i, by_d * parallel)
            store(partials, at.BY_SECOND, i, by_d - by_d * parallel)
            store(partials, at.BY_THETA, i, by_cosine * along(rows, i, frame[1]))
            store(partials, at.BY_TILT, i, by_cosine * along(rows, i, frame[2]))
            store(partials, at.BY_THIRD, i, by_parallel * alignment[1] * (1.5 * cosine * cosine - 0.5))
