"""The time and the room that a sample will take, told before anything is packed."""

from collections.abc import Sequence
from dataclasses import dataclass

from simval import limits
from simval.acquisition.protocol import Protocol
from simval.errors import warn
from simval.geometry.spec import SubstrateSpec
from simval.parallel import SERIAL, Workers
from simval.runtime.cache_entries import limit_in_bytes
from simval.runtime.progress import duration
from simval.settings.environment import CACHE_GB
from simval.study.ground_truth import cache
from simval.study.population.description import Population
from simval.study.population.draws import diffusivities
from simval.study.population.scans import Batch, plan_batches
from simval.study.population.timings import complete_protocol
from simval.walk.settings import WalkSettings
from simval.walk.signal.stored import interval_to_store
from simval.wording import counted

_LARGEST_WALK = 500_000_000  # bytes; the cache holds a few copies in memory while it stores one
# CPU seconds on a server core of 2024.
_FOR_A_TISSUE, _FOR_A_ROW, _FOR_A_PHASE, _FOR_A_BYTE = 0.014, 8e-6, 1e-9, 5e-9


@dataclass(frozen=True)
class Cost:
    """`walks` are those that the cache lacks. Times are seconds on the clock, good to a factor of two."""

    walks: int
    walking: float
    replaying: float

    @property
    def seconds(self) -> float:
        return self.walking + self.replaying

    def __str__(self) -> str:
        walks = f", most of it for {counted(self.walks, 'walk')} that later runs take from the cache"
        return f"about {duration(self.seconds)}{walks * (self.walking > self.replaying)}"


def estimate_cost(
    population: Population,
    protocols: Sequence[Protocol],
    tissues: int,
    workers: Workers = SERIAL,
    training: bool = False,
    seed: int = 0,
) -> Cost:
    """The cost of `sample_population` with these arguments."""
    timed = [complete_protocol(population, protocol)[0] for protocol in protocols]
    walking: dict[str, float] = {}
    replaying = reading = 0.0
    for batch in plan_batches(population, timed, tissues, seed, training):
        spec = batch.geometry.spec
        for protocol, walk, walk_key, key in zip(
            timed, batch.walks, batch.walk_keys, batch.scan_keys, strict=True
        ):
            if cache.has(key):
                continue
            replaying += batch.count * len(protocol) * (_FOR_A_ROW + _FOR_A_PHASE * walk[1].walkers)
            reading += batch.count * _FOR_A_TISSUE + _FOR_A_BYTE * _bytes(spec, *walk)
            if not cache.has(walk_key):
                walking[walk_key] = _seconds_to_walk(spec, *walk)
    return Cost(len(walking), sum(walking.values()) / workers.count, reading + replaying / workers.count)


def check_room(batches: Sequence[Batch]) -> None:
    """Refuse walks too large to hold, and warn of a set that would push itself out of the cache."""
    sizes = {
        key: _bytes(batch.geometry.spec, *walk)
        for batch in batches
        for key, walk in zip(batch.walk_keys, batch.walks, strict=True)
    }
    remedy = "Lower walk.walkers, or leave out the protocol's longest times or its shortest pulses"
    limits.refuse_above(max(sizes.values()), _LARGEST_WALK, "bytes in the walk of one geometry", remedy)
    if (needed := sum(sizes.values())) > limit_in_bytes() > 0:
        warn(
            f"The walks of {batches[0].population.name} take {needed / 1e9:.2g} GB, and the cache holds "
            f"{limit_in_bytes() / 1e9:.2g} GB, so each new sample walks again. Raise {CACHE_GB.name}."
        )


def _bytes(spec: SubstrateSpec, finest: Protocol, settings: WalkSettings) -> float:
    assert settings.duration
    knots = settings.duration / interval_to_store([finest], max(diffusivities(spec)))
    return 4 * (2 if spec.is_random_parallel else 3) * knots * settings.walkers


def _seconds_to_walk(spec: SubstrateSpec, finest: Protocol, settings: WalkSettings) -> float:
    return 0.7
