"""A scan's JSON sidecars: its timings, as one number or one for each volume."""

import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from simval.arrays import Floats
from simval.errors import InputError, warn
from simval.io.protocols.gradient_units import GradientColumns
from simval.io.text.decoding import errors_in, read_text
from simval.io.text.fields import to_number
from simval.limits import LONGEST_TIME

Entries = dict[str, tuple[Any, Path]]

# Letter case alone tells Delta from delta.
_TIMING_KEYS = {
    "big_delta": "Delta|Δ|(?i:(big|large)_?delta|(diff(usion)?)?gradientseparation(time)?)",
    "small_delta": "delta|δ|(?i:(small|little)_?delta|(diff(usion)?)?gradientduration(time)?)",
    "TE": "(?i:echo_?times?)",
}
# In seconds these would be impossibly long, and anything less would be impossibly short in ms.
_LEAST_MILLISECONDS = {"big_delta": 1.0, "small_delta": 0.2, "TE": 2.0}


def read_sidecars(files: Iterable[Path]) -> Entries:
    """Each key's value, and the first of these files that gives it."""
    entries: Entries = {}
    for file in files:
        with errors_in(file):
            text = read_text(file).replace("\xa0", " ")
            try:
                content = json.loads(text, object_pairs_hook=_without_contradictions)
                items = content.items()
            except InputError:
                raise
            except (ValueError, AttributeError, RecursionError) as error:
                raise InputError(
                    f"this sidecar is not a JSON object ({error})", "Correct or remove it"
                ) from None
        for key, value in items:
            if value is not None:
                entries.setdefault(key.strip(), (value, file))
    return entries


def _without_contradictions(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for key, value in pairs:
        is_timing = any(re.fullmatch(pattern, key) for pattern in _TIMING_KEYS.values())
        if content.setdefault(key, value) != value and is_timing:
            raise InputError(f"{key} is given twice", "Keep one")
    return content


def entries_named(entries: Entries, pattern: str) -> Iterator[tuple[str, Any, Path]]:
    return ((key, value, file) for key, (value, file) in entries.items() if re.fullmatch(pattern, key))


def sidecar_times(entries: Entries, timing: str, count: int) -> Floats | None:
    """One of big_delta, small_delta and TE in ms for each of `count` volumes, if a sidecar gives it."""
    found = list(entries_named(entries, _TIMING_KEYS[timing]))
    if not found:
        return None
    key, value, file = found[0]
    for other, _, _ in (each for each in found[1:] if each[2] == file and each[1] != value):
        raise InputError(f"{key} and {other} mean the same, but differ", "Keep one", file)
    items = value if isinstance(value, list) else [value]
    if len(items) not in (1, count):
        cause = f"{key} lists {len(items)} times, but there are {count} volumes"
        raise InputError(cause, "Give one number, or one for each volume", file)
    times = np.array([_time(item) for item in items])
    # A volume with no weighting has no pulses, but it has an echo.
    wrong = ~(times > 0) if timing == "TE" else times < 0
    if wrong.any() or not (times > 0).any():
        shown = items[int(np.argmax(wrong))]
        raise InputError(f"{key} is {str(shown)[:40]}", "It should be a number of seconds, or a list", file)
    in_ms = is_in_milliseconds(times, timing)
    if in_ms and timing == "TE":
        warn(f"{file}: {key} should be in seconds; times were read in ms, the only possible reading")
    return np.broadcast_to(times if in_ms else 1e3 * times, count)


def is_in_milliseconds(times: Floats, timing: str) -> bool:
    """Whether times that are either in ms or in s are in ms."""
    return bool((times >= _LEAST_MILLISECONDS[timing]).any())


def _time(item: Any) -> float:
    """NaN for a gap in a list, and -1 for what is not a time."""
    if item is None:
        return np.nan
    number = to_number(item.strip(), "," in item) if isinstance(item, str) else item
    if isinstance(number, bool) or not isinstance(number, int | float):
        return -1.0
    return -1.0 if number < 0 or number >= LONGEST_TIME else float(number)


def with_sidecar_times(file: GradientColumns, sidecars: Iterable[Path]) -> GradientColumns:
    entries = read_sidecars(sidecars)
    found = {timing: sidecar_times(entries, timing, len(file.vectors)) for timing in _TIMING_KEYS}
    times = {timing: values for timing, values in found.items() if values is not None}
    return replace(
        file, columns={**file.columns, **times}, stated={**file.stated, **dict.fromkeys(times, "ms")}
    )
