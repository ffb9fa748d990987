"""Ground-truth signals from cached walks, in independent batches that show the Monte Carlo error."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypedDict, cast

import numpy as np

from simval.acquisition.protocol import Protocol
from simval.arrays import Floats
from simval.geometry.spec import SubstrateSpec
from simval.geometry.substrate import Substrate
from simval.parallel import SERIAL, Workers
from simval.settings.running import SEED
from simval.settings.walk import START, STEPS, WALKERS
from simval.study.ground_truth import cache
from simval.study.ground_truth.substrates import build_substrates
from simval.walk.result import Diagnostics
from simval.walk.settings import WalkSettings
from simval.walk.simulate import simulate_signals

BATCHES = 8
# Each pool of water needs two walkers in every batch.
_SMALLEST_BATCH = 20
_WALKERS_WORTH_SPLITTING = 50_000


@dataclass(frozen=True, eq=False)
class GroundTruth:
    """A signal and its standard error, with that of each compartment.

    Each row of `errors` is a draw of the signal's Monte Carlo error, with its correlation between rows.
    """

    signal: Floats
    stderr: Floats
    errors: Floats
    compartments: dict[str, Floats] = field(default_factory=dict)


class WalkDiagnostics(TypedDict):
    """Totals over the batches, and all that the first batch's walk reported, as results.json has them."""

    batches: int
    walkers: int
    walker_steps: int
    wrong_side: int
    first_batch: Diagnostics


@dataclass(frozen=True, eq=False)
class WalkedTissue:
    substrate: Substrate
    signals: list[GroundTruth]
    diagnostics: WalkDiagnostics


def walk_substrate(
    source: SubstrateSpec | Substrate,
    protocols: Sequence[Protocol],
    walkers: int = WALKERS.default,
    steps: int | None = STEPS.default,
    start: str = START.default,
    seed: int = SEED.default,
    workers: Workers = SERIAL,
    batches: int = BATCHES,
) -> WalkedTissue:
    """Walk once for all the protocols. Each batch is cached as it ends, so a rerun does only the rest.

    Batches are of one size, and not too small to give a standard error, so `walkers` may be rounded up.
    """
    substrate = source if isinstance(source, Substrate) else build_substrates([source])[0]
    size = walkers if batches == 1 else max(math.ceil(walkers / batches), _SMALLEST_BATCH)
    seeds = np.random.SeedSequence(seed).generate_state(batches, np.uint64).tolist()
    settings = [WalkSettings(size, steps, start, batch_seed) for batch_seed in seeds]
    packing = cache.content_key("geometry/build.py", substrate.spec)
    unnamed = [replace(protocol, name="") for protocol in protocols]
    scanned = cache.content_key("walk/simulate.py", packing, unnamed)
    keys = [cache.content_key("walk/simulate.py", scanned, batch) for batch in settings]
    cached = {key: found for key in keys if (found := cache.fetch(key))}
    missing = {key: batch for key, batch in zip(keys, settings, strict=True) if key not in cached}
    # Workers share the walkers of a large batch, and take small batches whole.
    split = batches == 1 or size >= _WALKERS_WORTH_SPLITTING
    across, within = (SERIAL, workers) if split else (workers, SERIAL)
    walked = across.map(partial(_walk, substrate, protocols, within), list(missing.values()), "Walking")
    for key, found in zip(missing, walked, strict=True):
        cache.store(key, *found)
        cached[key] = found
    records, arrays = zip(*(cached[key] for key in keys), strict=True)
    totals = {name: sum(r[name] for r in records) for name in ("walkers", "walker_steps", "wrong_side")}
    diagnostics = cast(WalkDiagnostics, {"batches": batches, **totals, "first_batch": records[0]})
    return WalkedTissue(substrate, [_pooled(arrays, index) for index in range(len(protocols))], diagnostics)


def _walk(
    substrate: Substrate, protocols: Sequence[Protocol], workers: Workers, settings: WalkSettings
) -> cache.Cached:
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
