"""Random numbers that depend only on the seed, the walker's index and a counter.

No generator carries state, so a walker's path is the same in any block, on any thread or machine.
"""

import numpy as np
from numpy.typing import NDArray

from simval.arrays import Floats
from simval.jit import inline, vector_kernel

Keys = NDArray[np.uint64]

_u32, _u64 = np.uint32, np.uint64
_PER_53_BITS = 2.0**-53


def _splitmix(key: Keys, counter: Keys) -> Keys:
    """Output number `counter` of SplitMix64 (Steele, Lea and Flood 2014), for arrays or in a kernel."""
    bits = key + (counter + _u64(1)) * _u64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> _u64(30))) * _u64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> _u64(27))) * _u64(0x94D049BB133111EB)
    return bits ^ (bits >> _u64(31))


_splitmix_in_kernel = inline(_splitmix)


def walker_keys(seed: int, stream: int, first: int, count: int) -> Keys:
    """The keys of `count` walkers of one pool, from index `first`."""
    base = _splitmix(np.array([seed], _u64), np.array([0], _u64))
    return _splitmix(_splitmix(base, np.array([stream], _u64)), np.arange(first, first + count, dtype=_u64))


def uniforms(keys: Keys, counter: int) -> Floats:
    """A number in [0, 1) for each key."""
    return (_splitmix(keys, np.array([counter], _u64)) >> _u64(11)) * _PER_53_BITS


@vector_kernel
def uniform(key: Keys, counter: int) -> float:
    """`uniforms` for one key."""
    return float(_splitmix_in_kernel(key, _u64(counter)) >> _u64(11)) * _PER_53_BITS


@vector_kernel
def _scramble(bits: np.uint32) -> np.uint32:
    # Wellons's lowbias32. Every cast keeps Numba from widening to 64 bits, which would halve the lanes.
    bits = _u32(_u32(bits ^ (bits >> _u32(16))) * _u32(0x7FEB352D))
    bits = _u32(_u32(bits ^ (bits >> _u32(15))) * _u32(0x846CA68B))
    return _u32(bits ^ (bits >> _u32(16)))


@vector_kernel
def step_bits(low_key: np.uint32, high_key: np.uint32, step: np.uint32) -> np.uint32:
    """32 random bits for one step of the walker whose key has these two halves."""
    return _scramble(_u32(_scramble(_u32(low_key + _u32(step * _u32(0x9E3779B9)))) ^ high_key))
