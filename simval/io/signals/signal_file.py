"""Reads Camino's raw files, and lays out any array of signals by voxel."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from simval.arrays import Floats
from simval.errors import InputError, warn
from simval.io.text.decoding import errors_in, file_size

RAW_TYPES = {".bfloat": "f4", ".bdouble": "f8"}

_VALUES_TO_JUDGE = 100_000


def read_raw(path: Path, measurements: int) -> Floats:
    """Camino's voxel-ordered floats. They should be big-endian, but MC/DC writes them little-endian."""
    kind = RAW_TYPES[path.suffix.lower()]
    with errors_in(path):
        count, spare = divmod(file_size(path), np.dtype(kind).itemsize)
        if spare or not count or count % measurements:
            raise InputError(
                f"it holds {count:,} values, not a multiple of the protocol's {measurements} measurements",
                "Check that the data and the protocol belong together",
            )
        big, little = (np.memmap(path, order + kind, "r").reshape(-1, measurements) for order in "><")
        if _share_believable(little) > _share_believable(big):
            warn(f"{path}: its values make sense only as little-endian numbers, and were read as such")
            return little
        return big


def _share_believable(values: Floats) -> float:
    """Swapped bytes scatter the exponents over their whole range."""
    with np.errstate(invalid="ignore"):
        sizes = np.abs(values[:: max(1, values.size // _VALUES_TO_JUDGE)])
        return float(np.mean((sizes == 0) | ((sizes > 1e-12) & (sizes < 1e12))))


def by_voxel(values: ArrayLike, measurements: int, voxels_first: bool) -> Floats:
    """The array as [voxels, measurements]. `voxels_first` settles only a square one."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError("the data's rows differ in length", "Give every voxel every measurement") from None
    if array.dtype.kind not in "iuf" or not array.size:
        raise InputError("the data is not an array of real numbers", "Give magnitudes")
    if isinstance(values, np.ma.MaskedArray):
        array = np.where(np.ma.getmaskarray(values), np.nan, array)
    array = np.atleast_2d(array)
    already_by_voxel = voxels_first and array.shape[1] == measurements
    if array.ndim == 2 and len(array) == measurements and not already_by_voxel:
        if array.shape[1] == measurements > 1:
            warn("the data is square; each row was taken as a measurement and each column as a voxel")
        return array.T
    if array.shape[-1] == measurements:
        return array.reshape(-1, measurements)
    held = array.size if array.size in array.shape else " × ".join(map(str, array.shape))
    raise InputError(
        f"the data has {held} values, but the protocol has {measurements} measurements",
        "Check that the two belong together",
    )
