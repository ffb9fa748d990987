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
    units = [""] * width
    for line in reversed(above[-_LINES_TO_SEARCH:]):
        if re.match(r"\W*(version\b|sep=)", line, re.IGNORECASE):
            continue
        for fields in _ways_to_split(line, delimiter):
            filled = len(without_empty_end(fields))
            if filled <= width <= len(fields) and not any(units) and _are_units(fields):
                units = ["" if _NO_UNIT.fullmatch(field) else field.strip("()[]") for field in fields]
                break
            if filled == width:
                named = zip(fields[:width], units, strict=False)
                return tuple(f"{name} ({unit})" if unit else name for name, unit in named), is_comment(line)
    return (tuple(unit and f"({unit})" for unit in units[:width]) if any(units) else ()), False


def _ways_to_split(line: str, delimiter: str | None) -> list[list[str]]:
    bare = line.strip().lstrip("#%/ ") if is_comment(line) else line
    words = re.findall(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^)\]]{0,40}[)\]])?|\S+', bare)
    ways = [split(bare, delimiter)] if delimiter else []
    ways += [[word.strip('",') for word in words], split(bare, ","), split(bare, "\t")]
    return [*ways, re.split(r"-{2,}", bare.strip("- ")), re.split(r"\s{2,}", bare.strip())]


def _are_units(fields: list[str]) -> bool:
    stated = [field for field in fields if not _NO_UNIT.fullmatch(field)]
    return bool(stated) and all(map(_UNIT.fullmatch, stated))
