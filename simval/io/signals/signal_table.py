"""Writes the signal table: a protocol's rows with their signals beside them."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from simval.acquisition.protocol import Protocol
from simval.io.protocols.objects import protocol_as_columns
from simval.io.results.records import write_csv


def signal_rows(protocol: Protocol, columns: Mapping[str, ArrayLike]) -> Iterator[dict[str, float | None]]:
    """Rows of gx, gy, gz, G, big_delta, small_delta, TE and b, then `columns`; None where unknown."""
    table = {**protocol_as_columns(protocol), **columns}
    for row in np.column_stack(list(table.values())).tolist():
        yield {name: None if math.isnan(value) else value for name, value in zip(table, row, strict=True)}


def write_signal_table(path: Path, protocol: Protocol, columns: Mapping[str, ArrayLike]) -> None:
    write_csv(path, signal_rows(protocol, columns))
