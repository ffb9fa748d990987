"""Kernels on thick segments in a periodic box: which are near each other, and how far they overlap.

A segment is a row of `starts` and of `vectors`, with a radius. A sphere or a disc has a zero vector.
"""

import math

from simval.arrays import Floats, Ints
from simval.jit import inline, kernel


@inline
def _separation(
    starts: Floats, vectors: Floats, i: int, j: int, sx: float, sy: float, sz: float
) -> tuple[float, float, float, float, float]:
    """The shortest vector to segment i from segment j moved by s, and how far along each its ends lie."""
    ux, uy, uz = vectors[i, 0], vectors[i, 1], vectors[i, 2]
    vx, vy, vz = vectors[j, 0], vectors[j, 1], vectors[j, 2]
    wx = starts[i, 0] - starts[j, 0] - sx
    wy = starts[i, 1] - starts[j, 1] - sy
    wz = starts[i, 2] - starts[j, 2] - sz
    uu, vv = ux * ux + uy * uy + uz * uz, vx * vx + vy * vy + vz * vz
    if uu + vv == 0.0:
        return wx, wy, wz, 0.0, 0.0
    uv, uw, vw = ux * vx + uy * vy + uz * vz, ux * wx + uy * wy + uz * wz, vx * wx + vy * wy + vz * wz
    s = min(max((uv * vw - vv * uw) / max(uu * vv - uv * uv, 1e-200), 0.0), 1.0)
    t = min(max((uv * s + vw) / max(vv, 1e-200), 0.0), 1.0)
    s = min(max((uv * t - uw) / max(uu, 1e-200), 0.0), 1.0)
    return wx + s * ux - t * vx, wy + s * uy - t * vy, wz + s * uz - t * vz, s, t


@kernel
def bin_segments(lows: Ints, highs: Ints, shape: Ints, heads: Ints, entries: Ints) -> None:
    """Sort segments into the grid's bins that their bounding boxes touch.

    An entry is a segment, its image along each axis, and a bit for each axis on which the bin is its first.
    One pass counts each bin's entries and a second fills them in. Bin b then starts at `heads[b]`.
    """
    for filling in range(2):
        for i in range(len(lows)):
            for x in range(lows[i, 0], highs[i, 0] + 1):
                for y in range(lows[i, 1], highs[i, 1] + 1):
                    for z in range(lows[i, 2], highs[i, 2] + 1):
                        bin_number = (x % shape[0] * shape[1] + y % shape[1]) * shape[2] + z % shape[2]
                        if not filling:
                            heads[bin_number] += 1
                            continue
                        heads[bin_number] -= 1
                        row = heads[bin_number]
                        entries[row, 0] = i
                        entries[row, 1] = x // shape[0]
                        entries[row, 2] = y // shape[1]
                        entries[row, 3] = z // shape[2]
                        entries[row, 4] = (x == lows[i, 0]) + 2 * (y == lows[i, 1]) + 4 * (z == lows[i, 2])
        if not filling:
            for bin_number in range(1, len(heads)):
                heads[bin_number] += heads[bin_number - 1]


@kernel
def near_pairs(
    starts: Floats,
    vectors: Floats,
    reaches: Floats,
    owners: Ints,
    windings: Ints,
    box: Floats,
    heads: Ints,
    entries: Ints,
    pairs: Ints,
) -> int:
    """Count the pairs within reach, and list those that fit as rows of i, j and the image of j."""
    found = 0
    for bin_number in range(len(heads) - 1):
        for a in range(heads[bin_number], heads[bin_number + 1]):
            for b in range(a + 1, heads[bin_number + 1]):
                # Two bounding boxes may share many bins; only the lowest reports them.
                if entries[a, 4] | entries[b, 4] != 7:
                    continue
                i, j = entries[a, 0], entries[b, 0]
                x = entries[a, 1] - entries[b, 1]
                y = entries[a, 2] - entries[b, 2]
                z = entries[a, 3] - entries[b, 3]
                if owners[i] == owners[j]:
                    # An image that lies along an axon's own winding is the same axon, not a neighbour.
                    p, q, r = windings[owners[i], 0], windings[owners[i], 1], windings[owners[i], 2]
                    if p * p + q * q + r * r > 0 and x * q == y * p and y * r == z * q and z * p == x * r:
                        continue
                dx, dy, dz, _, _ = _separation(starts, vectors, i, j, x * box[0], y * box[1], z * box[2])
                if dx * dx + dy * dy + dz * dz < (reaches[i] + reaches[j]) ** 2:
                    if found < len(pairs):
                        pairs[found, 0], pairs[found, 1] = i, j
                        pairs[found, 2], pairs[found, 3], pairs[found, 4] = x, y, z
                    found += 1
    return found


@kernel
def overlap_energy(
    starts: Floats,
    vectors: Floats,
    radii: Floats,
    following: Ints,
    box: Floats,
    pairs: Ints,
    gradient: Floats,
) -> tuple[float, float, int]:
    """Half the sum of squared overlaps, the least ratio of distance to summed radii, and that pair's row.

    The energy's gradient with respect to the nodes is added to `gradient`.
    """
    energy, tightest, worst = 0.0, 1.0, -1
    for row in range(len(pairs)):
        i, j = pairs[row, 0], pairs[row, 1]
        dx, dy, dz, s, t = _separation(
            starts, vectors, i, j, pairs[row, 2] * box[0], pairs[row, 3] * box[1], pairs[row, 4] * box[2]
        )
        squared, contact = dx * dx + dy * dy + dz * dz, radii[i] + radii[j]
        if squared >= contact * contact:
            continue
        distance = math.sqrt(squared)
        energy += 0.5 * (contact - distance) ** 2
        if distance < tightest * contact:
            tightest, worst = distance / contact, row
        push = (contact - distance) / max(distance, 1e-12)
        for axis in range(3):
            force = push * (dx, dy, dz)[axis]
            gradient[i, axis] -= (1 - s) * force
            gradient[following[i], axis] -= s * force
            gradient[j, axis] += (1 - t) * force
            gradient[following[j], axis] += t * force
    return energy, tightest, worst
