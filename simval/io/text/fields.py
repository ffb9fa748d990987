"""Splits lines of text into fields and fields into numbers, in whichever dialect they were saved."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

from simval.errors import InputError, warn

_COMMENT_MARKS = ("#", "%", "//")
_MISSING = frozenset({"", "nan", "-nan", "+nan", "na", "n/a", "#n/a", "null", "none", "-"})
_PLAIN_NUMBER = re.compile(r"[-+]?((\d+(\.\d*)?|\.\d+)([ed][-+]?\d+)?|inf|infinity)", re.IGNORECASE)
_COMMA_NUMBER = re.compile(r"[-+]?\d*,\d+(e[-+]?\d+)?", re.IGNORECASE)
_STARTS_AS_NUMBER = re.compile(r"(about |approx\.? |ca\.? |[~≈<>≤≥'] ?|\((?=[\d.,]+\)))?[-+]?[.,]?\d")
_COUNT_OF_THINGS = re.compile(r"\d+ (?!micro)[^\W\d]{3}")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|DIV/0!|VALUE!|NUM!|REF!|NAME\?|NULL!)")
_BLANK = re.compile(r'[ \t\f,;|"]*|```\w*\s*|[-=_*|: ]{3,}')
_GROUPED_BY_COMMAS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_GROUPED_BY_POINTS = re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?")
_GROUPED_BY_SPACES = re.compile(r"[-+]?[1-9]\d{0,2}([ '’]\d{3})+([.,]\d*)?")
_QUOTED_FIELD = re.compile(r'(?<![^\n,;\t])"(?:[^"]|""){0,2000}"(?![^\n,;\t])')
_ONE_FIELD = re.compile(r'"([^"]+)"[,;]*|([^",;]+)[,;]*')
_JOINED = "\x01"  # No decoded text holds a control character.
_LINES_TO_SNIFF = 200


@dataclass(frozen=True)
class Line:
    number: int
    fields: list[str]


def numbered_lines(text: str) -> list[tuple[int, str]]:
    """The lines that hold anything, with typographic spaces, digits and minus signs made plain."""
    if not text.isascii():
        text = re.sub("[−–]", "-", unicodedata.normalize("NFKC", text))
    if '"' in text:
        text = _QUOTED_FIELD.sub(_on_one_line, text)
    lines = ((number, line.replace(_JOINED, " ")) for number, line in _numbered(text))
    return _unwrapped([(number, line) for number, line in lines if not _BLANK.fullmatch(line)])


def _unwrapped(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """A spreadsheet that did not know a file's delimiter keeps each line as one field, and saves it so."""
    contents = []
    for _, line in lines:
        if not (found := _ONE_FIELD.fullmatch(line)):
            return lines
        contents.append(found[1] or found[2])
    last = contents[-1] if contents else ""
    is_row = not is_number(last) and sum(map(is_number, re.split(r"[\s,;]+", last[:1000]))) > 1
    return (
        [(number, content) for (number, _), content in zip(lines, contents, strict=True)] if is_row else lines
    )


def _on_one_line(quoted: re.Match[str]) -> str:
    """A spreadsheet quotes a field with a line break. Rows of numbers between stray quotes stay rows."""
    later = quoted[0].split("\n")[1:]
    are_rows = any(
        len(parts := re.split(r"[,;\t]", line)) > 1 and any(map(is_number, parts)) for line in later
    )
    return quoted[0] if are_rows else quoted[0].replace("\n", _JOINED)


def _numbered(text: str) -> Iterator[tuple[int, str]]:
    number = 1
    for line in text.split("\n"):
        yield number, line
        number += 1 + line.count(_JOINED)


def without_empty_end(fields: list[str]) -> list[str]:
    end = len(fields)
    while end and not fields[end - 1]:
        end -= 1
    return fields[:end]


def is_comment(line: str) -> bool:
    start = line.lstrip(' \t"')
    return start.startswith(_COMMENT_MARKS) and not _SPREADSHEET_ERROR.match(start)


def is_missing(field: str) -> bool:
    return field.lower() in _MISSING


def is_number(field: str) -> bool:
    return any(to_number(field, comma) is not None for comma in (False, True)) and not is_missing(field)


def looks_numeric(field: str) -> bool:
    """True also of a mistyped number, which must be reported and not taken for a label."""
    if _COUNT_OF_THINGS.match(field):
        return False
    written = _STARTS_AS_NUMBER.match(field) or _PLAIN_NUMBER.fullmatch(field)
    return bool(written or _SPREADSHEET_ERROR.match(field))


def split(line: str, delimiter: str | None) -> list[str]:
    """The fields of a line; a delimiter of None is any run of white space."""
    if "#" in line and '"' not in line:
        line = re.split(rf"\s(?!{_SPREADSHEET_ERROR.pattern})#", line, maxsplit=1)[0]
    if re.match(r"\s*\[[\s\[]*([-+.\d]|nan)", line, re.IGNORECASE):
        line = line.lstrip(" \t[")
    if "]" in line and "[" not in line:
        line = line.rstrip(" \t,;]")
    if delimiter is None:
        fields = re.findall(r'"[^"]*"|\S+', line) if '"' in line else line.strip(" \t,;").split()
        return [field.strip('"') for field in fields]
    if '"' not in line:
        return [field.strip() for field in line.split(delimiter)]
    try:
        fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        return [field.strip() for field in fields]
    except csv.Error:
        return [line]


