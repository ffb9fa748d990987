"""Random numbers that depend only on the seed, the walker's index and a counter.

No generator carries state, so a walker's path is the same in any block, on any thread or machine.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from simval.jit import vector_helper

Keys = NDArray[np.uint64]

_u32, _u64 = np.uint32, np.uint64
_PER_53_BITS = 2.0**-53


@vector_helper
def _splitmix(key: Any, counter: Any) -> Any:
    """Output number `counter` of SplitMix64 (Steele, Lea and Flood 2014)."""
    bits = key + np.multiply(_u64(counter + 1), _u64(0x9E3779B97F4A7C15))
    bits = (bits ^ (bits >> _u64(30))) * _u64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> _u64(27))) * _u64(0x94D049BB133111EB)
    return bits ^ (bits >> _u64(31))


def walker_keys(seed: int, stream: int, first: int, count: int) -> Keys:
    """The keys of `count` walkers of one pool, from index `first`."""
    base = _splitmix(np.array([seed], _u64), 0)
    return _splitmix(_splitmix(base, stream), np.arange(first, first + count, dtype=_u64))


@vector_helper
def uniform(key: Any, counter: Any) -> Any:
    """A number in [0, 1) for a key, or for each of an array of keys."""
    return (_splitmix(key, counter) >> _u64(11)) * _PER_53_BITS


@vector_helper
def _scramble(bits: np.uint32) -> np.uint32:
    # Wellons's lowbias32. Every cast keeps Numba from widening to 64 bits, which would halve the lanes.
    bits = _u32(_u32(bits ^ (bits >> _u32(16))) * _u32(0x7FEB352D))
    bits = _u32(_u32(bits ^ (bits >> _u32(15))) * _u32(0x846CA68B))
    return _u32(bits ^ (bits >> _u32(16)))


@vector_helper
def step_bits(low_key: np.uint32, high_key: np.uint32, step: np.uint32) -> np.uint32:
    """32 random bits for one step of the walker whose key has these two halves."""
    return _scramble(_u32(_scramble(_u32(low_key + _u32(step * _u32(0x9E3779B9)))) ^ high_key))
