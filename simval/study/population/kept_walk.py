"""A stored walk that is held in memory, and kept in the cache. Any edit here has populations walked again."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np

from simval.acquisition.protocol import Protocol
from simval.arrays import Floats, Ints
from simval.errors import warn
from simval.geometry.spec import SubstrateSpec
from simval.geometry.substrate import Substrate
from simval.parallel import Workers
from simval.study.ground_truth import cache
from simval.walk.result import Diagnostics
from simval.walk.settings import WalkSettings
from simval.walk.signal.encoding import PoolSummary
from simval.walk.signal.stored import StoredPool
from simval.walk.simulate import simulate_signals


@dataclass(eq=False)
class KeptWalk:
    """A `StoredWalk`, with each pool's integrals as [knot, channel, column]."""

    pools: list[StoredPool]
    diagnostics: Diagnostics
    integrals: list[Floats]

    def read(self, pool: int, knots: Ints, first: int, stop: int) -> Floats:
        return self.integrals[pool][knots, :, first:stop]

    def only(self, pools: Sequence[int]) -> "KeptWalk":
        return KeptWalk([self.pools[i] for i in pools], self.diagnostics, [self.integrals[i] for i in pools])


class _Recorder:
    def __init__(self) -> None:
        self.pools: list[StoredPool] = []
        self.blocks: list[list[Floats]] = []

    def begin(self, pools: Sequence[StoredPool], block_sizes: Sequence[int]) -> None:
        self.pools, self.blocks = list(pools), self.blocks or [[] for _ in pools]

    def write(self, pool: int, first: int, integrals: Floats) -> None:
        self.blocks[pool].append(integrals)


def walk_key(spec: SubstrateSpec, protocol: Protocol, settings: WalkSettings) -> str:
    packed = cache.content_key("geometry/build.py", spec)
    return cache.content_key("study/population/kept_walk.py", packed, protocol, settings)


def kept_walk(substrate: Substrate, protocol: Protocol, settings: WalkSettings, workers: Workers) -> KeptWalk:
    """From the cache, or else walked for this protocol and put there."""
    key = walk_key(substrate.spec, protocol, settings)
    if found := cache.fetch(key):
        record, arrays = found
        if strays := record["diagnostics"]["wrong_side"]:
            warn(f"{strays:,} walkers were found on the wrong side of a wall. Do the objects overlap?")
        pools = []
        for pool in record["pools"]:
            summary = PoolSummary(**pool["summary"] | {"frame": np.array(pool["summary"]["frame"])})
            pools.append(StoredPool(**pool | {"summary": summary}))
        return KeptWalk(pools, record["diagnostics"], [arrays[str(index)] for index in range(len(pools))])
    recorder = _Recorder()
    diagnostics = simulate_signals(substrate, [protocol], settings, workers, recorder).diagnostics
    integrals = [np.concatenate(blocks, axis=2) for blocks in recorder.blocks]
    described = [asdict(pool) for pool in recorder.pools]
    for pool in described:
        pool["summary"]["frame"] = pool["summary"]["frame"].tolist()
    arrays = {str(index): values for index, values in enumerate(integrals)}
    cache.store(key, {"pools": described, "diagnostics": diagnostics}, arrays)
    return KeptWalk(recorder.pools, diagnostics, integrals)
