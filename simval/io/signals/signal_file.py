"""Reads measured signals from tables, NumPy files and Camino's raw files."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from simval.arrays import Floats
from simval.errors import InputError, warn
from simval.io.protocols.named_columns import names_a_protocol, protocol_columns
from simval.io.text.decoding import errors_in, file_size
from simval.io.text.table import Table

RAW_TYPES = {".bfloat": "f4", ".bdouble": "f8"}

_NOT_A_SIGNAL = re.compile(
    r"(std_?err.*|se(_.*)?|sd|sigma|tr|ti|index|row|id|no|nr|measurement|volume|voxel|shell)( ?[(\[].*)?",
    re.IGNORECASE,
)
_VALUES_TO_JUDGE = 100_000


def signals_in_table(table: Table) -> Floats:
    """The signal column, or else every column of numbers that is not part of a protocol or a count."""
    names = [re.sub(r"\s*[(\[].*", "", name).strip().lower() for name in table.names]
    if names.count("signal") == 1:
        return table.numbers([names.index("signal")])
    rows, width = table.values.shape
    others = {i for i, name in enumerate(table.names) if _NOT_A_SIGNAL.fullmatch(name.strip())}
    described = protocol_columns(table)
    # Among columns lettered a, b, c, the second is a voxel and not the b-value.
    if names_a_protocol(table) or (len(described) < width and "a" not in names):
        others |= {place for place, _ in described.values()}
    if rows > 1 and width > 1 and all((row, 0) in table.texts for row in range(rows)):
        others.add(0)
    if len(others) == width:
        raise InputError("it holds a protocol but no signal", "Add a column named signal", table.path)
    values = table.numbers([i for i in range(width) if i not in others] if others else None)
    if not table.names and rows > 1 and _counts_up(values[0]):
        warn(f"{table.path}: the first row only numbers the columns, and was left out")
        values = values[1:]
    if values.shape[1] > 1 and _counts_up(values[:, 0]):
        warn(f"{table.path}: the first column only numbers the rows, and was left out")
        values = values[:, 1:]
    return values


def _counts_up(values: Floats) -> bool:
    """Whether these are 0, 1, 2, ... or 1, 2, 3, ..., after an empty corner field if there is one."""
    counts = values[1:] if np.isnan(values[0]) else values
    return len(counts) > 2 and any((counts == np.arange(len(counts)) + start).all() for start in (0, 1))


def read_npy(path: Path) -> np.ndarray:
    with errors_in(path):
        file_size(path)
        try:
            return np.lib.format.open_memmap(path, mode="r")
        except OSError:
            raise
        except Exception:  # NumPy's header parser lets through whatever Python's tokenizer raises.
            raise InputError("this is not a whole .npy array of numbers", "Save it with numpy.save") from None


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
