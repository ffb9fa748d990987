"""Kernels for the compartments that have one axis. Each fills `raw` with a signal and its derivatives."""

import math
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy import special

from simval.arrays import Floats, Ints
from simval.jit import bare_kernel, inline
from simval.models.codes import (
    BY_FIRST,
    BY_PAR,
    BY_PERP,
    BY_SECOND,
    BY_THETA,
    BY_TILT,
    BY_TURN,
    GX,
    GY,
    GZ,
    HIGHEST_B,
    RADIAL,
    VALUE,
    B,
)
from simval.models.kernels.restriction import LOG_SIZES
from simval.models.kernels.simd import LANES, exp, if_below, load, polynomial, spread, sqrt, store, total

Vector = tuple[float, float, float]
Frame = tuple[Vector, Vector, Vector]

# Rows of the table of radii that a mixture sums over.
WEIGHT, WEIGHT_BY_SHAPE, WEIGHT_BY_SCALE = range(3)
_SIZES = np.array([LOG_SIZES, np.exp(LOG_SIZES)])
_NEGLIGIBLE = 1e-9

# The mean of exp(−x c²) over directions is a polynomial up to here, and √(π/4x) to 1e-11 beyond.
_FAR = 22.0
_near_series = Chebyshev.interpolate(lambda u: special.hyp1f1(0.5, 1.5, -_FAR * (u + 1) / 2), 27)
_near_powers = _near_series.convert(kind=Polynomial)
_near_mean = polynomial(_near_powers.coef.tolist())
_near_slope = polynomial([c * 2 / _FAR for c in _near_powers.deriv().coef.tolist()])


@inline
def frame_of(theta: float, phi: float) -> Frame:
    """The axis n, and the unit vectors towards rising theta and rising phi."""
    st, ct, sp, cp = math.sin(theta), math.cos(theta), math.sin(phi), math.cos(phi)
    return (st * cp, st * sp, ct), (ct * cp, ct * sp, -st), (-sp, cp, 0.0)


@inline
def along(rows: Floats, i: int, vector: Vector) -> Any:
    return load(rows, GX, i) * vector[0] + load(rows, GY, i) * vector[1] + load(rows, GZ, i) * vector[2]


@inline
def store_rotations(raw: Floats, i: int, about_n: Any, about_e: Any, about_f: Any, turn: Any) -> None:
    """From the derivatives by rotations about n, e and n × e, where e is turned by (cos, sin) = `turn`."""
    store(raw, BY_TURN, i, about_n)
    store(raw, BY_THETA, i, turn[1] * about_e + turn[0] * about_f)
    store(raw, BY_TILT, i, turn[1] * about_f - turn[0] * about_e)


