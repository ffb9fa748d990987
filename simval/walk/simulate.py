"""One walk, for any number of protocols."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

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
from simval.walk.result import WalkResult
from simval.walk.settings import WalkSettings
from simval.walk.signal.stored import WalkRecorder
from simval.walk.signal.synthesis import synthesise
from simval.walk.signal.tally import Tally, signals_by_protocol

_DEFAULTS = WalkSettings()


@dataclass(frozen=True, eq=False)
class _Block:
    plan: PoolPlan
    pool: int
    first: int
    count: int


@dataclass(frozen=True, eq=False)
class _Walked:
    pool: int
    first: int
    count: int
    moments: Floats
    strayed: int
    kept: Floats | None


def simulate_signals(
    substrate: Substrate,
    protocols: Sequence[Protocol],
    settings: WalkSettings = _DEFAULTS,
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
    firsts = [range(0, plan.readout.walkers, plan.block_size) for plan in plans]
    blocks = (
        _Block(plan, pool, first, min(plan.block_size, plan.readout.walkers - first))
        for pool, plan in enumerate(plans)
        for first in firsts[pool]
    )
    tallies = [Tally(plan.readout, plan.encoding.factors) for plan in plans]
    strayed = 0
    try:
        for walked in workers.map(_walk_block, blocks, "Walking", sum(map(len, firsts))):
            tallies[walked.pool].add(walked.count, walked.moments)
            strayed += walked.strayed
            if recorder is not None and walked.kept is not None:
                recorder.write(walked.pool, walked.first, walked.kept)
    finally:
        neighbour_grid.cache_clear()
    if strayed:
        warn(f"{strayed:,} walkers were found on the wrong side of a wall. Do the objects overlap?")
    diagnostics = {
        "walkers": int(settings.walkers),
        "duration": duration,
        "walker_steps": sum(plan.readout.walkers * plan.steps for plan in plans),
        "wrong_side": strayed,
        "pools": [_describe(plan) for plan in plans],
    }
    return WalkResult(signals_by_protocol(tallies, protocols), diagnostics)


def _walk_block(block: _Block) -> _Walked:
    plan, count = block.plan, block.count
    # The lanes past the last walker are walked too, and ignored.
    keys = walker_keys(plan.seed, plan.stream, block.first, math.ceil(count / LANES) * LANES)
    paths = plan.pool.space.walk(keys, plan.time_step, plan.encoding.knots, plan.readout.channels)
    moments = synthesise(paths.integrals, count, plan.readout.t2 is None, plan.encoding.weights)
    kept = None if plan.stored_marks is None else paths.integrals[plan.stored_marks, :, :count]
    return _Walked(block.pool, block.first, count, moments, int(paths.strayed[:count].sum()), kept)


def _describe(plan: PoolPlan) -> dict[str, Any]:
    readout = plan.readout
    return {
        "compartment": readout.compartment,
        "share": readout.share,
        "walkers": readout.walkers,
        "dimensions": 2 if readout.planar else 3,
        "steps": plan.steps,
        "time_step": plan.time_step,
        "step_length": step_length(plan.pool.media[0].diffusivity, plan.time_step, readout.planar),
        "step_limit": plan.step_limit,
    }