def find_delimiter(lines: list[str]) -> str | None:
    """The delimiter of these lines, none of which is a comment."""
    body = [line for line in lines[-_LINES_TO_SNIFF:] if _holds_a_number(line)]
    mostly_numbers = [line for line in body if len(re.findall(r"[^\W\d_eE]", line)) < len(line) / 4]
    body = [re.sub(r'"[^"]*"', "q", line.split(" #")[0]) for line in mostly_numbers or body]

    def common(mark: str) -> bool:
        return 2 * sum(mark in line.strip().strip(mark) for line in body) > len(body)

    for mark in ";|":
        if common(mark):
            return mark
    if body and all(";" in line and not re.search(r"[\s,]", line.strip()) for line in body):
        return ";"
    if any("\t" in line.strip() for line in body) and len({line.count("\t") for line in body}) == 1:
        spaced_numbers = re.compile(r"\d +[-+]?\.?\d|,\s*\t")
        if not any(spaced_numbers.search(line) for line in body):
            return "\t"
    if not any("," in line for line in body):
        # A lone column is not split at spaces, which its heading may hold.
        return None if any(len(line.split()) > 1 for line in body) else ";"
    words = [line.strip(" ;").split() for line in body]
    if not all(_is_one_number(word) for line in words for word in line if "," in word):
        return ","
    if any(len(line) > 1 for line in words):
        return "," if any(re.search(r"[^\W\d_eE]", line) for line in body) and common(",") else None
    return _comma_in_a_lone_column([line[0] for line in words if line], lines)


def _holds_a_number(line: str) -> bool:
    return any(looks_numeric(word) for word in re.split(r'[\s,;|"\[]+', line[:1000]))


def _is_one_number(word: str) -> bool:
    grouped = _GROUPED_BY_COMMAS.fullmatch(word) or _GROUPED_BY_POINTS.fullmatch(word)
    return bool((_COMMA_NUMBER.fullmatch(word) and word[0] != ",") or (grouped and word.count(",") == 1))


def _comma_in_a_lone_column(words: list[str], lines: list[str]) -> str:
    """Lines such as 1,25 are one number with a decimal comma, or two numbers."""
    if any("." in word for word in words):
        return ","
    headings = [line for line in lines[:_LINES_TO_SNIFF] if not _holds_a_number(line)]
    if headings:
        return "," if len(split(headings[-1], ",")) == 2 else ";"
    if any("," not in word or re.search(r",0\d|^-?0,\d\d", word) for word in words):
        return ";"
    wholes = [word.partition(",")[0] for word in words]
    if len(set(wholes)) < len(wholes) or sorted(wholes, key=lambda whole: (len(whole), whole)) != wholes:
        # A first column of row numbers or histogram bins would rise from line to line.
        warn(f"lines such as '{words[0]}' were read as one number with a decimal comma")
        return ";"
    raise InputError(
        f"'{words[0]}' may be one number with a decimal comma, or two numbers",
        "Add a first line that names the column or columns",
    )


def uses_decimal_comma(rows: list[Line], delimiter: str | None) -> bool:
    """Whether a comma inside a field is the decimal mark; otherwise it can only group thousands."""
    numbered = ((row.number, field) for row in rows for field in row.fields)
    marked = [(line, field) for line, field in numbered if "," in field and is_number(field)]
    if not marked:
        return False
    if any(not _GROUPED_BY_COMMAS.fullmatch(field) for _, field in marked):
        return True
    if any("." in field and is_number(field) for row in rows for field in row.fields):
        return False
    if delimiter == ";" and max(len(row.fields) for row in rows) > 1:
        return True
    raise InputError(
        f"the comma in '{marked[0][1]}' may mark decimals or thousands",
        "Save the numbers with a decimal point and no thousands separator",
        place=f"line {marked[0][0]}",
    )


def without_grouping_points(rows: list[Line]) -> list[Line]:
    """Among decimal commas, one number such as 1.250,5 shows that 1.000 is a thousand."""
    if not any("," in field and _GROUPED_BY_POINTS.fullmatch(field) for row in rows for field in row.fields):
        return rows
    return [
        Line(row.number, [f.replace(".", "") if _GROUPED_BY_POINTS.fullmatch(f) else f for f in row.fields])
        for row in rows
    ]


def to_number(field: str, decimal_comma: bool) -> float | None:
    """The number in a field: NaN if it is marked as missing, and None if it is text."""
    if is_missing(field):
        return math.nan
    if _GROUPED_BY_SPACES.fullmatch(field):
        field = re.sub("[ '’]", "", field)
    if decimal_comma:
        if "." in field and not ("," in field and _GROUPED_BY_POINTS.fullmatch(field)):
            # Among decimal commas 1.000 may be a thousand, while 0.25 can only be a fraction.
            return None if _GROUPED_BY_POINTS.fullmatch(field) else to_number(field, False)
        field = field.replace(".", "").replace(",", ".")
    elif _GROUPED_BY_COMMAS.fullmatch(field):
        field = field.replace(",", "")
    return float(field.lower().replace("d", "e")) if _PLAIN_NUMBER.fullmatch(field) else None
