"""Slow, plain measurements of a periodic substrate that share no code with the packers."""

import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from simval.arrays import Floats, Ints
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


def _near_pieces(middles: Floats, reaches: Floats, box: Floats) -> Iterator[tuple[Ints, Ints, Ints]]:
    """Batches of i, j and the image of j, with every pair in reach, found from the larger of the two."""
    order = np.argsort(reaches, kind="stable")
    batches = [(rows, KDTree(middles[rows])) for rows in np.array_split(order, len(order) // 5000 + 1)]
    for image in map(np.array, itertools.product((-1, 0, 1), repeat=3)):
        moved = middles + image * box
        others = np.flatnonzero((np.abs(moved - box / 2) <= box / 2 + 2 * reaches.max()).all(1))
        tree = KDTree(moved[others])
        for rows, batch in batches:
            near = batch.sparse_distance_matrix(tree, 2 * reaches[rows].max(), output_type="ndarray")
            i, j = rows[near["i"]], others[near["j"]]
            kept = (reaches[i] >= reaches[j]) & (near["v"] < reaches[i] + reaches[j])
            yield i[kept], j[kept], image


def smallest_gap(substrate: Substrate) -> float:
    """The least distance between two objects or periodic images, in µm; negative if they overlap.

    Only pairs within a fifth of the mean radius are searched, and that is returned if there is none.
    """
    substrate = _shortened(substrate)
    starts, vectors, radii, owners = _pieces(substrate)
    box, middles, gap = substrate.box, starts + vectors / 2, radii.mean() / 5
    reaches = radii + np.linalg.norm(vectors, axis=1) / 2 + gap / 2
    wrapped = middles % box
    for i, j, image in _near_pieces(wrapped, reaches, box):
        apart = wrapped[i] - wrapped[j] - image * box
        # Two pieces are at least as far apart as their shadows on the line that joins their middles.
        joining = np.linalg.norm(apart, axis=1)
        shadows = (np.abs((vectors[i] * apart).sum(1)) + np.abs((vectors[j] * apart).sum(1))) / 2
        close = joining**2 - shadows <= joining * (radii[i] + radii[j] + gap)
        i, j, apart = i[close], j[close], apart[close]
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
