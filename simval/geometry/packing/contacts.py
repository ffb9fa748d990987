"""The overlaps among moving segments, from a list of neighbours that is renewed when it goes stale."""

from typing import NamedTuple

import numpy as np

from simval.arrays import Floats, Ints
from simval.geometry.packing.overlaps import bin_segments, near_pairs, overlap_energy

# Packed objects stay this share of their summed radii apart, so that rounding never makes two touch.
CLEARANCE = 5e-4


class Overlap(NamedTuple):
    """`tightest` is the least ratio of distance to summed radii, at most 1; `pair` has it, if below 1."""

    energy: float
    gradient: Floats
    tightest: float
    pair: tuple[int, int] | None


class Contacts:
    """Thick segments in a periodic box, which has two sides for discs and otherwise three.

    Segment i runs from node i to node `following[i]` and is part of the object `owners[i]`, which repeats
    after `windings[owner]` boxes. Without these, each is a separate ball.
    """

    def __init__(
        self,
        radii: Floats,
        box: Floats,
        following: Ints | None = None,
        owners: Ints | None = None,
        windings: Ints | None = None,
    ) -> None:
        self.radii, self.dimensions = np.array(radii), len(box)
        self.box = np.append(box, 1.0)[:3]
        self.following = np.arange(len(radii)) if following is None else following
        self.owners = np.arange(len(radii)) if owners is None else owners
        self.windings = np.zeros((len(radii), 3), np.int64) if windings is None else windings
        self._slack = 0.25 * float(np.mean(radii))
        self._listed_at: Floats | None = None
        # Rows of i, j and the image of j, for all that are near enough to matter.
        self.pairs = np.empty((0, 5), np.int32)

    def overlap(self, nodes: Floats, vectors: Floats | None = None) -> Overlap:
        if vectors is None:
            vectors = np.zeros_like(nodes)
        moved = None if self._listed_at is None else nodes - self._listed_at
        if moved is None or np.einsum("ij,ij->i", moved, moved).max() > self._slack**2:
            self._list_neighbours(nodes, vectors)
        gradient = np.zeros_like(nodes)
        energy, tightest, row = overlap_energy(
            nodes, vectors, self.radii, self.following, self.box, self.pairs, gradient
        )
        pair = (int(self.pairs[row, 0]), int(self.pairs[row, 1])) if row >= 0 else None
        return Overlap(energy, gradient, tightest, pair)

    def _list_neighbours(self, nodes: Floats, vectors: Floats) -> None:
        reaches = self.radii + self._slack
        low = np.minimum(nodes, nodes + vectors) - reaches[:, None]
        high = np.maximum(nodes, nodes + vectors) + reaches[:, None]
        per_segment = (self.box[: self.dimensions].prod() / len(nodes)) ** (1 / self.dimensions)
        shape = np.maximum(self.box // np.maximum((high - low).mean(0), per_segment), 1).astype(np.int64)
        lows, highs = (np.floor(corner * (shape / self.box)).astype(np.int64) for corner in (low, high))
        if self.dimensions == 2:
            shape[2], lows[:, 2], highs[:, 2] = 1, 0, 0
        heads = np.zeros(shape.prod() + 1, np.int64)
        entries = np.empty(((highs - lows + 1).prod(1).sum(), 5), np.int32)
        bin_segments(lows, highs, shape, heads, entries)
        found = max(len(self.pairs) * 5 // 4, 8 * len(nodes))
        pairs = self.pairs[:0]
        while found > len(pairs):
            pairs = np.empty((found, 5), np.int32)
            found = near_pairs(
                nodes, vectors, reaches, self.owners, self.windings, self.box, heads, entries, pairs
            )
        self.pairs, self._listed_at = pairs[:found], nodes.copy()
