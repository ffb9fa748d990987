"""Reads measured radii or diameters: a list with one row for each, or a histogram."""

import re
from pathlib import Path

import numpy as np

from simval import limits
from simval.arrays import Bools
from simval.errors import InputError, suggest, warn
from simval.geometry.spec.quantities import RADIUS_RANGE
from simval.geometry.spec.radii import RadiusSpec
from simval.io.text.decoding import errors_in
from simval.io.text.table import Table, read_table
from simval.io.text.toml_file import validate

_MICROMETRES = {"nm": 1e-3, "mm": 1e3}
_AMBIGUOUS_WORDS = {"d", "dia", "size", "width", "feret", "minferet", "calibre", "caliber"}


def read_radii(path: Path, request: RadiusSpec) -> RadiusSpec:
    """The radii that `request` picks from a file, as listed values in µm."""
    with errors_in(path):
        table = read_table(path)
        limits.refuse_above(len(table.values), limits.OBJECTS, "rows", "Give a histogram instead")
        column = _size_column(table, request)
        heading = table.names[column] if table.names else ""
        chosen, sizes = _chosen_rows(table, request), table.column(column)
        present = chosen & ~np.isnan(sizes)
        if not present.any():
            raise InputError("there are no sizes in the chosen column and rows")
        # Blanks below a column's last value only mean that another column is longer.
        if gaps := np.count_nonzero((chosen & ~present)[: np.flatnonzero(present)[-1]]):
            warn(f"{path}: {gaps} rows with no size were left out.")
        radii = sizes * radius_factor(heading, request.quantity)
        for row in np.flatnonzero(present & ((radii < RADIUS_RANGE[0]) | (radii > RADIUS_RANGE[1])))[:1]:
            raise InputError(
                f"{sizes[row]:g} gives a radius outside {RADIUS_RANGE[0]:g} to {RADIUS_RANGE[1]:g} µm",
                "Give sizes in µm, and remove rows that hold no measurement",
                place=f"line {table.lines[row]}",
            )
        listed = {"values": radii[present].tolist()}
        if request.weight_column is None:
            _refuse_bins(table, radii[present].tolist())
        else:
            weights = np.nan_to_num(table.column(_index(table, request.weight_column)), posinf=-1)
            for row in np.flatnonzero(present & (weights < 0))[:1]:
                raise InputError("a bin's count must be zero or positive", place=f"line {table.lines[row]}")
            listed["weights"] = weights[present].tolist()
        return validate(listed, RadiusSpec)


def radius_factor(heading: str, quantity: str | None = None) -> float:
    """What turns a column of this heading into radii in µm."""
    words = re.findall(r"[^\W\d_]+", heading.lower())
    named = next((word for word in ("diameter", "radius") if word[:4] in heading.lower()), None)
    if named and quantity and named != quantity:
        raise InputError(
            f"the column '{heading}' is said to hold the {quantity}", f'Set quantity = "{named}"'
        )
    if {"area", "perimeter", "px", "pixel", "pixels"} & set(words) and not quantity:
        raise InputError(f"the column '{heading}' does not hold radii or diameters in µm", "Convert it first")
    if _AMBIGUOUS_WORDS & set(words) and not (named or quantity):
        raise InputError(
            f"the column '{heading}' could hold radii or diameters", 'Add quantity = "diameter" or "radius"'
        )
    return length_factor(heading) * (0.5 if (quantity or named) == "diameter" else 1.0)


def length_factor(heading: str) -> float:
    """What turns a column into µm, by the unit in its heading."""
    words = re.findall(r"[^\W\d_]+", heading.lower())
    return next((_MICROMETRES[word] for word in words if word in _MICROMETRES), 1.0)


def _index(table: Table, column: str | int) -> int:
    if isinstance(column, str):
        return table.index(column)
    if column > table.values.shape[1]:
        raise InputError(f"there is no column {column}, only {table.values.shape[1]}")
    return column - 1


def _numeric_columns(table: Table) -> list[int]:
    return np.flatnonzero(~np.isnan(table.values).all(0)).tolist()


def _size_column(table: Table, request: RadiusSpec) -> int:
    if request.column is not None:
        return _index(table, request.column)
    columns = _numeric_columns(table)
    if request.weight_column is not None:
        columns = [column for column in columns if column != _index(table, request.weight_column)]
    if len(columns) > 1 and table.names:
        columns = [column for column in columns if re.search("diam|radi", table.names[column].lower())]
    if len(columns) != 1:
        choices = ", ".join(table.names[:20]) or "its number, from 1"
        raise InputError(
            "it is not clear which column holds the sizes", f"Add 'column' with one of: {choices}"
        )
    return columns[0]


def _chosen_rows(table: Table, request: RadiusSpec) -> Bools:
    chosen = np.ones(len(table.values), bool)
    for name, value in (request.where or {}).items():
        wanted, fields = value if isinstance(value, str) else f"{value:.15g}", table.text_column(name)
        matches = np.array([field.strip().casefold() == wanted.strip().casefold() for field in fields])
        if not matches.any():
            raise InputError(f"no row has '{wanted}' under '{name}'", suggest(wanted, fields))
        chosen &= matches
    return chosen


def _refuse_bins(table: Table, radii: list[float]) -> None:
    steps = np.diff(radii)
    even_steps = len(steps) > 2 and steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.02)
    if even_steps and len(_numeric_columns(table)) > 1:
        raise InputError(
            "the sizes rise in even steps, like the bins of a histogram",
            "Name the column of counts as 'weight_column'",
        )
