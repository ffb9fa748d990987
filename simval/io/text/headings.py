"""Finds the names and units of a table's columns in the lines above its data."""

import re

from simval.io.text.fields import is_comment, split, without_empty_end

_UNIT = re.compile(
    r"[(\[].*[)\]]|(?:in )?(?:[nmμuc]?m(?:\^?2)?|[mμu]?s(?:ecs?)?|m?T/m|G/cm|m?s(?:ec)? ?/ ?[mμu]?m\^?2|Å"
    r"|(?:nano|micro|milli)?(?:met(?:er|re)|second)s?|microns?|px|pixels?|a\.? ?u\.?|arb\.?(?: units?)?"
    r"|%|deg)",
    re.IGNORECASE,
)
_NO_UNIT = re.compile(r"|-+|units?:?|none|n/?a|#|no\.?|counts?|text|unitless", re.IGNORECASE)
_LINES_TO_SEARCH = 20


def find_names(above: list[str], delimiter: str | None, width: int) -> tuple[tuple[str, ...], bool]:
    """The nearest line that has one name for each column, joined to a row of units below it.

    Also says whether that line is a comment.
    """
    lines = [line for line in above[-_LINES_TO_SEARCH:] if not re.match(r"\W*(version\b|sep=)", line, re.I)]
    units = [""] * width
    for place in reversed(range(len(lines))):
        is_under_names = (
            place and not is_comment(lines[place - 1]) and _is_full(lines[place - 1], delimiter, width)
        )
        for fields in _ways_to_split(lines[place], delimiter):
            filled = len(without_empty_end(fields))
            if filled <= width <= len(fields) and _are_units(fields, bool(is_under_names)):
                found = ("" if _NO_UNIT.fullmatch(field) else field.strip("()[]") for field in fields)
                units = [unit or other for unit, other in zip(units, found, strict=False)]
                break
            if filled == width:
                return tuple(map(with_unit, fields, units)), is_comment(lines[place])
    return (tuple(with_unit("", unit) for unit in units) if any(units) else ()), False


def with_unit(name: str, unit: str) -> str:
    is_said = re.search(rf"[(\[_ ]{re.escape(unit)}[)\]]?$", name)
    return f"{name} ({unit})".strip() if unit and not is_said else name


def split_unit(field: str) -> tuple[str, str]:
    """The number and the unit in a field such as "1.25 µm"; the unit is "" if there is none."""
    found = re.fullmatch(r"([-+]?[\d.,]*\d) ?(\D.{0,20})", field)
    return (found[1], found[2]) if found and _UNIT.fullmatch(found[2]) else (field, "")


def _is_full(line: str, delimiter: str | None, width: int) -> bool:
    fields = without_empty_end(split(line, delimiter))
    return len(fields) == width and all(fields[1:])


def _ways_to_split(line: str, delimiter: str | None) -> list[list[str]]:
    bare = line.strip().lstrip("#%/ ") if is_comment(line) else line
    words = re.findall(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^)\]]{0,40}[)\]])?|\S+', bare)
    ways = [split(bare, delimiter)] if delimiter else []
    ways += [[word.strip('",') for word in words], split(bare, ","), split(bare, "\t")]
    return [*ways, re.split(r"-{2,}", bare.strip("- ")), re.split(r"\s{2,}", bare.strip())]


def _are_units(fields: list[str], is_under_names: bool) -> bool:
    """Under a full row of names, one known unit shows that the unknown words beside it are units too."""
    stated = [field for field in fields if not _NO_UNIT.fullmatch(field)]
    if not stated:
        return is_under_names or not any(field.strip("-") for field in fields)
    known = [field for field in stated if _UNIT.fullmatch(field)]
    is_plainly_a_unit = "-" in fields or any(len(field) > 1 for field in known)
    return len(known) == len(stated) or (is_under_names and is_plainly_a_unit)
