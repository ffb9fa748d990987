"""Kernels on pairs of thick segments in a periodic box: which are near, and how far they overlap.

A segment is a row of its start, its vector and its radius; a sphere has a zero vector. A pair is a row of
i, j, the image of j, and when it is due: how far i and j must have travelled, in all, before they can touch.

Pairs are copied a block at a time into columns, on which the arithmetic vectorises without being reordered.
Indices are unsigned because Numba tests every signed one for being negative.
"""

import math

import numpy as np

from simval.arrays import Floats, Ints
from simval.jit import bare_kernel, inline

RADIUS = 6
# One more than is used, so that a row is as long as a cache line.
SEGMENT_COLUMNS = 8
DUE, PAIR_COLUMNS = 5, 6

_BLOCK = 136
# Where each column of a block starts. W leads to i's start from j's, and U and V are their vectors. D is the
# shortest vector to i from j, whose ends lie at S along i and T along j.
_WX, _WY, _WZ, _UX, _UY, _UZ, _VX, _VY, _VZ, _CONTACT, _DX, _DY, _DZ, _S, _T, _DISTANCE, _TOUCHING = range(
    0, 17 * _BLOCK, _BLOCK
)
BLOCK_SIZE = _TOUCHING + _BLOCK


@inline
def _clamped(share: float) -> float:
    """Within 0 to 1. The 0/0 of parallel segments and of spheres becomes 0."""
    share = share if share > 0.0 else 0.0
    return share if share < 1.0 else 1.0


@bare_kernel
def _measure_block(segments: Floats, pairs: Ints, rows: Ints, box: Floats, block: Floats) -> None:
    width, depth, height = box[0], box[1], box[2]
    for k in range(len(rows)):
        pair = pairs[np.uint32(rows[k])]
        first, second = segments[np.uint32(pair[0])], segments[np.uint32(pair[1])]
        block[_WX + k] = first[0] - second[0] - pair[2] * width
        block[_WY + k] = first[1] - second[1] - pair[3] * depth
        block[_WZ + k] = first[2] - second[2] - pair[4] * height
        block[_UX + k], block[_UY + k], block[_UZ + k] = first[3], first[4], first[5]
        block[_VX + k], block[_VY + k], block[_VZ + k] = second[3], second[4], second[5]
        block[_CONTACT + k] = first[RADIUS] + second[RADIUS]
    for k in range(_BLOCK):
        wx, wy, wz = block[_WX + k], block[_WY + k], block[_WZ + k]
        ux, uy, uz = block[_UX + k], block[_UY + k], block[_UZ + k]
        vx, vy, vz = block[_VX + k], block[_VY + k], block[_VZ + k]
        uu, vv, uv = ux * ux + uy * uy + uz * uz, vx * vx + vy * vy + vz * vz, ux * vx + uy * vy + uz * vz
        uw, vw = ux * wx + uy * wy + uz * wz, vx * wx + vy * wy + vz * wz
        s = _clamped((uv * vw - vv * uw) / (uu * vv - uv * uv))
        t = _clamped((uv * s + vw) / vv)
        s = _clamped((uv * t - uw) / uu)
        dx, dy, dz = wx + s * ux - t * vx, wy + s * uy - t * vy, wz + s * uz - t * vz
        block[_DX + k], block[_DY + k], block[_DZ + k], block[_S + k], block[_T + k] = dx, dy, dz, s, t
        block[_DISTANCE + k] = math.sqrt(dx * dx + dy * dy + dz * dz)


@bare_kernel
def keep_overlapping(segments: Floats, pairs: Ints, rows: Ints, box: Floats, block: Floats) -> int:
    """Move those of these rising rows that overlap to the front of `pairs`, and count them."""
    kept = 0
    for start in range(0, len(rows), _BLOCK):
        some = rows[start : start + _BLOCK]
        _measure_block(segments, pairs, some, box, block)
        for k in range(len(some)):
            for column in range(PAIR_COLUMNS):
                pairs[np.uint64(kept), column] = pairs[np.uint32(some[k]), column]
            kept += block[_DISTANCE + k] < block[_CONTACT + k]
    return kept


@bare_kernel
def overlap_energy(
    segments: Floats,
    pairs: Ints,
    rows: Ints,
    travelled: Ints,
    ticks_per_length: float,
    box: Floats,
    block: Floats,
    slopes: Floats,
) -> tuple[float, float]:
    """Half the sum of these rows' squared overlaps, and the least ratio of distance to summed radii, up to 1.

    The energy's derivatives by each segment's start and by its end are added to its row of `slopes`, and
    each pair is told when it is next due.
    """
    touching = block[_TOUCHING:].view(np.uint32)
    energy, tightest = 0.0, 1.0
    for start in range(0, len(rows), _BLOCK):
        some = rows[start : start + _BLOCK]
        _measure_block(segments, pairs, some, box, block)
        # Listed first, since a branch on each pair would be mispredicted half the time.
        count = 0
        for k in range(len(some)):
            pair, gap = pairs[np.uint32(some[k])], block[_DISTANCE + k] - block[_CONTACT + k]
            so_far = travelled[np.uint32(pair[0])] + travelled[np.uint32(pair[1])]
            pair[DUE] = so_far + int(gap * ticks_per_length)
            touching[np.uint64(count)] = k
            count += gap < 0
        for n in range(count):
            k = touching[n]
            pair = pairs[np.uint32(some[k])]
            distance, contact = block[_DISTANCE + k], block[_CONTACT + k]
            depth = contact - distance
            energy += 0.5 * depth * depth
            if distance < tightest * contact:
                tightest = distance / contact
            push, s, t = depth / max(distance, 1e-12), block[_S + k], block[_T + k]
            first, second = slopes[np.uint32(pair[0])], slopes[np.uint32(pair[1])]
            for axis in range(3):
                force = push * block[_DX + axis * _BLOCK + k]
                first[axis] -= (1 - s) * force
                first[3 + axis] -= s * force
                second[axis] += (1 - t) * force
                second[3 + axis] += t * force
    return energy, tightest
