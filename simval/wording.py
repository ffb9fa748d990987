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


def listed(items: Iterable[str]) -> str:
    """Items in a sentence: a, b and c."""
    *first, last = list(items) or [""]
    return f"{', '.join(first)} and {last}" if first else last


def counted(count: int, noun: str, plural: str = "") -> str:
    """A count with its noun. `plural` is for a noun that does not just take an s.

    >>> counted(1, "voxel"), counted(1200, "voxel"), counted(2, "radius", "radii")
    ('1 voxel', '1,200 voxels', '2 radii')
    """
    return f"1 {noun}" if count == 1 else f"{count:,} {plural or noun + 's'}"
