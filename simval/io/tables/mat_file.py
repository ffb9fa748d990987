"""MATLAB's files: versions 5 to 7 through SciPy, and 7.3, which is HDF5, through h5py."""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from simval import limits
from simval.io.tables.variables import Variables, read_by_library, refuse_large
from simval.io.text.decoding import file_size

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL_ARRAY, _STRUCT, _CHARACTERS, _SPARSE, _LAST_NUMERIC_CLASS = 1, 2, 4, 5, 15
_IS_COMPLEX = 0x800
_DEEPEST_STRUCT = 8


def read_mat(path: Path) -> Variables:
    with read_by_library("MATLAB file"):
        with path.open("rb") as stream:
            header = stream.read(_HEADER_BYTES)
        order = "<" if header[126:] == b"IM" else ">"
        is_hdf5 = struct.unpack(f"{order}H", header[124:126])[0] == 0x200
        variables = dict(_read_hdf5(path) if is_hdf5 else _read_version_5(path, order))
    refuse_large(0, len(variables))
    return variables


def _read_version_5(path: Path, order: str) -> Iterator[tuple[str, np.ndarray]]:
    from scipy.io import loadmat

    _check_version_5(path, order)
    for name, value in loadmat(path, appendmat=False, squeeze_me=False).items():
        if not name.startswith("__"):
            yield from _arrays_in(name, value)


def _arrays_in(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    if type(value) is not np.ndarray or not value.size:
        return
    if value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _arrays_in(f"{name}.{field}", value.flat[0][field])
    elif value.dtype.names:
        for field in value.dtype.names:
            yield from _arrays_in(f"{name}.{field}", value[field])
    elif value.dtype.kind in "iufcU":
        yield name, value
    elif all(
        type(item) is np.ndarray and item.size == 1 and item.dtype.kind in "iufU" for item in value.flat
    ):
        yield name, np.array([item.item() for item in value.flat]).reshape(value.shape)


def _check_version_5(path: Path, order: str) -> None:
    """SciPy trusts the sizes and type codes in a file, and a wrong one can crash the interpreter."""
    refuse_large(file_size(path), 1)
    unpacked = 0
    elements = []
    for kind, content in _elements(memoryview(path.read_bytes())[_HEADER_BYTES:], order, padded=False):
        start = zlib.decompressobj().decompress(content[:4096], 8) if kind == _COMPRESSED else b""
        size = 8 + struct.unpack(f"{order}II", start)[1] if start else len(content)
        elements.append((kind, content, size))
        unpacked += size
        refuse_large(unpacked, len(elements))
    values = 0
    for kind, content, size in elements:
        if kind == _COMPRESSED:
            stream = zlib.decompressobj()
            ((kind, content),) = _elements(memoryview(stream.decompress(content, size + 8)), order)
        if kind != _MATRIX:
            raise ValueError(kind)
        values += _count_values(content, order, 0)
        refuse_large(8 * values, 1)


def _elements(data: memoryview, order: str, padded: bool = True) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # Up to four bytes are kept within the tag.
            yield kind & 0xFFFF, data[at + 4 : at + 4 + (kind >> 16)]
            at += 8
            continue
        if at + 8 + size > len(data):
            raise EOFError
        yield kind, data[at + 8 : at + 8 + size]
        at += 8 + size + (-size % 8 if padded else 0)


def _count_values(matrix: memoryview, order: str, depth: int) -> int:
    """The number of values in a matrix and in those within it, whose parts must be what its class needs."""
    if not matrix:
        return 0
    parts = _elements(matrix, order)
    flags_part = next(parts)[1]
    flags = struct.unpack(f"{order}II", flags_part)[0]
    kind = flags & 0xFF
    is_plain = _CHARACTERS <= kind <= _LAST_NUMERIC_CLASS
    shape = np.frombuffer(next(parts)[1], f"{order}i4").tolist() if kind <= _LAST_NUMERIC_CLASS else [1]
    count = 0 if kind == _SPARSE else math.prod(shape)
    if depth > _DEEPEST_STRUCT or min(shape) < 0:
        raise ValueError(shape)
    refuse_large(8 * count, 1)
    if kind in (_CELL_ARRAY, _STRUCT):
        limits.refuse_above(count, limits.OBJECTS, "entries in a cell array or struct", "Save plain arrays")
    plain_parts = 0
    for part, content in parts:
        if part == _MATRIX and not is_plain:
            count += _count_values(content, order, depth + 1)
        elif part in _DATA_TYPES:
            plain_parts += 1
        else:
            raise ValueError(part)
    name_and_values = (4 if kind == _SPARSE else 2) + bool(flags & _IS_COMPLEX)
    if is_plain and plain_parts != name_and_values:
        raise ValueError(plain_parts)
    return count


def _read_hdf5(path: Path) -> Iterator[tuple[str, np.ndarray]]:
    import h5py

    def datasets(group: Any, prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
        for name in group:
            # A link may lead to another file, or round in a circle.
            if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
                continue
            item = group[name]
            visited.append(name)
            refuse_large(0, len(visited))
            if isinstance(item, h5py.Dataset):
                yield prefix + name, item
            elif depth < _DEEPEST_STRUCT and "MATLAB_sparse" not in item.attrs:
                yield from datasets(item, f"{prefix}{name}.", depth + 1)

    visited: list[str] = []
    with h5py.File(path, "r", locking=False) as file:
        found = {name: item for name, item in datasets(file, "", 0) if _is_array(item)}
        refuse_large(sum(8 * math.prod(item.shape) for item in found.values()), len(found))
        for name, item in found.items():
            if item.dtype.names:
                yield name, (item["real"] + 1j * item["imag"]).T
            elif item.dtype.kind in "iuf":
                yield name, item[()].T  # MATLAB stores columns first.
            elif texts := _texts(file, item):
                yield name, np.array(texts)


def _class_of(item: Any) -> str:
    name = item.attrs.get("MATLAB_class", "double")
    return name.decode() if isinstance(name, bytes) else str(name)


def _is_array(item: Any) -> bool:
    is_elsewhere = item.external or item.is_virtual
    is_other = {"MATLAB_empty", "MATLAB_object_decode"} & set(item.attrs) or _class_of(item) in (
        "char",
        "logical",
    )
    return bool(item.size) and not (is_elsewhere or is_other)


def _texts(file: Any, item: Any) -> list[str]:
    """A cell array's entries, if all are short texts, as labels are."""
    if _class_of(item) != "cell" or item.size > limits.OBJECTS:
        return []
    texts = []
    for reference in item[()].flat:
        entry = file[reference]
        if _class_of(entry) != "char" or entry.size > 1000 or entry.external or entry.is_virtual:
            return []
        texts.append("".join(map(chr, entry[()].ravel().tolist())))
    return texts
