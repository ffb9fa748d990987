"""One walk, for any number of protocols."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from simval.acquisition.protocol import Protocol
from simval.arrays import Floats
from simval.errors import InputError, warn
from simval.geometry.substrate import Substrate
from simval.parallel import SERIAL, Workers
from simval.walk.kernels.grid import neighbour_grid
from simval.walk.kernels.lanes import LANES
from simval.walk.kernels.streams import walker_keys
from simval.walk.planning.membranes import step_length
from simval.walk.planning.plan import PoolPlan, plan_walk
from simval.walk.result import Diagnostics, PoolDiagnostics, WalkResult
from simval.walk.settings import WalkSettings
from simval.walk.signal.stored import WalkRecorder
from simval.walk.signal.synthesis import synthesise
from simval.walk.signal.tally import Tally, signals_by_protocol


@dataclass(frozen=True, eq=False)
class _Block:
    """`size` walkers of pool number `pool`, from walker number `first`."""

    plan: PoolPlan
    pool: int
    first: int
    size: int


def simulate_signals(
    substrate: Substrate,
    protocols: Sequence[Protocol],
    settings: WalkSettings,
    workers: Workers = SERIAL,
    recorder: WalkRecorder | None = None,
) -> WalkResult:
    """Walk the substrate once and return each protocol's signal, ⟨exp(−∫dt/T2) cos φ⟩ over the walkers.

    The result is the same to the bit for any `workers`. A `recorder` is given the walk, to replay later.
    """
    if not protocols:
        raise InputError("a walk needs at least one protocol")
    duration, plans = plan_walk(substrate, protocols, settings, store=recorder is not None)
    if recorder is not None:
        recorder.begin([plan.stored for plan in plans if plan.stored], [plan.block_size for plan in plans])
    tallies = [Tally(plan.summary, plan.encoding.factors) for plan in plans]
    block_count = sum(math.ceil(plan.summary.walkers / plan.block_size) for plan in plans)
    wrong_side = 0
    try:
        for (moments, lost, stored), block in zip(
            workers.map(_walk_block, _blocks(plans), "Walking", block_count), _blocks(plans), strict=True
        ):
            tallies[block.pool].add(block.size, moments)
            wrong_side += lost
            if recorder is not None and stored is not None:
                recorder.write(block.pool, block.first, stored)
    finally:
        neighbour_grid.cache_clear()
    if wrong_side:
        warn(f"{wrong_side:,} walkers were found on the wrong side of a wall. Do the objects overlap?")
    diagnostics: Diagnostics = {
        "walkers": settings.walkers,
        "duration": duration,
        "walker_steps": sum(plan.summary.walkers * plan.steps for plan in plans),
        "wrong_side": wrong_side,
        "pools": [_describe(plan) for plan in plans],
    }
    return WalkResult(signals_by_protocol(tallies, protocols), diagnostics)


def _blocks(plans: Sequence[PoolPlan]) -> Iterator[_Block]:
    for pool, plan in enumerate(plans):
        for first in range(0, plan.summary.walkers, plan.block_size):
            yield _Block(plan, pool, first, min(plan.block_size, plan.summary.walkers - first))


def _walk_block(block: _Block) -> tuple[Floats, int, Floats | None]:
    """The moments of `synthesise`, the count of walkers on a wrong side, and any integrals to store."""
    plan, count = block.plan, block.size
    # The lanes past the last walker are walked too, and ignored.
    keys = walker_keys(plan.seed, plan.stream, block.first, math.ceil(count / LANES) * LANES)
    paths = plan.pool.space.walk(keys, plan.time_step, plan.encoding.knots, plan.summary.channels)
    moments = synthesise(paths.integrals, count, plan.summary.t2 is None, plan.encoding.weights)
    stored = None if plan.stored_indices is None else paths.integrals[plan.stored_indices, :, :count]
    return moments, int(paths.wrong_side[:count].sum()), stored


def _describe(plan: PoolPlan) -> PoolDiagnostics:
    summary = plan.summary
    return {
        "compartment": summary.compartment,
        "share": summary.share,
        "walkers": summary.walkers,
        "dimensions": 2 if summary.planar else 3,
        "steps": plan.steps,
        "time_step": plan.time_step,
        "step_length": step_length(plan.pool.media[0].diffusivity, plan.time_step, summary.planar),
        "step_limit": plan.step_limit,
    }
