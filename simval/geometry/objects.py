"""Axons and cells as flat arrays, in µm."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from simval.arrays import Floats, Ints, frozen


@dataclass(frozen=True, eq=False)
class Axons:
    """Endless tubes: each is all the points within its radius of a centre line that repeats.

    Axon i has the nodes `nodes[starts[i]:starts[i + 1]]`, which are not wrapped into the box. Its last node
    joins its first node + `periods[i]`, and so on without end, so a straight axon needs only one node.
    In a periodic box a period is a whole number of boxes along each axis.
    """

    nodes: Floats
    starts: Ints
    periods: Floats
    radii: Floats
    bundles: Ints

    def __post_init__(self) -> None:
        for name in ("nodes", "periods", "radii"):
            object.__setattr__(self, name, frozen(getattr(self, name)))
        for name in ("starts", "bundles"):
            object.__setattr__(self, name, frozen(getattr(self, name), np.int64))

    def __len__(self) -> int:
        return len(self.radii)

    @classmethod
    def straight(cls, points: ArrayLike, periods: ArrayLike, radii: ArrayLike) -> "Axons":
        """One bundle of straight axons through these points."""
        nodes = np.reshape(points, (-1, 3))
        count = len(nodes)
        return cls(
            nodes,
            np.arange(count + 1),
            np.broadcast_to(periods, (count, 3)),
            np.broadcast_to(radii, count),
            np.zeros(count, np.int64),
        )

    @classmethod
    def bundled(cls, bundles: Sequence["Axons"]) -> "Axons":
        """These sets of axons as one, each a bundle of it."""
        return cls(
            np.vstack([bundle.nodes for bundle in bundles]),
            np.cumsum(np.concatenate([[0], *(np.diff(bundle.starts) for bundle in bundles)])),
            np.vstack([bundle.periods for bundle in bundles]),
            np.concatenate([bundle.radii for bundle in bundles]),
            np.repeat(np.arange(len(bundles)), [len(bundle) for bundle in bundles]),
        )

    @property
    def owners(self) -> Ints:
        """The axon that each node belongs to."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    @property
    def following(self) -> Ints:
        """The index of the node after each node; after an axon's last comes its first."""
        indices = np.arange(1, len(self.nodes) + 1)
        indices[self.starts[1:] - 1] = self.starts[:-1]
        return indices

    @property
    def segments(self) -> Floats:
        """The vector from each node to the next along its axon."""
        vectors = self.nodes[self.following] - self.nodes
        vectors[self.starts[1:] - 1] += self.periods
        return vectors

    @property
    def segment_volumes(self) -> Floats:
        """πr²·length, less the (4/3)r³(tan(a/2) − a/2) that rounding takes off a joint that turns by a."""
        vectors, radii = self.segments, self.radii[self.owners]
        ahead = vectors[self.following]
        half_turn = np.arctan2(np.linalg.norm(np.cross(vectors, ahead), axis=1), (vectors * ahead).sum(1)) / 2
        rounding = 4 / 3 * radii**3 * (np.tan(half_turn) - half_turn)
        cylinders = np.pi * radii**2 * np.linalg.norm(vectors, axis=1)
        # In a crease, where the formula fails, a segment must still count for something.
        return np.maximum(cylinders - rounding, cylinders / 2)

    @property
    def volumes(self) -> Floats:
        """The volume of one period of each axon."""
        return np.bincount(self.owners, self.segment_volumes).astype(float)

    def centre_line(self, axon: int) -> Floats:
        """One period of an axon's nodes, with the node that begins the next."""
        nodes = self.nodes[self.starts[axon] : self.starts[axon + 1]]
        return np.vstack([nodes, nodes[0] + self.periods[axon]])


@dataclass(frozen=True, eq=False)
class Cells:
    """Spheres. In a periodic box their centres lie inside it."""

    centres: Floats
    radii: Floats

    def __post_init__(self) -> None:
        for name in ("centres", "radii"):
            object.__setattr__(self, name, frozen(getattr(self, name)))

    def __len__(self) -> int:
        return len(self.radii)

    @property
    def volumes(self) -> Floats:
        return 4 / 3 * np.pi * self.radii**3


@dataclass(frozen=True, eq=False)
class Shares:
    """The share of the voxel's water in each axon, each cell, the space between them and the free pool.

    Together they sum to 1.
    """

    axons: Floats
    cells: Floats
    extra: float
    free_water: float


NO_AXONS = Axons.straight(np.empty((0, 3)), np.empty((0, 3)), np.empty(0))
NO_CELLS = Cells(np.empty((0, 3)), np.empty(0))
