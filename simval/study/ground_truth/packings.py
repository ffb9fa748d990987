"""A tissue as several packings of one description, so that no verdict rests on the luck of one box."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from simval.geometry.objects import Axons, Shares
from simval.geometry.spec import SubstrateSpec
from simval.geometry.substrate import Substrate
from simval.geometry.truth import Truth, measure


def packings_of(spec: SubstrateSpec, count: int, seed: int) -> list[SubstrateSpec]:
    """`count` specs whose seeds follow from the spec's and from `seed`.

    If one packing is asked for, or chance has no part in it, that is the spec as it stands.
    """
    drawn = any(table.packing in ("random", "isolated") and not table.is_listed for table in spec.populations)
    if count == 1 or not drawn:
        return [spec]
    seeds = np.random.SeedSequence([seed, spec.seed]).generate_state(count).tolist()
    return [spec.model_copy(update={"seed": packing_seed}) for packing_seed in seeds]


def pooled_truth(packings: Sequence[Substrate]) -> Truth:
    """The truth of a voxel of which each packing fills an equal part. Its `box` is that of the first."""
    first, count = packings[0], len(packings)
    if count == 1:
        return first.truth
    axons = first.axons
    if len(axons):
        turned = [
            replace(
                each.axons, nodes=each.axons.nodes @ each.frame.T, periods=each.axons.periods @ each.frame.T
            )
            for each in packings
        ]
        axons = replace(Axons.bundled(turned), bundles=_joined(turned, "bundles"))
    every_cell = [each.cells for each in packings]
    cells = replace(
        first.cells, **{part.name: _joined(every_cell, part.name) for part in fields(first.cells)}
    )
    parts = [each.shares for each in packings]
    extra = float(np.mean([part.extra for part in parts]))
    shares = Shares(
        _joined(parts, "axons") / count, _joined(parts, "cells") / count, extra, parts[0].free_water
    )
    box = None if first.truth.box is None else np.array(first.truth.box)
    return measure(first.spec, axons, cells, shares, np.eye(3), box)


def _joined(parts: Sequence[object], name: str) -> Any:
    return np.concatenate([getattr(part, name) for part in parts])
