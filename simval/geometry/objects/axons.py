"""Axons: tubes about centre lines, in µm."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from simval import limits
from simval.arrays import Floats, Ints, frozen
from simval.geometry.orientation import bingham_directions, frame_about
from simval.geometry.radii import ISOLATED_COUNT, default_count, draw_radii
from simval.geometry.spec.populations import AxonSpec
from simval.geometry.spec.radii import RadiusSpec
from simval.geometry.undulation import refuse_thick_axons, wave_offsets
from simval.runtime.display import Brief

_NODES_PER_WAVE = 48


@dataclass(frozen=True, eq=False)
class Axons(Brief):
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
    def curved(cls, lines: Sequence[Floats], periods: Floats, radii: Floats) -> "Axons":
        """One bundle of axons, each with these nodes in one period."""
        starts = np.cumsum([0, *map(len, lines)])
        return cls(np.vstack(lines), starts, periods, radii, np.zeros(len(radii), np.int64))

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
        vectors = self.nodes.take(self.following, axis=0) - self.nodes
        vectors[self.starts[1:] - 1] += self.periods
        return vectors

    @property
    def segment_volumes(self) -> Floats:
        """πr²·length, less the (4/3)r³(tan(a/2) − a/2) that rounding takes off a joint that turns by a."""
        # By columns, since NumPy is slow along a short axis and a packer asks for this often.
        x, y, z = columns = np.ascontiguousarray(self.segments.T)
        u, v, w = columns.take(self.following, axis=1)
        sines = np.sqrt((y * w - z * v) ** 2 + (z * u - x * w) ** 2 + (x * v - y * u) ** 2)
        half_turn = np.arctan2(sines, x * u + y * v + z * w) / 2
        counts = np.diff(self.starts)
        rounding = np.repeat(4 / 3 * self.radii**3, counts) * (np.tan(half_turn) - half_turn)
        cylinders = np.repeat(np.pi * self.radii**2, counts) * np.sqrt(x * x + y * y + z * z)
        # The formula fails at a sharp crease, so a segment keeps at least half its cylinder's volume.
        return np.maximum(cylinders - rounding, cylinders / 2)

    @property
    def volumes(self) -> Floats:
        """The volume of one period of each axon."""
        return np.bincount(self.owners, self.segment_volumes).astype(float)

    def centre_line(self, axon: int) -> Floats:
        """One period of an axon's nodes, with the node that begins the next."""
        nodes = self.nodes[self.starts[axon] : self.starts[axon + 1]]
        return np.vstack([nodes, nodes[0] + self.periods[axon]])


NO_AXONS = Axons.straight(np.empty((0, 3)), np.empty((0, 3)), np.empty(0))


def isolated_axons(bundle: AxonSpec, rng: np.random.Generator) -> Axons:
    """A bundle's axons standing alone, as analytic models picture them, all about the origin."""
    wave, dispersion = bundle.wave, bundle.dispersion
    planes_differ = wave is not None and wave.shape == "sine"
    varied = isinstance(bundle.radius, RadiusSpec) or dispersion is not None or planes_differ
    count = default_count(bundle, ISOLATED_COUNT if varied else 1)
    # Radius, direction and plane of undulation step through their ranges by unrelated irrational strides,
    # so that any band of one holds an even sample of the others.
    index = np.arange(count)
    radii = np.empty(count)
    radii[np.argsort((index * math.sqrt(2) + rng.random()) % 1)] = draw_radii(bundle, count, rng)
    about_z: Floats = np.array([[0, 0, 1.0]])
    if dispersion:
        about_z = bingham_directions(dispersion.kappa, dispersion.beta, count, rng.random())
    directions = np.broadcast_to(about_z @ frame_about(bundle.direction, bundle.psi).T, (count, 3))
    if wave is None:
        return Axons.straight(np.zeros((count, 3)), directions * 10 * radii.max(), radii)

    refuse_thick_axons(bundle, radii)
    refuse_too_many_nodes(count * _NODES_PER_WAVE)
    along = np.arange(_NODES_PER_WAVE) / _NODES_PER_WAVE
    planes = np.pi * (index / count if dispersion is None else index * math.sqrt(3))
    lines, periods = [], []
    for direction, plane in zip(directions, planes, strict=True):
        first, second, axis = frame_about(direction, plane).T
        periods.append(axis * wave.wavelength)
        lines.append(np.outer(along, periods[-1]) + wave_offsets(wave, 2 * np.pi * along, first, second))
    return Axons.curved(lines, np.array(periods), radii)


def refuse_too_many_nodes(count: float) -> None:
    limits.refuse_above(count, limits.AXON_NODES, "nodes along axons", "Ask for fewer axons, with 'count'")
