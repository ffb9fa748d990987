"""Ground-truth signals from cached walks, in independent batches that show the Monte Carlo error."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import cycle
from typing import Any, TypedDict, cast

import numpy as np

from simval.acquisition.protocol import Protocol
from simval.arrays import Floats
from simval.geometry.spec import SubstrateSpec
from simval.geometry.substrate import Substrate
from simval.parallel import SERIAL, Workers
from simval.settings.walk import LARGEST_ERROR
from simval.study.ground_truth import cache
from simval.study.ground_truth.packings import pooled_truth
from simval.study.ground_truth.substrates import build_substrates
from simval.walk.planning.sharing import WALKERS_IN_A_UNIT
from simval.walk.result import Diagnostics
from simval.walk.settings import WalkSettings
from simval.walk.simulate import simulate_signals

BATCHES = 8
# Each pool of water needs two walkers in every batch.
_SMALLEST_BATCH = 20
_WALKERS_WORTH_SPLITTING, _ERROR_WORTH_SPLITTING = 50_000, 0.002


@dataclass(frozen=True, eq=False)
class GroundTruth:
    """A signal and its standard error, with that of each compartment.

    Each row of `errors` is a draw of the signal's error from walkers and packing, with its correlation
    between rows. `stderr` is that from the walkers alone.
    """

    signal: Floats
    stderr: Floats
    errors: Floats
    compartments: dict[str, Floats] = field(default_factory=dict)


class WalkDiagnostics(TypedDict):
    """Totals over the batches, and all that the first batch's walk reported, as results.json has them."""

    batches: int
    packings: int
    walkers: int
    walker_steps: int
    wrong_side: int
    first_batch: Diagnostics


@dataclass(frozen=True, eq=False)
class WalkedTissue:
    """`substrate` is the first packing, with the truth of them all together."""

    substrate: Substrate
    signals: list[GroundTruth]
    diagnostics: WalkDiagnostics


def walk_substrate(
    source: SubstrateSpec | Substrate | list[Substrate],
    protocols: Sequence[Protocol],
    settings: WalkSettings,
    workers: Workers = SERIAL,
    batches: int = BATCHES,
) -> WalkedTissue:
    """Walk once for all the protocols. Each batch is cached as it ends, so a rerun does only the rest.

    Batches are of one size, and not too small to give a standard error, so `walkers` may be rounded up.
    Their errors together are at most `error`. Several packings of a tissue have a batch each, so the
    batches' errors count the packing's too.
    """
    if isinstance(source, SubstrateSpec):
        source = build_substrates([source])
    packings = source if isinstance(source, list) else [source]
    batches = len(packings) if len(packings) > 1 else batches
    each = _one_batch(settings, batches)
    seeds = np.random.SeedSequence(settings.seed).generate_state(batches, np.uint64).tolist()
    jobs = [(packing, replace(each, seed=seed)) for packing, seed in zip(cycle(packings), seeds)]
    scanned = cache.content_key("walk/simulate.py", [replace(protocol, name="") for protocol in protocols])
    keys = [cache.content_key("geometry/build.py", scanned, packing.spec, batch) for packing, batch in jobs]
    cached = {key: found for key in keys if (found := cache.fetch(key))}
    missing = {key: job for key, job in zip(keys, jobs, strict=True) if key not in cached}
    # Workers share the walkers of a large batch, and take small batches whole.
    large = each.error <= _ERROR_WORTH_SPLITTING if each.error else each.walkers >= _WALKERS_WORTH_SPLITTING
    split = batches == 1 or large
    across, within = (SERIAL, workers) if split else (workers, SERIAL)
    walked = across.map(partial(_walk, protocols, within), list(missing.values()), "Walking")
    for key, found in zip(missing, walked, strict=True):
        cache.store(key, *found)
        cached[key] = found
    records, arrays = zip(*(cached[key] for key in keys), strict=True)
    totals = {name: sum(r[name] for r in records) for name in ("walkers", "walker_steps", "wrong_side")}
    counts = {"batches": batches, "packings": len(packings), **totals}
    diagnostics = cast(WalkDiagnostics, counts | {"first_batch": records[0]})
    substrate = replace(packings[0], truth=pooled_truth(packings))
    return WalkedTissue(substrate, [_pooled(arrays, index) for index in range(len(protocols))], diagnostics)


def _one_batch(settings: WalkSettings, batches: int) -> WalkSettings:
    if batches == 1:
        return settings
    if settings.error:
        return replace(settings, error=min(settings.error * math.sqrt(batches), LARGEST_ERROR))
    units = math.ceil(max(settings.walkers / batches, _SMALLEST_BATCH) / WALKERS_IN_A_UNIT)
    return replace(settings, walkers=units * WALKERS_IN_A_UNIT)


def _walk(
    protocols: Sequence[Protocol], workers: Workers, batch: tuple[Substrate, WalkSettings]
) -> cache.Cached:
    substrate, settings = batch
    result = simulate_signals(substrate, protocols, settings, workers)
    arrays = {
        f"{index}.{name}": values
        for index, walked in enumerate(result.signals)
        for name, values in {"signal": walked.signal, "stderr": walked.stderr, **walked.compartments}.items()
    }
    return result.diagnostics, arrays


def _pooled(batches: Sequence[dict[str, Any]], protocol: int) -> GroundTruth:
    prefix, count = f"{protocol}.", len(batches)
    stacks = {
        key.removeprefix(prefix): np.array([batch[key] for batch in batches])
        for key in batches[0]
        if key.startswith(prefix)
    }
    signals, stderr = stacks.pop("signal"), np.linalg.norm(stacks.pop("stderr"), axis=0) / count
    # Scaled so, a batch's departure from the mean has the variance of the mean's own error.
    errors = (signals - signals.mean(0)) / np.sqrt(count - 1) if count > 1 else signals[:0]
    return GroundTruth(signals.mean(0), stderr, errors, {name: s.mean(0) for name, s in stacks.items()})
