"""Recognises the columns of a protocol, and their units, by the headings of a table."""

import re
import unicodedata
from dataclasses import replace

import numpy as np

from simval.errors import InputError
from simval.io.protocols.gradient_units import B_UNITS, GRADIENT_UNITS, TIME_UNITS, GradientColumns
from simval.io.text.table import Table

_HEADINGS = {
    **{axis: rf"(g|dir|direction|bvecs?|vec|grad|gradient)?{axis}" for axis in "xyz"},
    "G": "g|gmag|gmod|gradient|gradientstrength|gradientamplitude",
    "b": "b|bvals?|bvalues?",
    "big_delta": "bigdelta|deltabig|largedelta|pulseseparation",
    "small_delta": "smalldelta|deltasmall|smalldel|littledelta|pulseduration|pulsewidth",
    "delta": "delta|δ",
    "TE": "te|echotime",
}
_UNITS = {"G": GRADIENT_UNITS, "b": B_UNITS} | dict.fromkeys(("big_delta", "small_delta", "TE"), TIME_UNITS)
_SIMVAL_UNITS = {"time": "ms", "G": "mT/m", "b": "s/mm²"}
SI = {"time": "s", "G": "T/m", "b": "s/m²"}


def _letters(text: str) -> str:
    plain = unicodedata.normalize("NFKC", text).lower().replace("μ", "u").replace("sec", "s")
    return re.sub(r"per|[\W_]", "", plain)


def _recognise(heading: str) -> tuple[str, str] | None:
    """What a heading such as "Delta (ms)" or "TE_s" stands for, and the text of its unit."""
    heading = heading.strip()
    for end in (len(heading), *reversed([m.start() for m in re.finditer(r"[\s_(\[/]", heading[:60])])):
        name, unit = _letters(heading[:end]), heading[end:].strip()
        key = next((key for key, pattern in _HEADINGS.items() if re.fullmatch(pattern, name)), None)
        known_unit = any(_letters(unit) == _letters(known) for units in _UNITS.values() for known in units)
        if key and (not unit or known_unit or unit[0] in "(["):
            return key, unit
    return None


def protocol_columns(table: Table) -> dict[str, tuple[int, str]]:
    """The place and unit text of each protocol column that the headings name."""
    found: dict[str, tuple[int, str]] = {}
    recognised = [
        (place, *meaning) for place, name in enumerate(table.names) if (meaning := _recognise(name))
    ]
    deltas = [place for place, key, _ in recognised if key == "delta"]
    for place, key, unit in recognised:
        if key == "delta":
            key = "big_delta" if _is_separation(table, place, deltas) else "small_delta"
        if key in found and len(recognised) > 3:
            both = f"'{table.names[found[key][0]]}' and '{table.names[place]}'"
            raise InputError(f"the columns {both} mean the same", "Remove one", table.path)
        found[key] = place, unit
    return found


def _is_separation(table: Table, place: int, deltas: list[int]) -> bool:
    """Delta is the separation and delta the duration; if their case is lost, the longer is Delta."""
    capitals = [table.names[column].strip()[0].isupper() for column in deltas]
    if len(deltas) == 2 and capitals[0] == capitals[1]:
        return place == max(deltas, key=lambda column: np.nansum(table.values[:, column]))
    return capitals[deltas.index(place)]


def names_a_protocol(table: Table) -> bool:
    found = protocol_columns(table)
    return {"x", "y", "z"} <= set(found) and bool({"b", "G"} & set(found))


def read_named_columns(table: Table) -> GradientColumns:
    """The protocol in a table for which `names_a_protocol` holds."""
    found = protocol_columns(table)
    vectors = table.numbers([found.pop(axis)[0] for axis in "xyz"])
    stated = {key: _unit(table, key, place, text) for key, (place, text) in found.items() if _letters(text)}
    columns = {key: table.column(place) for key, (place, _) in found.items()}
    generic = GradientColumns(table.path, "table", vectors, columns, stated=stated, lines=table.lines)
    if table.path.suffix.lower() == ".prtcl":
        # MDT copies its vectors unchanged from FSL's files.
        return replace(generic, format="MDT protocol", frame="fsl", usual=SI)
    if {"bigdelta", "smalldelta"} <= set(map(_letters, table.names)):
        return replace(generic, format="signal table", usual=_SIMVAL_UNITS)
    return replace(generic, usual=SI) if any(name.startswith("|G|") for name in table.names) else generic


def _unit(table: Table, key: str, place: int, text: str) -> str:
    for unit in _UNITS[key]:
        if _letters(unit) == _letters(text):
            return unit
    raise InputError(
        f"the unit of the column '{table.names[place]}' is not known",
        f"Use {' or '.join(_UNITS[key])}",
        table.path,
    )
