"""Builds a study's substrates, or takes them from the cache."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from pydantic import TypeAdapter

from simval.arrays import frozen
from simval.errors import warn
from simval.geometry.build import build
from simval.geometry.objects import Axons, Cells, Shares
from simval.geometry.spec import SubstrateSpec
from simval.geometry.spec.doubts import doubts_about
from simval.geometry.substrate import Medium, Substrate
from simval.geometry.truth import Truth
from simval.parallel import SERIAL, Workers
from simval.study.ground_truth import cache

_MEDIA = ("extra_medium", "free_water_medium")
_TRUTH = TypeAdapter(Truth)


def build_substrates(specs: Sequence[SubstrateSpec], workers: Workers = SERIAL) -> list[Substrate]:
    for doubt in dict.fromkeys(doubt for spec in specs for doubt in doubts_about(spec)):
        warn(doubt)
    keys = [cache.content_key("geometry/build.py", spec) for spec in specs]
    spec_of = dict(zip(keys, specs, strict=True))
    substrates = {key: _restored(spec_of[key], *found) for key in spec_of if (found := cache.fetch(key))}
    missing = {key: spec for key, spec in spec_of.items() if key not in substrates}
    for key, substrate in zip(missing, workers.map(build, list(missing.values()), "Packing"), strict=True):
        cache.store(key, *_as_cached(substrate))
        substrates[key] = substrate
    return [substrates[key] for key in keys]


def _as_cached(substrate: Substrate) -> cache.Cached:
    record = {
        "layout": substrate.layout,
        "truth": dataclasses.asdict(substrate.truth),
        "bundle_media": [vars(medium) for medium in substrate.bundle_media],
        "cell_media": [vars(medium) for medium in substrate.cell_media],
        **{name: vars(getattr(substrate, name)) for name in _MEDIA},
    }
    arrays = {"box": substrate.box, "frame": substrate.frame}
    for part in ("axons", "cells", "shares"):
        arrays |= {f"{part}.{k}": v for k, v in dataclasses.asdict(getattr(substrate, part)).items()}
    return record, arrays


def _restored(spec: SubstrateSpec, record: dict[str, Any], arrays: dict[str, Any]) -> Substrate:
    axons, cells, shares = (
        {key.removeprefix(part): value for key, value in arrays.items() if key.startswith(part)}
        for part in ("axons.", "cells.", "shares.")
    )
    return Substrate(
        layout=record["layout"],
        box=frozen(arrays["box"]),
        frame=frozen(arrays["frame"]),
        axons=Axons(**axons),
        cells=Cells(**cells),
        shares=Shares(**{name: _number_or_array(values) for name, values in shares.items()}),
        bundle_media=tuple(Medium(**medium) for medium in record["bundle_media"]),
        cell_media=tuple(Medium(**medium) for medium in record["cell_media"]),
        **{name: Medium(**record[name]) for name in _MEDIA},
        spec=spec,
        truth=_TRUTH.validate_python(record["truth"]),
    )


def _number_or_array(values: Any) -> Any:
    return frozen(values) if values.ndim else float(values)
