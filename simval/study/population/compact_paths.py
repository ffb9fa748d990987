"""X(t) in about a byte a value, so that a population's walks fit in the cache.

X is rounded to a quantum, and kept as its second differences, which are small whole numbers.
"""

import math
from collections.abc import Mapping

import numpy as np

from simval.arrays import Floats
from simval.walk.signal.stored import StoredPool

# Rounding then adds 1/64 of the variance that a replay may already lose between two knots.
_QUANTA_IN_A_SPREAD = 16


def compacted(pool: StoredPool, integrals: Floats) -> dict[str, np.ndarray]:
    """From [knot, channel, path]. Channels that are not positions are kept as they are."""
    axes = 2 if pool.summary.planar else 3
    quanta = np.rint(integrals[:, :axes] / _quantum(pool)).astype(np.int64)
    bends = np.diff(quanta, 2, axis=0)
    narrowest = np.min_scalar_type(-1 - np.abs(bends).max(initial=0))
    return {"first": quanta[:2].copy(), "bends": bends.astype(narrowest), "rest": integrals[:, axes:].copy()}


def expanded(pool: StoredPool, parts: Mapping[str, np.ndarray]) -> Floats:
    first, bends, rest = parts["first"], parts["bends"], parts["rest"]
    _, axes, paths = first.shape
    integrals = np.empty((pool.knots, axes + rest.shape[1], paths), np.float32)
    integrals[:2, :axes], integrals[:, axes:] = first * _quantum(pool), rest
    level, slope = first[1].copy(), first[1] - first[0]
    for knot, bend in enumerate(bends, 2):
        slope += bend
        level += slope
        integrals[knot, :axes] = level * _quantum(pool)
    return integrals


def _quantum(pool: StoredPool) -> float:
    return math.sqrt(2 * pool.summary.diffusivity * pool.interval**3) / _QUANTA_IN_A_SPREAD
