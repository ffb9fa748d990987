"""A protocol's rows as the kernels want them: in whole groups of simd.WIDTH, each group with one timing."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from simval.acquisition.protocol import Protocol
from simval.arrays import Floats, Ints
from simval.models.kernels.interface import BIG_DELTA, ECHO_TIME, HIGHEST_B, SMALL_DELTA, TIMING_ROWS, B
from simval.models.kernels.simd import WIDTH


@dataclass(frozen=True)
class Layout:
    rows: Floats
    timing_of: Ints  # for each group of rows
    timings: Floats
    places: Ints  # where each of the protocol's rows went


@lru_cache(maxsize=8)
def lay_out(protocol: Protocol, by_pulses: bool, by_echo: bool) -> Layout:
    """Group the rows by Δ and δ, by TE, by both or not at all. Padding has b = 0."""
    keys = np.zeros((3, len(protocol)))
    if by_pulses:
        keys[BIG_DELTA], keys[SMALL_DELTA] = protocol.big_delta, protocol.small_delta
    if by_echo:
        keys[ECHO_TIME] = protocol.TE
    keys[np.isnan(keys)] = 0
    # A nominal b=0 row may come with b = 5 and no direction: it is unweighted.
    b = 1e-3 * protocol.b * protocol.directions.any(axis=1)
    # In order of b, since a group's highest b sets the length of its series.
    order = np.lexsort([b, *keys])
    keys = keys[:, order]
    starts = np.flatnonzero(np.append(True, (keys[:, 1:] != keys[:, :-1]).any(axis=0)))
    counts = np.diff(starts, append=len(protocol))
    group_counts = -(-counts // WIDTH)
    offsets = (np.cumsum(group_counts) - group_counts) * WIDTH
    places = np.empty(len(protocol), dtype=np.intp)
    places[order] = np.arange(len(protocol)) + np.repeat(offsets - starts, counts)

    rows = np.zeros((4, group_counts.sum() * WIDTH))
    rows[:B, places] = protocol.directions.T
    rows[B, places] = b
    timings = np.zeros((TIMING_ROWS, len(starts)))
    timings[: len(keys)] = keys[:, starts]
    timings[HIGHEST_B] = np.maximum.reduceat(b[order], starts)
    return Layout(rows, np.repeat(np.arange(len(starts)), group_counts), timings, places)
