"""Decides, before any walking, each pool's walkers, time step and blocks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simval import limits
from simval.acquisition.protocol import Protocol
from simval.arrays import Ints
from simval.errors import InputError, warn
from simval.geometry.substrate import Substrate
from simval.settings.walk import DURATION, START, STEPS
from simval.walk.kernels.lanes import LANES
from simval.walk.planning.pools import Pool, share_walkers, split_into_pools
from simval.walk.planning.spaces import Enclosures
from simval.walk.planning.step_limits import default_time_step
from simval.walk.settings import WalkSettings
from simval.walk.signal.encoding import KNOTS_AHEAD, Encoding, PoolSummary, encode, time_needed
from simval.walk.signal.stored import StoredPool, interval_to_store, require_times

# A block is well under a second of work, and holds a few megabytes.
_ENCLOSED_STEPS_IN_A_BLOCK = 40_000_000
_WALLED_STEPS_IN_A_BLOCK = 5_000_000
_PHASES_IN_A_BLOCK = 200_000_000
_KNOTS_IN_A_BLOCK = 600_000
_MOST_WALKERS_IN_A_BLOCK = 8192
# Protocols with no gradient need no walk, but it must have some length (ms).
_SHORTEST_WALK = 1.0
# A given time step this many times the default one makes steps three times as long.
_COARSE_TIME_STEP = 9
_SHARE_WORTH_A_WARNING = 0.1


@dataclass(frozen=True, eq=False)
class PoolPlan:
    """`stream` keeps the pools' random numbers apart. `stored_indices` picks the knots to store."""

    pool: Pool
    summary: PoolSummary
    seed: int
    stream: int
    time_step: float
    step_limit: str
    encoding: Encoding
    stored: StoredPool | None
    stored_indices: Ints | None

    @property
    def steps(self) -> int:
        return int(self.encoding.knots[-1])

    @property
    def block_size(self) -> int:
        enclosed = isinstance(self.pool.space, Enclosures)
        budget = _ENCLOSED_STEPS_IN_A_BLOCK if enclosed else _WALLED_STEPS_IN_A_BLOCK
        walkers = min(
            budget // max(self.steps, 1),
            _PHASES_IN_A_BLOCK // len(self.encoding.factors),
            _KNOTS_IN_A_BLOCK // len(self.encoding.knots),
            _MOST_WALKERS_IN_A_BLOCK,
        )
        return max(walkers // LANES, 1) * LANES


def plan_walk(
    substrate: Substrate, protocols: Sequence[Protocol], settings: WalkSettings, store: bool
) -> tuple[float, list[PoolPlan]]:
    """The walk's duration in ms, and a plan for each pool that has walkers."""
    pools = _started_pools(substrate, settings.start)
    require_times(protocols, [pool.t2 for pool in pools.values()])
    duration = _duration(time_needed(protocols, any(pool.t2 is None for pool in pools.values())), settings)
    counts = share_walkers(np.array([pool.share for pool in pools.values()]), settings.walkers)
    interval = interval_to_store(protocols, max(pool.diffusivity for pool in pools.values()))

    plans, too_coarse = [], {}
    for (stream, pool), walkers in zip(pools.items(), counts, strict=True):
        planar = pool.space.planar
        time_step, limit = default_time_step(pool.lengths, pool.media, planar, protocols)
        if settings.steps is None:
            remedy = f"The {limit} limit asks for them. Set {STEPS}, or check the sizes and timings"
            limits.refuse_above(duration / time_step, limits.STEPS, "steps", remedy)
        else:
            if limit != "longest step" and duration / settings.steps > _COARSE_TIME_STEP * time_step:
                too_coarse[pool] = (math.ceil(duration / time_step), limit)
            time_step, limit = duration / settings.steps, "steps given"
        summary = PoolSummary(
            pool.compartment, float(pool.share), int(walkers), pool.frame, planar, pool.diffusivity, pool.t2
        )
        stored, kept = None, None
        if store:
            stride = max(math.floor(interval / time_step + 1e-9), 1)
            kept = stride * np.arange(math.floor(duration / (stride * time_step) + 1e-6) + KNOTS_AHEAD + 2)
            stored = StoredPool(summary, time_step, stride * time_step, len(kept))
        encoding = encode(protocols, summary, time_step, kept)
        indices = None if kept is None else np.searchsorted(encoding.knots, kept)
        plans.append(
            PoolPlan(pool, summary, settings.seed, stream, time_step, limit, encoding, stored, indices)
        )

    if sum(pool.share for pool in too_coarse) > _SHARE_WORTH_A_WARNING * sum(p.share for p in pools.values()):
        steps, limit = too_coarse[max(too_coarse, key=lambda pool: pool.share)]
        warn(
            f"{settings.steps:,} steps are few: the {limit} limit asks for {steps:,}. "
            "The signal may be biased."
        )
    return duration, plans


def _started_pools(substrate: Substrate, start: str) -> dict[int, Pool]:
    all_pools = split_into_pools(substrate)
    pools = {stream: pool for stream, pool in enumerate(all_pools) if start in ("all", pool.compartment)}
    if not pools:
        present = dict.fromkeys(pool.compartment for pool in all_pools if pool.compartment != "free_water")
        remedy = f"Choose from all, {', '.join(present)}"
        raise InputError(f"this substrate has no '{start}' compartment", remedy, place=str(START))
    return pools


def _duration(needed: float, settings: WalkSettings) -> float:
    if settings.duration is None:
        return needed or _SHORTEST_WALK
    if settings.duration < needed * (1 - 1e-9):
        raise InputError(
            f"{settings.duration:g} ms is shorter than the {needed:g} ms that the protocol needs",
            "Give a longer time, in ms, or none",
            place=str(DURATION),
        )
    return settings.duration
