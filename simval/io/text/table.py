"""Reads a table of numbers as people save them: with titles, comments, headings and any delimiter."""

import math
import re
import warnings
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from simval.arrays import Floats, Ints
from simval.errors import InputError, suggest, warn
from simval.io.text import fields as dialect
from simval.io.text.fields import (
    Line,
    is_comment,
    is_missing,
    is_number,
    looks_numeric,
    split,
    to_number,
    without_empty_end,
)
from simval.io.text.headings import find_names, split_unit, with_unit
from simval.io.text.summary_rows import summary_rows

_ROWS_TO_SAMPLE = 200


@dataclass(frozen=True, eq=False)
class Table:
    """`values` is NaN where a field is empty or holds text; `texts` keeps the text by (row, column).

    `names` is empty without a heading. `lines` is each row's line in the file, and `comments` are the
    lines above the first row. `names_in_comment` says that the heading is one that other programs skip.
    """

    path: Path
    values: Floats
    names: tuple[str, ...]
    lines: Ints
    comments: tuple[str, ...]
    texts: dict[tuple[int, int], str]
    names_in_comment: bool = False

    def index(self, name: str) -> int:
        """The place of the column of this name, whatever its letter case."""
        exact = [i for i, known in enumerate(self.names) if known == name]
        found = exact or [i for i, known in enumerate(self.names) if _key(known) == _key(name)]
        found = found or [
            i for i, known in enumerate(self.names) if _key(known.rpartition(" (")[0]) == _key(name)
        ]
        if len(found) > 1:
            raise InputError(f"{len(found)} columns are named '{name}'", "Rename all but one", self.path)
        if not found:
            remedy = suggest(name, self.names) if self.names else "Add a first line that names the columns"
            raise InputError(f"no column is named '{name}'", remedy, self.path)
        return found[0]

    def column(self, name: str | int) -> Floats:
        """A column of numbers, by name or place; NaN where a field is empty."""
        return self.numbers([name if isinstance(name, int) else self.index(name)])[:, 0]

    def numbers(self, columns: list[int] | None = None) -> Floats:
        """These columns (default: all), refusing any text in them."""
        for (row, column), text in self.texts.items():
            if columns is None or column in columns:
                place = f"line {self.lines[row]}, column {column + 1}"
                remedy = "Correct it, with one decimal mark throughout and no thousands separator"
                raise InputError(f"'{text[:40]}' is not a number", remedy, self.path, place)
        return self.values if columns is None else self.values[:, columns]

    def text_column(self, name: str | int) -> list[str]:
        column = name if isinstance(name, int) else self.index(name)
        return [
            self.texts.get((row, column), "" if math.isnan(value) else f"{value:.15g}")
            for row, value in enumerate(self.values[:, column])
        ]


def parse_number_rows(text: str) -> list[tuple[int, list[float]]]:
    """The line number and the numbers of each row, where rows differ in length."""
    _, rows, delimiter = _find_rows(dialect.numbered_lines(text), ragged=True)
    comma = dialect.uses_decimal_comma(rows, delimiter)
    rows = dialect.without_grouping_points(rows) if comma else rows
    parsed = []
    for row in rows:
        numbers = []
        for field in without_empty_end(row.fields):
            number = to_number(field, comma)
            if number is None:
                raise InputError(f"'{field[:40]}' is not a number", "Correct it", place=f"line {row.number}")
            numbers.append(number)
        parsed.append((row.number, numbers))
    return parsed


def parse_table(text: str, path: Path) -> Table:
    """The table in a text. Every row must have the same number of fields."""
    lines = dialect.numbered_lines(text)
    return _parse_plain(lines, path) or _parse_fields(lines, path)


def _parse_plain(lines: list[tuple[int, str]], path: Path) -> Table | None:
    """A long table of plain numbers, which NumPy reads in a fraction of the time and memory."""
    if len(lines) <= 5 * _ROWS_TO_SAMPLE:
        return None
    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        head = _parse_fields(lines[:_ROWS_TO_SAMPLE], path)
        numbers, body = zip(*(line for line in lines if line[0] >= head.lines[0]), strict=True)
        for delimiter in (None, ",", ";"):
            with suppress(ValueError):
                values = np.loadtxt(body, delimiter=delimiter, comments=None, ndmin=2)
                if np.array_equal(values[: len(head.values)], head.numbers(), equal_nan=True):
                    return replace(head, values=values, lines=np.array(numbers))
    return None


def _parse_fields(lines: list[tuple[int, str]], path: Path) -> Table:
    above, rows, delimiter = _find_rows(lines)
    heading = without_empty_end(split(above[-1], delimiter)) if above and not is_comment(above[-1]) else []
    repeated = [without_empty_end(split(line, delimiter)) for line in above[-3:] if not is_comment(line)]
    rows = [row for row in rows if without_empty_end(row.fields) not in repeated] or rows
    width = _common_width(rows, len(heading), delimiter)
    names, in_comment = find_names(above, delimiter, width)
    names = _with_units_of_fields(names, rows, width)
    comma = dialect.uses_decimal_comma(rows, delimiter)
    rows = dialect.without_grouping_points(rows) if comma else rows
    values, texts = np.full((len(rows), width), np.nan), {}
    for index, row in enumerate(rows):
        fields = row.fields[:width]
        try:
            if comma or "_" in "".join(fields):
                raise ValueError
            values[index, : len(fields)] = [float(field) for field in fields]
        except ValueError:
            for column, field in enumerate(fields):
                number = to_number(field, comma)
                if number is None:
                    texts[index, column] = field
                else:
                    values[index, column] = number
    table = Table(
        path, values, names, np.array([row.number for row in rows]), tuple(above), texts, in_comment
    )
    return _without_index_columns(table, rows)


