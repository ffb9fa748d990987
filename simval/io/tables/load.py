"""Opens a table of any format. `book.xlsx:Sheet` and `data.mat:name` choose a part of a file."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Literal

from simval.errors import InputError
from simval.io.atomic import PathLike
from simval.io.tables.variables import Variables, as_table, chosen
from simval.io.text.decoding import errors_in, file_size, read_text
from simval.io.text.table import Table, parse_number_rows, parse_table

_WITH_PART = re.compile(r"(.*\.(?:xls[xm]|mat|npz)):(.+)", re.IGNORECASE | re.DOTALL)


def split_part(path: PathLike) -> tuple[Path, str]:
    """The file that a path names, and the sheet or variable after its colon, or ""."""
    found = _WITH_PART.fullmatch(os.fspath(path))
    return (Path(found[1]), found[2]) if found and not os.path.lexists(path) else (Path(path), "")


def _format(file: Path) -> Literal["text", "workbook", "mat", "npz", "npy"]:
    file_size(file)
    with errors_in(file), file.open("rb") as stream:
        start = stream.read(128)
    if start.startswith(b"PK") and file.suffix.lower() in (".npz", ".xlsx", ".xlsm"):
        return "npz" if file.suffix.lower() == ".npz" else "workbook"
    if start.startswith(b"MATLAB ") and start[126:] in (b"IM", b"MI"):
        return "mat"
    return "npy" if start.startswith(b"\x93NUMPY") else "text"


def holds_variables(path: PathLike) -> bool:
    """Whether this is a file of named arrays, as opposed to one of rows."""
    return _format(split_part(path)[0]) in ("mat", "npz", "npy")


def read_variables(path: PathLike) -> Variables:
    """Every array in a .mat, .npz or .npy file. A field of a struct is named `struct.field`."""
    from simval.io.tables import mat_file, numpy_file

    file = split_part(path)[0]
    read = {"mat": mat_file.read_mat, "npz": numpy_file.read_npz, "npy": numpy_file.read_npy_variable}
    with errors_in(file):
        return read[_format(file)](file)


def read_rows_as_text(path: PathLike) -> str:
    """The text of a text file, or a workbook's sheet written as text."""
    file, part = split_part(path)
    with errors_in(file):
        if _format(file) == "workbook":
            from simval.io.tables.workbook import sheet_as_text

            return sheet_as_text(file, part)
        text = read_text(file)
        if part:
            raise InputError(f"this is plain text, so it has no part '{part}'", "Give the file's name alone")
        if text.startswith("# Created by Octave") and text.count("\n# name: ") > 1:
            raise InputError("this is Octave's own text format", "Save it with save -v7")
        return text


def read_table(path: PathLike, is_wanted: Callable[[str], object] = lambda name: False) -> Table:
    """The table in a file. Of a file's arrays, those as long as the ones that `is_wanted` are its columns."""
    file, part = split_part(path)
    with errors_in(file):
        if holds_variables(file):
            return as_table(chosen(read_variables(file), part), file, is_wanted)
        return parse_table(read_rows_as_text(path), file)


def read_number_rows(path: PathLike) -> list[tuple[int, list[float]]]:
    """The line number and the numbers of each row, where rows differ in length."""
    with errors_in(split_part(path)[0]):
        if holds_variables(path):
            return list(enumerate(read_table(path).numbers().tolist(), 1))
        return parse_number_rows(read_rows_as_text(path))
