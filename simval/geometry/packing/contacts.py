"""The overlaps among moving discs or spheres, from a list of neighbours that is renewed when stale."""

import math
from typing import NamedTuple

import numpy as np

from simval.arrays import Floats, Ints
from simval.jit import bare_kernel

# Packed objects stay this share of their summed radii apart, so that rounding never makes two touch.
CLEARANCE = 5e-4


class Overlap(NamedTuple):
    """`tightest` is the least ratio of distance to summed radii, at most 1."""

    energy: float
    gradient: Floats
    tightest: float


class Contacts:
    """Balls in a periodic box, which has two sides for discs and three for spheres."""

    def __init__(self, radii: Floats, box: Floats) -> None:
        self.radii, self.dimensions = np.array(radii), len(box)
        self.box = np.append(box, 1.0)[:3]
        self._slack = 0.25 * float(np.mean(radii))
        self._listed_at: Floats | None = None
        # Rows of i, j and the image of j, for all that are near enough to matter.
        self.pairs = np.empty((0, 5), np.int32)

    def overlap(self, centres: Floats) -> Overlap:
        moved = None if self._listed_at is None else centres - self._listed_at
        if moved is None or np.einsum("ij,ij->i", moved, moved).max() > self._slack**2:
            self._list_neighbours(centres)
        gradient = np.zeros_like(centres)
        energy, tightest = _overlap_energy(centres, self.radii, self.box, self.pairs, gradient)
        return Overlap(energy, gradient, tightest)

    def _list_neighbours(self, centres: Floats) -> None:
        reaches = self.radii + self._slack
        low, high = centres - reaches[:, None], centres + reaches[:, None]
        per_ball = (self.box[: self.dimensions].prod() / len(centres)) ** (1 / self.dimensions)
        shape = np.maximum(self.box // np.maximum((high - low).mean(0), per_ball), 1).astype(np.int64)
        lows, highs = (np.floor(corner * (shape / self.box)).astype(np.int64) for corner in (low, high))
        if self.dimensions == 2:
            shape[2], lows[:, 2], highs[:, 2] = 1, 0, 0
        heads, entries = _binned(lows, highs, shape)
        found = max(len(self.pairs) * 5 // 4, 8 * len(centres))
        pairs = self.pairs[:0]
        while found > len(pairs):
            pairs = np.empty((found, 5), np.int32)
            found = _near_pairs(centres, reaches, self.box, heads, entries, pairs)
        self.pairs, self._listed_at = pairs[:found], centres.copy()


def _binned(lows: Ints, highs: Ints, shape: Ints) -> tuple[Ints, Ints]:
    """Where each bin's entries start, and an entry for every bin that a ball's bounding box touches.

    An entry is a ball, its image along each axis, and a bit for each axis on which the bin is its first.
    This is NumPy, since a kernel would take longer to compile than most packings take to run.
    """
    spans = (highs - lows + 1).astype(np.int32)
    counts = spans.prod(1)
    balls = np.repeat(np.arange(len(lows)), counts)
    rest = (np.arange(len(balls)) - np.repeat(np.cumsum(counts) - counts, counts)).astype(np.int32)
    entries, bins = np.zeros((len(balls), 5), np.int32), np.zeros(len(balls), np.int64)
    entries[:, 0] = balls
    for axis in (2, 1, 0):
        rest, offsets = np.divmod(rest, np.repeat(spans[:, axis], counts))
        places = np.repeat(lows[:, axis], counts) + offsets
        entries[:, 1 + axis] = images = places // shape[axis]
        entries[:, 4] += (offsets == 0) << axis
        bins += (places - images * shape[axis]) * shape[axis + 1 :].prod()
    # The order of the pairs is that of the sums, so it is part of what a seed means: latest first.
    order = len(bins) - 1 - np.sort(bins * len(bins) + np.arange(len(bins))[::-1]) % len(bins)
    return np.append(0, np.cumsum(np.bincount(bins))), entries.take(order, axis=0)


@bare_kernel
def _near_pairs(
    centres: Floats, reaches: Floats, box: Floats, heads: Ints, entries: Ints, pairs: Ints
) -> int:
    """Count the pairs within reach, and list those that fit as rows of i, j and the image of j."""
    found = 0
    for bin_number in range(len(heads) - 1):
        end = heads[bin_number + 1]
        for a in range(heads[bin_number], end):
            for b in range(a + 1, end):
                # Two bounding boxes may share many bins; only the lowest reports them.
                if entries[a, 4] | entries[b, 4] != 7:
                    continue
                i, j, squared = entries[a, 0], entries[b, 0], 0.0
                for axis in range(3):
                    image = entries[a, 1 + axis] - entries[b, 1 + axis]
                    apart = centres[i, axis] - centres[j, axis] - image * box[axis]
                    squared += apart * apart
                reach = reaches[i] + reaches[j]
                if squared < reach * reach:
                    if found < len(pairs):
                        pairs[found, 0], pairs[found, 1] = i, j
                        for axis in range(3):
                            pairs[found, 2 + axis] = entries[a, 1 + axis] - entries[b, 1 + axis]
                    found += 1
    return found


@bare_kernel
def _overlap_energy(
    centres: Floats, radii: Floats, box: Floats, pairs: Ints, gradient: Floats
) -> tuple[float, float]:
    """Half the sum of squared overlaps, whose gradient is added, and the tightest pair's ratio."""
    energy, tightest = 0.0, 1.0
    for row in range(len(pairs)):
        i, j = pairs[row, 0], pairs[row, 1]
        x = centres[i, 0] - centres[j, 0] - pairs[row, 2] * box[0]
        y = centres[i, 1] - centres[j, 1] - pairs[row, 3] * box[1]
        z = centres[i, 2] - centres[j, 2] - pairs[row, 4] * box[2]
        squared, contact = x * x + y * y + z * z, radii[i] + radii[j]
        if squared >= contact * contact:
            continue
        distance = math.sqrt(squared)
        depth = contact - distance
        energy += 0.5 * (depth * depth)
        if distance < tightest * contact:
            tightest = distance / contact
        push = depth / (distance if distance > 1e-12 else 1e-12)
        for axis in range(3):
            force = push * (x, y, z)[axis]
            gradient[i, axis] -= force
            gradient[j, axis] += force
    return energy, tightest
