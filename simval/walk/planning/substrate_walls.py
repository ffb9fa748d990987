"""A substrate's axons and cells as walls. The media are the outside, each bundle, and each set of cells."""

import numpy as np
from numpy.typing import NDArray

from simval.arrays import Floats, Ints
from simval.geometry.substrate import Substrate
from simval.walk.kernels.capsules import CAPSULE, NOWHERE
from simval.walk.kernels.walls import Walls

# Longer segments are cut, to keep their bounding boxes tight.
_LONGEST_IN_RADII = 8
_NEVER_CUT_BELOW = 2.0
_SEAM_MARGIN = 1e-4


def cross_section(substrate: Substrate) -> Walls:
    """Parallel axons as discs in the plane z = 0."""
    axons, flat = substrate.axons, np.array([1.0, 1.0, 0.0])
    discs = _balls(axons.nodes * flat, axons.radii, 1 + axons.bundles)
    return Walls(discs, np.arange(len(axons)), substrate.box * flat, planar=True)


def solid_walls(substrate: Substrate) -> Walls:
    """Axons as capsules end to end, and then cells as spheres."""
    axons, cells = substrate.axons, substrate.cells
    vectors, owners = axons.segments, axons.owners
    lengths = np.linalg.norm(vectors, axis=1)
    longest = np.maximum(_LONGEST_IN_RADII * axons.radii[owners], _NEVER_CUT_BELOW)
    cuts = np.ceil(lengths / longest).astype(np.int64)
    segment = np.repeat(np.arange(len(cuts)), cuts)
    rows = np.arange(len(segment))
    piece = rows - (np.cumsum(cuts) - cuts)[segment]
    axon = owners[segment]

    tubes = np.zeros(len(rows), CAPSULE)
    tubes["start"] = axons.nodes[segment] + vectors[segment] * (piece / cuts[segment])[:, None]
    tubes["axis"] = vectors[segment] / lengths[segment, None]
    tubes["length"] = lengths[segment] / cuts[segment]
    tubes["radius"], tubes["medium"] = axons.radii[axon], 1 + axons.bundles[axon]
    first, stop = np.searchsorted(axon, axon), np.searchsorted(axon, axon, side="right")
    tubes["following"] = np.where(rows + 1 < stop, rows + 1, first)
    tubes["preceding"] = np.where(rows > first, rows, stop) - 1
    # A bend of θ moves the joint by up to R·tan(θ/2) along each side.
    cosines = np.sum(tubes["axis"] * tubes["axis"][tubes["following"]], axis=1)
    tangents = np.sqrt(np.maximum(1 - cosines, 0) / np.maximum(1 + cosines, 1e-9))
    tubes["seam"] = tubes["radius"] * (np.maximum(tangents, tangents[tubes["preceding"]]) + _SEAM_MARGIN)

    spheres = _balls(cells.centres, cells.radii, 1 + len(substrate.bundle_media) + cells.populations)
    objects = np.concatenate([axon, len(axons) + np.arange(len(cells))])
    return Walls(np.concatenate([tubes, spheres], dtype=CAPSULE), objects, substrate.box, planar=False)


def _balls(centres: Floats, radii: Floats, medium: Ints) -> NDArray[np.void]:
    balls = np.zeros(len(radii), CAPSULE)
    balls["start"], balls["radius"], balls["medium"] = centres, radii, medium
    balls["following"] = balls["preceding"] = NOWHERE
    return balls
