"""Excel's .xlsx workbooks. A sheet becomes delimited text, so that all tables are read by the same rules."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import repeat
from pathlib import Path
from typing import Any

import openpyxl

from simval import limits
from simval.errors import InputError, suggest, warn
from simval.io.tables.variables import read_by_library
from simval.io.text import fields as dialect
from simval.io.text.fields import Line

Row = list[float | str]

_SUMS_UP = re.compile(
    r"=(?:_xlfn\.)?(?:AVERAGE|SUM|SUBTOTAL|MEDIAN|STDEV|VAR|COUNT|MIN|MAX)[\w.]*\((?:\d+,)?"
    r"\$?([A-Z]+)\$?\d+:\$?\1\$?\d+\)(?:/SQRT\(.*)?"
)
_LAST_ROW = 1_048_576
_SAVE_AS_CSV = "Save the sheet as CSV"


def sheet_as_text(path: Path, name: str) -> str:
    """The sheet of this name or number, or else the only one that holds a table of numbers."""
    with read_by_library(".xlsx workbook"):
        has_formulas = _check_archive(path)
        with (
            closing(openpyxl.load_workbook(path, read_only=True, data_only=True, keep_links=False)) as book,
            closing(openpyxl.load_workbook(path, read_only=True, keep_links=False))
            if has_formulas
            else closing(book) as typed,
        ):
            sheets = {
                title: list(_rows(book[title], typed[title] if has_formulas else None))
                for title in _titles(book, name)
            }
    filled = [title for title, rows in sheets.items() if _count_numbers(rows)] or list(sheets)[:1]
    # A sheet of notes may hold a date or a count.
    tables = [title for title in filled if _count_numbers(sheets[title]) > 1] or filled
    if len(tables) != 1:
        raise InputError(
            f"the sheets {', '.join(map(repr, tables[:20]))} all hold numbers"
            if tables
            else "it has no sheet",
            f"Name one after a colon, as in {path.name}:{next(iter(tables), 'Sheet1')}",
        )
    return _as_text(sheets[tables[0]], path)


def _check_archive(path: Path) -> bool:
    """Refuse what is too large before it is parsed. Returns whether any sheet has a formula."""
    fields, has_formulas = 0, False
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if "/media/" not in member.filename]
        unpacked = sum(member.file_size for member in members)
        limits.refuse_above(unpacked, limits.WORKBOOK_BYTES, "bytes when unpacked", _SAVE_AS_CSV)
        for member in members:
            with archive.open(member) as stream:
                content = stream.read(member.file_size)
            if b"<!ENTITY" in content:
                raise ValueError("no spreadsheet program declares entities, which can grow without bound")
            if "worksheets/" in member.filename:
                fields += content.count(b"<c ") + content.count(b"<c>") + content.count(b":c ")
                has_formulas |= re.search(rb"[<:]f[ >]", content) is not None
    limits.refuse_above(fields, limits.WORKBOOK_FIELDS, "fields", _SAVE_AS_CSV)
    return has_formulas


def _titles(book: Any, name: str) -> list[str]:
    titles = [sheet.title for sheet in book.worksheets]
    if not name:
        return [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
    found = [title for title in titles if title.strip().casefold() == name.strip().casefold()]
    if not found and name.isdecimal() and 1 <= int(name) <= len(titles):
        found = [titles[int(name) - 1]]
    if not found:
        raise InputError(f"it has no sheet named '{name}'", suggest(name, titles))
    return found


def _rows(sheet: Any, as_typed: Any) -> Iterator[Row | None]:
    """Each row's numbers and texts; None for a row whose formulas sum up a column."""
    for view in filter(None, (sheet, as_typed)):
        view.reset_dimensions()  # Some programs state them wrongly.
    count = 0
    formula_rows = as_typed.iter_rows(values_only=True) if as_typed else repeat(())
    for number, (entries, formulas) in enumerate(zip(sheet.iter_rows(), formula_rows, strict=False), 1):
        count += len(entries)
        limits.refuse_above(count, limits.WORKBOOK_FIELDS, "fields", _SAVE_AS_CSV)
        limits.refuse_above(number, _LAST_ROW, "rows", _SAVE_AS_CSV)
        row: Row = []
        sums = numbers = 0
        for entry, formula in zip(entries, formulas or repeat(None), strict=False):
            value = entry.value
            sums += isinstance(formula, str) and _SUMS_UP.fullmatch(formula) is not None
            is_number = isinstance(value, int | float) and not isinstance(value, bool)
            numbers += is_number and not str(formula).startswith("=")
            if value is None and formula is not None and entry.data_type == "n":
                value = f"#VALUE! ({formula} was never calculated)"
            row.append(float(value) if is_number else " ".join(str("" if value is None else value).split()))
        yield None if sums and not numbers else row


def _count_numbers(rows: list[Row | None]) -> int:
    return sum(isinstance(value, float) or dialect.is_number(value) for row in rows for value in row or ())


def _as_text(rows: list[Row | None], path: Path) -> str:
    if sums := [str(number) for number, row in enumerate(rows, 1) if row is None]:
        warn(f"{path}: rows whose formulas sum up the others were left out: {', '.join(sums[:20])}")
    # Numbers that were typed as text have a decimal mark of their own, which true numbers say nothing of.
    texts = [Line(n, [v for v in row if isinstance(v, str)]) for n, row in enumerate(rows, 1) if row]
    decimal_comma = dialect.uses_decimal_comma(texts, None)
    filled = [[column for column, value in enumerate(row) if value != ""] for row in rows if row]
    first, last = min((c[0] for c in filled if c), default=0), max((c[-1] for c in filled if c), default=0)
    limits.refuse_above(len(filled) * (last + 1 - first), limits.WORKBOOK_FIELDS, "fields", _SAVE_AS_CSV)

    def written(value: float | str) -> str:
        if isinstance(value, float):
            return repr(value).removesuffix(".0")
        if dialect.is_number(value) and (number := dialect.to_number(value, decimal_comma)) is not None:
            return written(number)
        return '"' + value.replace('"', '""') + '"' if value else ""

    padded = ((row + [""] * (last + 1 - len(row)))[first : last + 1] if row else [] for row in rows)
    return "\n".join(";".join(map(written, row)) for row in padded)
