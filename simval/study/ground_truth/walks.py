"""Ground-truth signals from cached walks, in independent batches that show the Monte Carlo error."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from simval.acquisition.protocol import Protocol
from simval.arrays import Floats
from simval.geometry.spec import SubstrateSpec
from simval.geometry.substrate import Substrate
from simval.parallel import SERIAL, Workers
from simval.study.ground_truth import cache
from simval.study.ground_truth.substrates import build_substrates
from simval.walk.settings import WalkSettings
from simval.walk.simulate import simulate_signals

BATCHES = 8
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


@dataclass(frozen=True, eq=False)
class WalkedTissue:
    substrate: Substrate
    signals: list[GroundTruth]
    diagnostics: dict[str, Any]


def walk_substrate(
    source: SubstrateSpec | Substrate,
    protocols: Sequence[Protocol],
    walkers: int = 100_000,
    steps: int | None = None,
    start: str = "all",
    seed: int = 0,
    workers: Workers = SERIAL,
    batches: int = BATCHES,
) -> WalkedTissue:
    """Walk once for all the protocols. Each batch is cached as it ends, so a rerun does only the rest."""
    substrate = source if isinstance(source, Substrate) else build_substrates([source])[0]
    settings = [
        WalkSettings(-(-walkers // batches), steps, start, int(own_seed))
        for own_seed in np.random.SeedSequence(seed).generate_state(batches, np.uint64)
    ]
    shared = (
        cache.content_key("geometry/build.py", substrate.spec),
        cache.content_key("walk/simulate.py", [replace(protocol, name="") for protocol in protocols]),
    )
    keys = [cache.content_key("study/ground_truth/cache.py", shared, batch) for batch in settings]
    entries = {key: entry for key in keys if (entry := cache.fetch(key))}
    missing = {key: batch for key, batch in zip(keys, settings, strict=True) if key not in entries}
    split = batches == 1 or settings[0].walkers >= _WALKERS_WORTH_SPLITTING
    across, within = (SERIAL, workers) if split else (workers, SERIAL)
    walked = across.map(partial(_walk, substrate, protocols, within), list(missing.values()), "Walking")
    for key, entry in zip(missing, walked, strict=True):
        cache.store(key, *entry)
        entries[key] = entry
    records, arrays = zip(*(entries[key] for key in keys), strict=True)
    diagnostics = {
        "batches": batches,
        **{
            name: sum(record[name] for record in records)
            for name in ("walkers", "walker_steps", "wrong_side")
        },
        "first_batch": records[0],
    }
    return WalkedTissue(substrate, [_pooled(arrays, index) for index in range(len(protocols))], diagnostics)


def _walk(
    substrate: Substrate, protocols: Sequence[Protocol], workers: Workers, settings: WalkSettings
) -> cache.Entry:
    result = simulate_signals(substrate, protocols, settings, workers)
    arrays = {
        f"{index}.{name}": values
        for index, own in enumerate(result.signals)
        for name, values in {"signal": own.signal, "stderr": own.stderr, **own.compartments}.items()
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
