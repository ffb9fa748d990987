"""The named arrays of a MATLAB or NumPy file: choosing among them, and seeing them as a table."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from warnings import catch_warnings

import numpy as np
from numpy.typing import NDArray

from simval import limits
from simval.errors import InputError, suggest
from simval.io.text.table import Table

Variables = dict[str, NDArray[Any]]


@contextmanager
def read_by_library(kind: str) -> Iterator[None]:
    """Libraries let errors of every class through from a damaged file, and warn of what they skip."""
    try:
        with catch_warnings(action="ignore"):
            yield
    except (InputError, PermissionError):
        raise
    except Exception:
        raise InputError(f"this is not a whole {kind}", "Copy it or save it again") from None


def refuse_large(unpacked_bytes: float, count: int) -> None:
    limits.refuse_above(count, limits.ARRAY_FILE_VARIABLES, "variables", "Save only those that are needed")
    remedy = "Save only what is needed, or a scan as NIfTI or .npy"
    limits.refuse_above(unpacked_bytes, limits.ARRAY_FILE_BYTES, "bytes when unpacked", remedy)


def short_name(name: str) -> str:
    """A field's name without its struct's."""
    return name.rpartition(".")[2]


def is_vector(array: NDArray[Any]) -> bool:
    return array.size in array.shape or not array.ndim


def chosen(variables: Variables, part: str) -> Variables:
    """The variable of this name, or the fields of this struct; all of them if no part is named."""
    if not part:
        return _real(variables)
    for fold in (str, str.casefold):
        found = {
            name: array for name, array in variables.items() if fold(f"{name}.").startswith(fold(f"{part}."))
        }
        if found:
            return _real(found)
    raise InputError(f"it has no array of numbers named '{part}'", suggest(part, variables))


def _real(variables: Variables) -> Variables:
    for name in (name for name, array in variables.items() if array.dtype.kind == "c"):
        raise InputError(f"'{name}' holds complex numbers", "Save magnitudes, or name another variable")
    return variables


def refuse_to_choose(variables: Variables, file: Path) -> InputError:
    if not variables:
        remedy = "Save plain arrays or a struct of them; turn a MATLAB table into one with table2array"
        return InputError("it holds no array of real numbers that could be meant", remedy, file)
    shapes = [f"{name} ({' × '.join(map(str, array.shape)) or 1})" for name, array in variables.items()]
    return InputError(
        f"it is not clear which variable is meant: {', '.join(shapes[:20])}",
        f"Name one after a colon, as in {file.name}:{next(iter(variables))}",
        file,
    )


def as_table(variables: Variables, file: Path, is_wanted: Callable[[str], object]) -> Table:
    """One matrix as it stands, or vectors of one length as named columns."""
    wanted = {name: array for name, array in variables.items() if is_wanted(short_name(name))}
    numbers = {name: array for name, array in (wanted or variables).items() if array.dtype.kind != "U"}
    numbers = {name: array for name, array in numbers.items() if array.size > 1} or numbers
    first = next(iter(numbers.values()), None)
    if first is not None and len(numbers) == 1 and not is_vector(first):
        if np.squeeze(first).ndim > 2:
            raise InputError(f"'{next(iter(numbers))}' has the shape {first.shape}", "Give a matrix", file)
        values = np.squeeze(first).astype(float)
        return Table(file, values, (), np.arange(1, len(values) + 1), (next(iter(numbers)),), {})
    if first is None or not all(is_vector(array) and array.size == first.size for array in numbers.values()):
        raise refuse_to_choose(numbers, file)
    columns = {name: a for name, a in variables.items() if is_vector(a) and a.size == first.size}
    are_distinct = len(set(map(short_name, columns))) == len(columns)
    return table_of_columns({short_name(n) if are_distinct else n: a for n, a in columns.items()}, file)


def table_of_columns(columns: Variables, file: Path) -> Table:
    """Vectors of one length, and single values that stand for a whole column."""
    rows = max(array.size for array in columns.values())
    values = np.full((rows, len(columns)), np.nan)
    texts: dict[tuple[int, int], str] = {}
    for column, array in enumerate(columns.values()):
        if array.dtype.kind == "U":
            texts |= {(row, column): text for row, text in enumerate(array.ravel().tolist())}
        else:
            with np.errstate(all="ignore"):
                values[:, column] = array.ravel()
    return Table(file, values, tuple(columns), np.arange(1, rows + 1), (), texts)
