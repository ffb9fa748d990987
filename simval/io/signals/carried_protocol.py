"""Holds the protocol columns of a signal table against the protocol that was named for it."""

import numpy as np

from simval.acquisition.protocol import Protocol
from simval.arrays import Bools, Floats
from simval.errors import InputError
from simval.io.protocols.named_columns import UNITS, protocol_columns, stated_units
from simval.io.protocols.timings import Times, column_in_ms, with_timings
from simval.io.text.table import Table

# What rounding and a scanner's jitter may explain: a share of the value, and an amount in our units.
_TOLERANCES = {
    "b": (0.02, 20),
    "G": (0.02, 0.5),
    "big_delta": (0.01, 0.05),
    "small_delta": (0.01, 0.05),
    "TE": (0.005, 0.5),
}
_LEAST_COSINE = 0.999


def mismatches(table: Table, protocol: Protocol) -> list[str]:
    """A sentence for each column that differs from the protocol, with its first row that does."""
    found = []
    columns = {key: place for key, (place, _) in protocol_columns(table).items()}
    for keys in [[key] for key in _TOLERANCES if key in columns] + [[key for key in "xyz" if key in columns]]:
        if not keys:
            continue
        names = ", ".join(f"'{table.names[columns[key]]}'" for key in keys)
        try:
            listed = table.numbers([columns[key] for key in keys])
            with np.errstate(all="ignore"):
                compare = _compare_numbers if keys[0] in _TOLERANCES else _compare_directions
                listed, expected, differs = compare(table, keys, listed, protocol)
        except InputError as error:
            found.append(f"{names} could not be compared: {error.cause}")
            continue
        for row in np.flatnonzero(differs)[:1]:
            shown = [", ".join(f"{value:.5g}" for value in values[row]) for values in (listed, expected)]
            reordered = (
                keys == ["b"] and not _differs(np.sort(listed[:, 0]), np.sort(expected[:, 0]), "b").any()
            )
            found.append(
                f"{names} in {differs.sum()} of {len(differs)} rows, first in measurement {row + 1} "
                f"({shown[0]} against {shown[1]}){': the same values in another order' if reordered else ''}"
            )
    return found


def _differs(listed: Floats, expected: Floats, key: str) -> Bools:
    share, amount = _TOLERANCES[key]
    return np.abs(listed - expected) > np.maximum(share * expected, amount)


def _compare_numbers(
    table: Table, keys: list[str], listed: Floats, protocol: Protocol
) -> tuple[Floats, Floats, Bools]:
    """A column with no unit is read in the one that brings it nearest to the protocol's."""
    (key,) = keys
    expected, stated = getattr(protocol, key), stated_units(table).get(key)
    rows = np.ones(len(protocol), bool) if key in ("b", "TE") else ~protocol.is_b0
    rows &= np.isfinite(listed[:, 0] + expected) & ((key != "TE") | (listed[:, 0] != 0))
    ratio = listed[rows].max(initial=0) / expected[rows].max(initial=0)
    factor = UNITS[key][stated] if stated else min(UNITS[key].values(), key=lambda f: abs(np.log(f * ratio)))
    return listed * factor, expected[:, None], rows & _differs(listed[:, 0] * factor, expected, key)


def _compare_directions(
    table: Table, keys: list[str], listed: Floats, protocol: Protocol
) -> tuple[Floats, Floats, Bools]:
    """A direction and its opposite measure the same."""
    expected = protocol.directions[:, ["xyz".index(key) for key in keys]]
    if len(keys) == 3:
        agrees = np.abs((listed * expected).sum(axis=1)) > _LEAST_COSINE * np.linalg.norm(listed, axis=1)
    else:
        agrees = np.minimum(*(np.abs(listed - sign * expected).max(axis=1) for sign in (1, -1))) < 0.05
    return listed, expected, ~agrees & ~protocol.is_b0 & np.isfinite(listed).all(axis=1)


def with_carried_timings(table: Table, protocol: Protocol) -> Protocol:
    """The protocol with the timings that only the table gives."""
    columns = protocol_columns(table)

    def carried(key: str) -> Times:
        is_known = not np.isnan(getattr(protocol, key)).any()
        if is_known or key not in columns or not (table.values[:, columns[key][0]] > 0).any():
            return None
        return column_in_ms(table, key)

    big, small = carried("big_delta"), carried("small_delta")
    if big is None or small is None:
        big = small = None
    return with_timings(protocol, big, small, carried("TE"))
