"""Reads measured radii or diameters: a list with one row for each, or a histogram."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from simval import limits
from simval.arrays import Bools, Floats, Ints
from simval.errors import InputError, suggest, warn
from simval.geometry.spec.quantities import RADIUS_RANGE
from simval.geometry.spec.radii import RadiusSpec
from simval.io.tables.load import read_table
from simval.io.text.decoding import errors_in
from simval.io.text.table import Table
from simval.io.text.toml_file import validate

_MICROMETRES = {
    r"nm|nanomet(er|re)s?": 1e-3,
    r"[μµu]m|microns?|micromet(er|re)s?": 1.0,
    r"mm|millimet(er|re)s?": 1e3,
    r"cm": 1e4,
    r"met(er|re)s?": 1e6,
    r"å|angstroms?": 1e-4,
}
_DIAMETER = re.compile(r"di[aáâ]m|durchmesser", re.IGNORECASE)
_RADIUS = re.compile(r"radi|rayon", re.IGNORECASE)
_NUMBERS_ROWS = re.compile(r"(axon|fib(er|re)|row|object)?[ _]?(id|index|no\.?|number|#)?", re.IGNORECASE)
_AMBIGUOUS_WORDS = {"d", "dia", "size", "width", "feret", "minferet", "calibre", "caliber"}


def read_radii(path: Path, request: RadiusSpec) -> RadiusSpec:
    """The radii that `request` picks from a file, as listed values in µm."""
    with errors_in(path):
        table = read_table(path, lambda name: _is_asked_for(name, request))
        if len(table.values) == 1 and not table.names and request.column is None:
            table = _as_column(table)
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
        if request.quantity is None:
            refuse_unclaimed_diameters(table, heading, 'Add quantity = "diameter" or "radius"')
        with np.errstate(over="ignore"):
            radii = sizes * radius_factor(heading, request.quantity) * _unit_elsewhere(table, heading)
        for row in np.flatnonzero(present & ((radii < RADIUS_RANGE[0]) | (radii > RADIUS_RANGE[1])))[:1]:
            raise InputError(
                f"{sizes[row]:g} gives a radius outside {RADIUS_RANGE[0]:g} to {RADIUS_RANGE[1]:g} µm",
                "Give sizes in µm, and remove rows that hold no measurement",
                place=f"line {table.lines[row]}",
            )
        listed = {"values": radii[present].tolist()}
        if request.weight_column is None:
            _refuse_bins(table, radii[present].tolist())
            _warn_of_a_closing_statistic(table, radii[present], table.lines[present])
        else:
            weights = np.nan_to_num(table.column(_index(table, request.weight_column)), posinf=-1)
            for row in np.flatnonzero(present & (weights < 0))[:1]:
                raise InputError("a bin's count must be zero or positive", place=f"line {table.lines[row]}")
            listed["weights"] = weights[present].tolist()
        return validate(listed, RadiusSpec)


def radius_factor(heading: str, quantity: str | None = None) -> float:
    """What turns a column of this heading into radii in µm."""
    words = re.findall(r"[^\W\d_]+", heading.lower())
    named = "diameter" if _DIAMETER.search(heading) else "radius" if _RADIUS.search(heading) else None
    if named and quantity and named != quantity:
        raise InputError(
            f"the column '{heading}' is said to hold the {quantity}", f'Set quantity = "{named}"'
        )
    # `quantity` settles a heading such as "diameter from area", but cannot give the size of a pixel.
    is_no_size = {"area", "perimeter"} & set(words) and not (named and quantity)
    is_in_pixels = {"px", "pixel", "pixels"} & set(words) and not (quantity and _stated_factor(heading))
    if is_no_size or is_in_pixels:
        raise InputError(f"the column '{heading}' does not hold radii or diameters in µm", "Convert it first")
    if _AMBIGUOUS_WORDS & set(words) and not (named or quantity):
        raise InputError(
            f"the column '{heading}' could hold radii or diameters", 'Add quantity = "diameter" or "radius"'
        )
    return length_factor(heading) * (0.5 if (quantity or named) == "diameter" else 1.0)


def length_factor(heading: str) -> float:
    """What turns a column into µm, by the unit in its heading."""
    return _stated_factor(heading) or 1.0


def _stated_factor(text: str) -> float | None:
    if re.search(r"[(\[]m[)\]]|(_| in )m$", text):
        return 1e6
    words = re.findall(r"[^\W\d_]+", text.lower())
    return next((f for word in words for unit, f in _MICROMETRES.items() if re.fullmatch(unit, word)), None)


def _unit_elsewhere(table: Table, heading: str) -> Floats | float:
    """The factor to µm of a column or a line that gives the unit, where the heading has none."""
    if _stated_factor(heading):
        return 1.0
    for column in (i for i, name in enumerate(table.names) if name.strip().lower() in ("unit", "units")):
        units = table.text_column(column)
        factors = {unit: _stated_factor(f"({unit})") for unit in set(units)}
        if any(factors.values()) or {"px", "pixel", "pixels"} & set(map(str.lower, factors)):
            for row in (row for row, unit in enumerate(units) if not factors[unit]):
                cause = f"'{units[row][:20]}' is not a known unit of length"
                raise InputError(cause, "Use µm, nm or mm", place=f"line {table.lines[row]}")
            return np.array([factors[unit] for unit in units])
    for line in _titles(table):
        factor = _stated_factor(line) or 1.0
        if factor != 1 and re.fullmatch(
            r"\W*((all )?(units?|sizes|values)\W+)?(in )?[^\W\d]+\W*", line, re.I
        ):
            return factor
        if factor != 1:
            warn(f"{table.path}: sizes were read in µm, despite '{line.strip()[:60]}'")
    return 1.0


def _titles(table: Table) -> list[str]:
    """The lines above the data, but for the heading."""
    names = [name.partition(" (")[0] for name in table.names]
    return [line for line in table.comments if not (names and all(name in line for name in names))]


def refuse_unclaimed_diameters(table: Table, heading: str, remedy: str) -> None:
    """A column is taken for radii by default, which a title that speaks of diameters puts in doubt."""
    if not (_names_a_size(heading) or re.match(r"r\b|r_", heading, re.IGNORECASE)):
        for line in filter(_DIAMETER.search, _titles(table)):
            raise InputError(f"'{line.strip()[:60]}' speaks of diameters, but no heading does", remedy)


def _names_a_size(name: str) -> bool:
    return bool(_DIAMETER.search(name) or _RADIUS.search(name))


def _is_asked_for(name: str, request: RadiusSpec) -> bool:
    return name.lower() == request.column.lower() if isinstance(request.column, str) else _names_a_size(name)


def _as_column(table: Table) -> Table:
    """Sizes that were typed along one line, perhaps after their name."""
    label = table.texts.get((0, 0))
    values = table.numbers(list(range(bool(label), table.values.shape[1]))).T
    names = (label,) if label else ()
    return replace(table, values=values, names=names, lines=table.lines.repeat(len(values)), texts={})


def _warn_of_a_closing_statistic(table: Table, radii: Floats, lines: Ints) -> None:
    """A mean or a total below a column may have no label. Below a gap, a rounded one is enough."""
    for place in range(max(len(radii) - 4, 4), len(radii)):
        above = radii[:place]
        is_apart = lines[place] - lines[place - 1] > np.diff(lines[:place]).max()
        for name, value in ("mean", above.mean()), ("sum", above.sum()):
            is_equal = np.isclose(radii[place], value, rtol=2e-3 if is_apart else 1e-5, atol=0)
            if is_equal and np.ptp(above) and (is_apart or radii[place] not in above):
                warn(f"{table.path}: size {place + 1} is the {name} of those above. Is it an axon's?")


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
        columns = [column for column in columns if _names_a_size(table.names[column])]
    named = [column for column, name in enumerate(table.names) if _names_a_size(name)]
    if len(columns) == 1 and table.names and _NUMBERS_ROWS.fullmatch(table.names[columns[0]].strip()):
        columns = named if (np.diff(table.values[:, columns[0]]) == 1).all() else columns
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
        if blank := fields.count(""):
            warn(f"{table.path}: {blank} rows have nothing under '{name}', and were left out")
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
