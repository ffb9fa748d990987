"""Part of a data set: some of its rows, or some of its voxels."""

import tempfile
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from simval.arrays import Bools, Floats, Ints
from simval.errors import InputError
from simval.io.signals.dataset import Dataset

_MOST_BYTES_COPIED = 200_000_000
_VOXELS_AT_A_TIME = 4096


def with_rows(dataset: Dataset, rows: Ints) -> Dataset:
    """The data set with these rows only."""
    kept = (dataset.signals[part][:, rows] for part in _parts(dataset))
    signals = _gathered(dataset, kept, dataset.n_voxels, len(rows))
    return replace(dataset, protocol=dataset.protocol.select(rows), signals=signals)


def with_voxels(dataset: Dataset, chosen: Bools) -> Dataset:
    """An image's mask shrinks to these voxels. A table's others are emptied, and keep their numbers."""
    if dataset.grid is None:
        emptied = (np.where(chosen[part, None], dataset.signals[part], 0) for part in _parts(dataset))
        return replace(dataset, signals=_gathered(dataset, emptied, len(chosen), len(dataset.protocol)))
    mask = dataset.grid.mask.copy()
    mask[dataset.grid.mask] = chosen
    kept = (dataset.signals[part][chosen[part]] for part in _parts(dataset))
    signals = _gathered(dataset, kept, int(chosen.sum()), len(dataset.protocol))
    return replace(dataset, signals=signals, grid=replace(dataset.grid, mask=mask))


def _parts(dataset: Dataset) -> list[slice]:
    return [
        slice(first, first + _VOXELS_AT_A_TIME) for first in range(0, dataset.n_voxels, _VOXELS_AT_A_TIME)
    ]


def _gathered(dataset: Dataset, parts: Iterable[Floats], voxels: int, rows: int) -> Floats:
    """The parts as one array, which lies on disk if it is large."""
    shape, kind = (voxels, rows), dataset.signals.dtype
    if shape[0] * rows * kind.itemsize <= _MOST_BYTES_COPIED:
        return np.concatenate(list(parts))
    try:
        with tempfile.TemporaryFile() as file:
            file.writelines(part.astype(kind).tobytes() for part in parts)
            file.flush()
            return np.memmap(file, kind, "r", shape=shape)
    except OSError as error:
        raise InputError(
            f"the chosen part of '{dataset.name}' cannot be stored: {error.strerror}",
            "Give a mask, or set TMPDIR to a larger disk",
        ) from None