@bare_kernel
def isotropic(rows: Floats, blocks: Ints, timings: Floats, raw: Floats) -> None:
    """Ball, CSF, Dot and Sphere."""
    for i in range(0, rows.shape[1], LANES):
        minus_b = -load(rows, B, i)
        value = exp(minus_b * timings[RADIAL, blocks[i // LANES]])
        store(raw, VALUE, i, value)
        store(raw, BY_PERP, i, minus_b * value)
        store(raw, BY_PAR, i, 0.0)


@bare_kernel
def axial(
    rows: Floats,
    blocks: Ints,
    timings: Floats,
    raw: Floats,
    frame: Frame,
    d_par: float,
    alignment: tuple[float, float],
    derivatives: bool,
) -> None:
    """Stick, Zeppelin and Cylinder. `alignment` is ⟨(u·n)²⟩ of the axes u that the tensor is averaged over
    (1 if it is not), and its derivative by kappa."""
    floor, gain = (1 - alignment[0]) / 2, (3 * alignment[0] - 1) / 2
    for i in range(0, rows.shape[1], LANES):
        d_perp = timings[RADIAL, blocks[i // LANES]]
        minus_b, c = -load(rows, B, i), along(rows, i, frame[0])
        parallel = floor + gain * c * c
        value = exp(minus_b * (d_perp + (d_par - d_perp) * parallel))
        store(raw, VALUE, i, value)
        if derivatives:
            by_d = minus_b * value
            by_parallel = by_d * (d_par - d_perp)
            by_c = by_parallel * (2 * gain) * c
            store(raw, BY_PAR, i, by_d * parallel)
            store(raw, BY_PERP, i, by_d - by_d * parallel)
            store(raw, BY_THETA, i, by_c * along(rows, i, frame[1]))
            store(raw, BY_TILT, i, by_c * along(rows, i, frame[2]))
            store(raw, BY_FIRST, i, by_parallel * alignment[1] * (1.5 * c * c - 0.5))


@bare_kernel
def tensor(
    rows: Floats, raw: Floats, frame: Frame, turn: tuple[float, float], d: Vector, derivatives: bool
) -> None:
    for i in range(0, rows.shape[1], LANES):
        minus_b, c1 = -load(rows, B, i), along(rows, i, frame[0])
        down, round_ = along(rows, i, frame[1]), along(rows, i, frame[2])
        c2, c3 = turn[0] * down + turn[1] * round_, turn[0] * round_ - turn[1] * down
        value = exp(minus_b * (d[0] * c1 * c1 + d[1] * c2 * c2 + d[2] * c3 * c3))
        store(raw, VALUE, i, value)
        if derivatives:
            by_d = minus_b * value
            store(raw, BY_PAR, i, by_d * c1 * c1)
            store(raw, BY_PERP, i, by_d * c2 * c2)
            store(raw, BY_FIRST, i, by_d * c3 * c3)
            about_n = by_d * (2 * (d[1] - d[2])) * c2 * c3
            about_e = by_d * (2 * (d[2] - d[0])) * c3 * c1
            about_f = by_d * (2 * (d[0] - d[1])) * c1 * c2
            store_rotations(raw, i, about_n, about_e, about_f, turn)


@bare_kernel
def all_directions(rows: Floats, blocks: Ints, timings: Floats, raw: Floats, d_par: float) -> None:
    """Astrosticks and Astrocylinders."""
    for i in range(0, rows.shape[1], LANES):
        d_perp = timings[RADIAL, blocks[i // LANES]]
        b = load(rows, B, i)
        x = b * (d_par - d_perp)
        u, inverse = x * (2 / _FAR) - 1, 1 / x
        far = sqrt(inverse * (math.pi / 4))
        mean = if_below(0.0, x, if_below(x, _FAR, _near_mean(u), far), 1.0)
        slope = if_below(x, _FAR, _near_slope(u), -0.5 * far * inverse)
        across = exp(b * -d_perp)
        store(raw, VALUE, i, across * mean)
        store(raw, BY_PAR, i, b * across * slope)
        store(raw, BY_PERP, i, -b * across * (mean + slope))


@bare_kernel
def fill_gamma_weights(radii: Floats, shape: float, size: float) -> None:
    """The share of each of LOG_SIZES under a gamma law of scale size · √d, and its derivatives by the shape
    and by ln(scale)."""
    log_size, peak = math.log(size), shape * math.log(shape) - shape
    mass, log_moment, moment = spread(0.0), spread(0.0), spread(0.0)
    for j in range(0, radii.shape[1], LANES):
        log_r, r = load(_SIZES, 0, j) - log_size, load(_SIZES, 1, j) * (1 / size)
        weight = exp(shape * log_r - r - peak)
        store(radii, WEIGHT, j, weight)
        mass += weight
        log_moment += weight * log_r
        moment += weight * r
    norm = 1 / total(mass)
    mean_log, mean = total(log_moment) * norm + log_size, total(moment) * norm
    for j in range(0, radii.shape[1], LANES):
        weight = load(radii, WEIGHT, j) * norm
        store(radii, WEIGHT, j, weight)
        store(radii, WEIGHT_BY_SHAPE, j, weight * (load(_SIZES, 0, j) - mean_log))
        store(radii, WEIGHT_BY_SCALE, j, weight * (load(_SIZES, 1, j) * (1 / size) - mean))


@bare_kernel
def mixture(
    rows: Floats,
    blocks: Ints,
    timings: Floats,
    raw: Floats,
    frame: Frame,
    d_par: float,
    radii: Floats,
    table: Floats,
    unit: float,
) -> None:
    """Parallel cylinders of many radii, whose apparent diffusivities are unit · table[timing, radius].
    BY_PERP is the derivative by `unit`."""
    first, last, timing = 0, 0, -1
    for i in range(0, rows.shape[1], LANES):
        if blocks[i // LANES] != timing:
            timing = blocks[i // LANES]
            strength = timings[HIGHEST_B, timing] * unit
            first, last = 0, table.shape[1]
            while last > 0 and radii[WEIGHT, last - 1] < _NEGLIGIBLE:
                last -= 1
            while (
                first < last
                and radii[WEIGHT, first] * min(1.0, strength * table[timing, first]) < _NEGLIGIBLE
            ):
                first += 1
        b, c = load(rows, B, i), along(rows, i, frame[0])
        b_par = b * c * c
        exponent = (b_par - b) * unit
        change, by_exponent, by_shape, by_scale = spread(0.0), spread(0.0), spread(0.0), spread(0.0)
        for j in range(first, last):
            attenuation = exp(exponent * table[timing, j])
            loss = attenuation - 1
            change += radii[WEIGHT, j] * loss
            by_exponent += radii[WEIGHT, j] * table[timing, j] * attenuation
            by_shape += radii[WEIGHT_BY_SHAPE, j] * loss
            by_scale += radii[WEIGHT_BY_SCALE, j] * loss
        parallel = exp(b_par * -d_par)
        value = parallel * if_below(change, -1.0, 0.0, 1 + change)
        by_c = 2 * b * c * (parallel * by_exponent * unit - value * d_par)
        store(raw, VALUE, i, value)
        store(raw, BY_PAR, i, -b_par * value)
        store(raw, BY_PERP, i, parallel * by_exponent * (b_par - b))
        store(raw, BY_THETA, i, by_c * along(rows, i, frame[1]))
        store(raw, BY_TILT, i, by_c * along(rows, i, frame[2]))
        store(raw, BY_FIRST, i, parallel * by_shape)
        store(raw, BY_SECOND, i, parallel * by_scale)
