"""Slow, plain measurements of a periodic substrate that share no code with the packers."""

import dataclasses
import itertools

import numpy as np
from scipy.spatial import KDTree

from simval.arrays import Floats
from simval.geometry.substrate import Substrate


def _shortened(substrate: Substrate) -> Substrate:
    """Parallel axons are the same at every height, so a thin slab of them will do."""
    if substrate.layout != "parallel":
        return substrate
    axons, height = substrate.axons, 3 * substrate.axons.radii.max()
    axons = dataclasses.replace(axons, periods=np.tile([0, 0, height], (len(axons), 1)))
    return dataclasses.replace(substrate, box=np.append(substrate.box[:2], height), axons=axons)


def _pieces(substrate: Substrate) -> tuple[Floats, Floats, Floats, Floats]:
    """Starts, vectors, radii and owners of short capsules; a cell is one of no length."""
    axons, cells = substrate.axons, substrate.cells
    rows = [[*centre, 0, 0, 0, cells.radii[i], -1 - i] for i, centre in enumerate(cells.centres)]
    for axon, radius in enumerate(axons.radii):
        for start, end in itertools.pairwise(axons.centre_line(axon)):
            count = int(np.linalg.norm(end - start) / axons.radii.max()) + 1
            rows += [
                [*(start + (end - start) * k / count), *((end - start) / count), radius, axon]
                for k in range(count)
            ]
    table = np.array(rows)
    return table[:, :3], table[:, 3:6], table[:, 6], table[:, 7]


def _to_segments(points: Floats, vectors: Floats) -> Floats:
    """The distances from points to segments that start at the origin."""
    along = (points * vectors).sum(1) / np.maximum((vectors**2).sum(1), 1e-300)
    return np.linalg.norm(points - np.clip(along, 0, 1)[:, None] * vectors, axis=1)


def between_segments(offsets: Floats, first: Floats, second: Floats) -> Floats:
    """The distance to a segment is convex along another, so a ternary search finds its least."""
    low, high = np.zeros((len(offsets), 1)), np.ones((len(offsets), 1))
    for _ in range(25):
        a, b = (2 * low + high) / 3, (low + 2 * high) / 3
        falls = (_to_segments(offsets + a * first, second) > _to_segments(offsets + b * first, second))[
            :, None
        ]
        low, high = np.where(falls, a, low), np.where(falls, high, b)
    return _to_segments(offsets + low * first, second)


def smallest_gap(substrate: Substrate) -> float:
    """The least distance between two objects or periodic images, in µm; negative if they overlap.

    Only pairs within a fifth of the mean radius are searched, and that is returned if there is none.
    """
    substrate = _shortened(substrate)
    starts, vectors, radii, owners = _pieces(substrate)
    box, middles, gap = substrate.box, starts + vectors / 2, radii.mean() / 5
    reaches = radii + np.linalg.norm(vectors, axis=1) / 2 + gap / 2
    wrapped = middles % box
    tree = KDTree(wrapped)
    for image in itertools.product((-1, 0, 1), repeat=3):
        near = tree.sparse_distance_matrix(
            KDTree(wrapped + image * box), 2 * reaches.max(), output_type="ndarray"
        )
        near = near[(near["i"] <= near["j"]) & (near["v"] < reaches[near["i"]] + reaches[near["j"]])]
        i, j = near["i"], near["j"]
        apart = wrapped[i] - wrapped[j] - image * box
        # A piece touches the rest of its own axon, moved by none or by whole periods.
        periods = np.vstack([substrate.axons.periods, np.zeros((len(substrate.cells), 3))])[
            owners[i].astype(int)
        ]
        moved = middles[i] - middles[j] - apart
        laps = np.rint((moved * periods).sum(1) / np.maximum((periods**2).sum(1), 1e-300))
        other = (owners[i] != owners[j]) | (np.abs(moved - laps[:, None] * periods).max(1) > 1e-6)
        i, j, apart = i[other], j[other], apart[other]
        distances = between_segments(apart - vectors[i] / 2 + vectors[j] / 2, vectors[i], vectors[j])
        gap = (distances - radii[i] - radii[j]).min(initial=gap)
    return float(gap)


def sampled_fraction(substrate: Substrate, count: int) -> tuple[float, float]:
    """The share of random points that fall inside an object, and its standard error."""
    substrate = _shortened(substrate)
    starts, vectors, radii, _ = _pieces(substrate)
    box = substrate.box
    points = np.random.default_rng(0).random((count, 3)) * box
    reaches = radii + np.linalg.norm(vectors, axis=1) / 2
    middles, inside = (starts + vectors / 2) % box, np.zeros(count, bool)
    for piece, near in enumerate(KDTree(points, boxsize=box).query_ball_point(middles, reaches)):
        apart = (points[near] - middles[piece] + box / 2) % box - box / 2
        inside[near] |= _to_segments(apart + vectors[piece] / 2, vectors[[piece]]) < radii[piece]
    return float(inside.mean()), float(inside.std() / np.sqrt(count))
