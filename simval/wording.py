"""Numbers, counts and lists as a sentence has them."""

import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any


def number(value: Any, digits: int = 3) -> str:
    """A value as a reader wants it: a few significant digits, and a dash where there is none."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, Real):
        return "–" if value is None else str(value)
    real = float(value)
    if math.isnan(real):
        return "–"
    if isinstance(value, Integral) or (real.is_integer() and abs(real) < 1e7):
        text = f"{int(real):,}"
    else:
        text = f"{real:,.1f}" if 100 <= abs(real) < 1e7 else f"{real:.{digits}g}"
    return text.replace("-", "−").replace("inf", "∞")


def percent(fraction: float, signed: bool = False) -> str:
    """A fraction as a percentage, with one decimal below 10%."""
    if not math.isfinite(fraction):
        return "–"
    decimals = 1 if 0 < abs(fraction) < 0.0995 else 0
    return f"{100 * fraction:{'+' if signed else ''},.{decimals}f}%".replace("-", "−")


def listed(items: Iterable[str], joint: str = "and") -> str:
    """Items in a sentence: a, b and c."""
    *first, last = list(items) or [""]
    return f"{', '.join(first)} {joint} {last}" if first else last


def counted(count: int, noun: str, plural: str = "") -> str:
    """A count with its noun. `plural` is for a noun that does not just take an s.

    >>> counted(1, "voxel"), counted(1200, "voxel"), counted(2, "radius", "radii")
    ('1 voxel', '1,200 voxels', '2 radii')
    """
    return f"1 {noun}" if count == 1 else f"{count:,} {plural or noun + 's'}"


def capitalised(text: str) -> str:
    """For the start of a sentence or a heading. A name from code, or a symbol, keeps its case.

    >>> capitalised("axon fraction"), capitalised("d_par"), capitalised("κ")
    ('Axon fraction', 'd_par', 'κ')
    """
    first = text.split(" ")[0]
    is_word = len(first) > 1 and first.isascii() and first.rstrip(",:").replace("-", "").isalpha()
    return text[0].upper() + text[1:] if is_word else text


def shown_unit(unit: str) -> str:
    """The unit that readers see: degrees for radians, and none for a count."""
    return {"rad": "°", "count": ""}.get(unit, unit)


def shown(value: Any, unit: str) -> Any:
    """A value, or an array of them, in its `shown_unit`."""
    return value * (180 / math.pi) if unit == "rad" else value


def with_unit(text: str, unit: str) -> str:
    """A number that is already in its `shown_unit`, with that unit."""
    return f"{text}°" if shown_unit(unit) == "°" else f"{text} {shown_unit(unit)}".rstrip()


def amount(value: float, unit: str = "", digits: int = 3) -> str:
    """A value in a sentence.

    >>> amount(1.7, "µm²/ms"), amount(math.pi / 4, "rad"), amount(0.6123)
    ('1.7 µm²/ms', '45°', '0.612')
    """
    return with_unit(number(shown(value, unit), digits), unit)


def heading(label: str, unit: str = "") -> str:
    """The title of an axis or a column, whose values are `shown`.

    >>> heading("fibre direction", "rad"), heading("axon fraction")
    ('Fibre direction (°)', 'Axon fraction')
    """
    return capitalised(f"{label} ({shown_unit(unit)})" if shown_unit(unit) else label)