def _with_units_of_fields(names: tuple[str, ...], rows: list[Line], width: int) -> tuple[str, ...]:
    """Where every field of a column ends in one unit, move that from the rows to the heading."""
    for column in (column for column in range(width) if split_unit(rows[0].fields[column])[1]):
        parts = [split_unit(row.fields[column]) for row in rows]
        units = {unit for number, unit in parts if not is_missing(number)}
        if len(units) == 1 and names:
            names = (*names[:column], with_unit(names[column], units.pop()), *names[column + 1 :])
            for row, (number, _) in zip(rows, parts, strict=True):
                row.fields[column] = number
    return names


def _key(name: str) -> str:
    return re.sub(r"[\s_-]+", "", name).casefold()


def _find_rows(
    lines: list[tuple[int, str]], ragged: bool = False
) -> tuple[list[str], list[Line], str | None]:
    """The lines above the data, the rows of data, and their delimiter."""
    content = [(number, line) for number, line in lines if not is_comment(line)]
    delimiter = dialect.find_delimiter([line for _, line in content])
    rows = [Line(number, split(line, delimiter)) for number, line in content]
    summaries = {row.number: row for row in summary_rows(rows)}
    rows = [row for row in rows if row.number not in summaries]
    number_columns = set() if ragged else _number_columns(rows)
    first = next((i for i, row in enumerate(rows) if _is_data(row, number_columns)), None)
    if first is None:
        raise InputError("there are no rows of numbers in it", "Check that this is the right file")
    while first and _continues(rows[first - 1], rows[first], number_columns):
        first -= 1
    while len(rows) > first + 1 and _is_footer(rows[-1], rows[first], number_columns):
        footer = rows.pop()
        warn(f"line {footer.number} ('{' '.join(footer.fields).strip()[:40]}') is not data and was left out")
    if summaries:
        shown = [
            f"line {n} ('{' '.join(row.fields).strip()[:30]}')" for n, row in list(summaries.items())[:8]
        ]
        more = f" and {len(summaries) - 8} more" if len(summaries) > 8 else ""
        warn(f"rows that sum up the others were left out: {', '.join(shown)}{more}")
    above = [line for number, line in lines if number < rows[first].number and number not in summaries]
    return above, rows[first:], delimiter


def _number_columns(rows: list[Line]) -> set[int]:
    """The columns that hold numbers throughout, as opposed to labels, some of which may look like numbers."""
    sample = rows[:_ROWS_TO_SAMPLE] + rows[_ROWS_TO_SAMPLE :: 1 + len(rows) // _ROWS_TO_SAMPLE]
    counts = Counter(i for row in sample for i, field in enumerate(row.fields[:100]) if is_number(field))
    most = max(counts.values(), default=0)
    return {column for column, count in counts.items() if count >= 0.9 * most - 1}


def _is_data(row: Line, number_columns: set[int]) -> bool:
    filled = {i: field for i, field in enumerate(row.fields) if field not in ("", "-")}
    fields = [field for i, field in filled.items() if i in number_columns] or list(filled.values())
    numeric = [looks_numeric(field) or is_missing(field) for field in fields]
    return any(numeric[:1]) and 2 * sum(numeric) >= len(fields)


def _continues(row: Line, neighbour: Line, number_columns: set[int]) -> bool:
    """A full row with a number in it, next to the data, is data too, however much of it is text."""
    full = len(without_empty_end(row.fields)) == len(without_empty_end(neighbour.fields))
    return full and any(is_number(field) for i, field in enumerate(row.fields) if i in number_columns)


def _is_footer(row: Line, data: Line, number_columns: set[int]) -> bool:
    words = " ".join(row.fields).split()
    if _is_data(row, number_columns) or _continues(row, data, number_columns):
        return False
    return len(words) > 1 and not looks_numeric(words[0])


def _common_width(rows: list[Line], headings: int, delimiter: str | None) -> int:
    """Fields left empty at the end of a row still count, if its delimiters are there."""
    filled = [len(without_empty_end(row.fields)) for row in rows]
    usual = Counter(len(row.fields) for row in rows).most_common(1)[0][0]
    width = min(usual, max(*filled, headings if delimiter else 0))
    for row, count in zip(rows, filled, strict=True):
        if count > width or len(row.fields) < width:
            raise InputError(
                f"this row has {count} values where the others have {width}",
                "Complete it or remove it",
                place=f"line {row.number}",
            )
    return width


def _without_index_columns(table: Table, rows: list[Line]) -> Table:
    """Drop unnamed columns that are empty, and the row numbers that pandas and R put first."""
    count, width = table.values.shape
    unnamed = [column for column in range(width) if not (table.names and table.names[column])]
    dropped = {column for column in unnamed if not any(row.fields[column] for row in rows)}
    if table.names[:1] == ("",) and (table.values[:, 0] - np.arange(count) == table.values[0, 0]).all():
        dropped.add(0)
    if not dropped or len(dropped) == width:
        return table
    kept = {column: place for place, column in enumerate(c for c in range(width) if c not in dropped)}
    names = tuple(table.names[column] for column in kept if table.names)
    texts = {(row, kept[column]): text for (row, column), text in table.texts.items()}
    return replace(table, values=table.values[:, list(kept)], names=names, texts=texts)
