"""A flat cut through a periodic volume."""

import numpy as np

from simval.arrays import Floats, Ints
from simval.geometry.objects.axons import Axons
from simval.geometry.objects.cells import Cells


def section(axons: Axons, cells: Cells, box: Floats, height: float, pixels: int = 700) -> Ints:
    """What lies at each pixel [x, y] of the plane z = `height`: 0 outside, 1 a cell, 2 + b bundle b."""
    starts = np.vstack([axons.nodes, cells.centres])
    vectors = np.vstack([axons.segments, np.zeros_like(cells.centres)])
    radii = np.concatenate([axons.radii[axons.owners], cells.radii])
    labels = np.concatenate([axons.bundles[axons.owners] + 2, np.ones(len(cells), int)])
    low = np.minimum(starts, starts + vectors) - radii[:, None]
    high = np.maximum(starts, starts + vectors) + radii[:, None]
    shape = np.ceil(pixels * box[:2] / box[:2].max()).astype(int)
    pitch, image = box[:2] / shape, np.zeros(shape, int)
    planes = height + np.ceil((low[:, 2] - height) / box[2]) * box[2]
    for i in np.flatnonzero(planes <= high[:, 2]):
        x, y = (np.arange(int(low[i, a] // pitch[a]), int(high[i, a] // pitch[a]) + 1) for a in range(2))
        for z in np.arange(planes[i], high[i, 2], box[2]):
            grid = np.broadcast_arrays((x[:, None] + 0.5) * pitch[0], (y + 0.5) * pitch[1], z)
            offsets = np.stack(grid, axis=-1) - starts[i]
            along = np.clip(offsets @ vectors[i] / max(vectors[i] @ vectors[i], 1e-300), 0, 1)
            distances = np.linalg.norm(offsets - along[..., None] * vectors[i], axis=-1)
            rows, columns = np.nonzero(distances < radii[i])
            image[x[rows] % shape[0], y[columns] % shape[1]] = labels[i]
    return image
