"""A pandas DataFrame or Series as the table that its CSV file would be."""

import sys
from pathlib import Path
from typing import Any

import numpy as np

from simval import limits
from simval.errors import InputError
from simval.io.text.table import Table

# What messages call it, in the place of a file's name.
FRAME = Path("DataFrame")


def is_frame(value: object) -> bool:
    """Whoever has made one has imported pandas, so nobody else waits for it."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame | pandas.Series)


def frame_as_table(given: Any, series_name: str = "signal") -> Table:
    """An index is a column if it has a name or holds text. Rows are numbered from 1, as lines are."""
    import pandas

    frame = given.to_frame(series_name) if given.ndim == 1 else given
    if not frame.size:
        raise InputError("it is empty", "Check how it was selected", FRAME)
    limits.refuse_above(8 * frame.size, limits.ARRAY_FILE_BYTES, "bytes in a DataFrame", "Give an array")
    frame = frame.set_axis([_heading(name) for name in frame.columns], axis=1)
    if any(frame.index.names) or not pandas.api.types.is_numeric_dtype(frame.index):
        kept = [level for level, name in enumerate(frame.index.names) if name not in frame.columns]
        frame = frame.reset_index(kept) if kept else frame
    values = np.full(frame.shape, np.nan)
    texts: dict[tuple[int, int], str] = {}
    for place, (name, column) in enumerate(frame.items()):
        if column.dtype.kind == "c":
            raise InputError(f"'{name}' holds complex numbers", "Give magnitudes", FRAME)
        if column.dtype.kind in "iuf":
            values[:, place] = column.to_numpy(float, na_value=np.nan)
            continue
        words = [str(value) for value in column]
        values[:, place] = pandas.to_numeric(np.array(words, object), errors="coerce")
        unread = np.flatnonzero(np.isnan(values[:, place]) & column.notna().to_numpy())
        texts |= {(row, place): words[row] for row in unread.tolist()}
    return Table(FRAME, values, tuple(map(str, frame.columns)), np.arange(1, len(values) + 1), (), texts)


def _heading(name: Any) -> str:
    return " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name)
