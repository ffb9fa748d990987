"""Writes the signal table: a protocol's rows with their signals beside them."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from simval.acquisition.protocol import Protocol
from simval.io.results import write_csv


def write_signal_table(path: Path, protocol: Protocol, columns: Mapping[str, ArrayLike]) -> None:
    """Write gx, gy, gz, G, big_delta, small_delta, TE and b, then `columns`. What is unknown is empty."""
    table = {
        **dict(zip(("gx", "gy", "gz"), protocol.directions.T, strict=True)),
        **{name: getattr(protocol, name) for name in ("G", "big_delta", "small_delta", "TE", "b")},
        **columns,
    }
    rows = np.column_stack(list(table.values())).tolist()
    cells = (
        {name: value for name, value in zip(table, row, strict=True) if not math.isnan(value)} for row in rows
    )
    write_csv(path, cells, list(table))
