"""A stored walk that is held in memory, and kept in the cache. Any edit here has populations walked again."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np

from simval.acquisition.protocol import Protocol
from simval.arrays import Floats, Ints
from simval.geometry.spec import SubstrateSpec
from simval.geometry.substrate import Substrate
from simval.parallel import Workers
from simval.study.ground_truth import cache
from simval.study.population.compact_paths import compacted, expanded
from simval.walk.result import Diagnostics
from simval.walk.settings import WalkSettings
from simval.walk.signal.encoding import PoolSummary
from simval.walk.signal.stored import StoredPool
from simval.walk.simulate import simulate_signals, warn_of_wrong_side


@dataclass(eq=False)
class KeptWalk:
    """A `StoredWalk`, with each pool's integrals as [knot, channel, path]."""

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
        self._blocks: dict[str, list[np.ndarray]] = defaultdict(list)

    def begin(self, pools: Sequence[StoredPool], block_sizes: Sequence[int]) -> None:
        self.pools = list(pools)

    def write(self, pool: int, first: int, integrals: Floats) -> None:
        for name, values in compacted(self.pools[pool], integrals).items():
            self._blocks[f"{pool}.{name}"].append(values)

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        return {name: np.concatenate(blocks, axis=2) for name, blocks in self._blocks.items()}


def walk_key(spec: SubstrateSpec, protocol: Protocol, settings: WalkSettings) -> str:
    packed = cache.content_key("geometry/build.py", spec)
    return cache.content_key("study/population/kept_walk.py", packed, protocol, settings)


def kept_walk(substrate: Substrate, protocol: Protocol, settings: WalkSettings, workers: Workers) -> KeptWalk:
    """From the cache, or else walked for this protocol and put there."""
    key = walk_key(substrate.spec, protocol, settings)
    if found := cache.fetch(key):
        record, arrays = found
        warn_of_wrong_side(record["diagnostics"]["wrong_side"])
    else:
        record, arrays = _walked(substrate, protocol, settings, workers)
        cache.store(key, record, arrays)
    pools, integrals = [], []
    for index, pool in enumerate(record["pools"]):
        summary = PoolSummary(**pool["summary"] | {"frame": np.array(pool["summary"]["frame"])})
        pools.append(StoredPool(**pool | {"summary": summary}))
        own = {name.partition(".")[2]: part for name, part in arrays.items() if name.startswith(f"{index}.")}
        integrals.append(expanded(pools[-1], own))
    return KeptWalk(pools, record["diagnostics"], integrals)


def _walked(
    substrate: Substrate, protocol: Protocol, settings: WalkSettings, workers: Workers
) -> cache.Cached:
    recorder = _Recorder()
    diagnostics = simulate_signals(substrate, [protocol], settings, workers, recorder).diagnostics
    described = [asdict(pool) for pool in recorder.pools]
    for pool in described:
        pool["summary"]["frame"] = pool["summary"]["frame"].tolist()
    return {"pools": described, "diagnostics": diagnostics}, recorder.arrays
