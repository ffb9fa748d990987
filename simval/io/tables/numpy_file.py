"""NumPy's .npy and .npz files. Nothing in them is ever unpickled."""

import math
import zipfile
from pathlib import Path

import numpy as np

from simval.errors import InputError
from simval.io.tables.variables import Variables, read_by_library, refuse_large
from simval.io.text.decoding import errors_in, file_size


def read_npy(path: Path) -> np.ndarray:
    """The array, left on disk."""
    with errors_in(path):
        file_size(path)
        with read_by_library(".npy array of numbers"):
            return np.lib.format.open_memmap(path, mode="r")


def read_npy_variable(path: Path) -> Variables:
    array = read_npy(path)
    refuse_large(array.size * max(8, array.itemsize), 1)
    return _usable(path.stem, array)


def read_npz(path: Path) -> Variables:
    variables: Variables = {}
    with read_by_library(".npz file"), zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        refuse_large(sum(member.file_size for member in members), len(members))
        headers = {member: _header(archive, member) for member in members}
        refuse_large(sum(math.prod(shape) * max(8, kind.itemsize) for shape, kind in headers.values()), 1)
        for member, (_, kind) in headers.items():
            if not kind.hasobject:
                with archive.open(member) as stream:
                    array = np.lib.format.read_array(stream, allow_pickle=False)
                variables |= _usable(member.filename.removesuffix(".npy"), array)
    # What is skipped may be the labels or the protocol, so the rest cannot be trusted without it.
    for member in (
        member for member, (shape, kind) in headers.items() if kind.hasobject and (shape or not variables)
    ):
        raise InputError(
            f"'{member.filename.removesuffix('.npy')}' holds Python objects, which are never unpickled",
            "Save it as an array of numbers, or of str",
        )
    return variables


def _header(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> tuple[tuple[int, ...], np.dtype]:
    with archive.open(member) as stream:
        is_first_version = np.lib.format.read_magic(stream) == (1, 0)
        read = (
            np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
        )
        shape, _, kind = read(stream)
    if min(shape, default=0) < 0:
        raise ValueError(shape)
    return shape, kind


def _usable(name: str, array: np.ndarray) -> Variables:
    """An array of real numbers or of text, or the fields of a record array."""
    if array.dtype.names:
        return {
            n: a for field in array.dtype.names for n, a in _usable(f"{name}.{field}", array[field]).items()
        }
    if array.dtype.kind == "S":
        array = np.char.decode(array, "latin-1")
    return {name: array} if array.dtype.kind in "iufcU" and array.size else {}
