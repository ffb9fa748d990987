"""A voxel as pools of water, and the truths that follow from their shares and their T2s."""

import math
from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple

import numpy as np

from simval.arrays import Floats
from simval.geometry.truth import AxonTruth, Truth

PoolKind = Literal["intra", "astro", "extra", "cells", "free_water"]
# A thousand axons that are drawn evenly measure a κ of about 0.15.
_LEAST_KAPPA_OF_AN_AXIS = 0.5


class Pool(NamedTuple):
    """Water with one T2. A bundle is "astro" if it has no axis and the model has a share for such bundles."""

    kind: PoolKind
    share: float
    t2: float


def has_axis(bundle: AxonTruth) -> bool:
    return (bundle.kappa_watson or 0) >= _LEAST_KAPPA_OF_AN_AXIS


def pools_of(truth: Truth, declared: Collection[str]) -> list[Pool]:
    """A substrate's water, as a model with these `declared` truths divides it."""
    found: list[tuple[PoolKind, float, float | None]] = [
        (
            "astro" if "f_astro" in declared and not has_axis(bundle) else "intra",
            bundle.f_intra,
            bundle.t2_intra,
        )
        for bundle in truth.bundles
    ]
    found += [("cells", cells.f_cells, cells.t2_cells) for cells in truth.cell_populations]
    found += [
        ("extra", truth.f_extra, truth.t2_extra),
        ("free_water", truth.f_free_water, truth.t2_free_water),
    ]
    return [Pool(kind, share, t2 or math.inf) for kind, share, t2 in found if share > 0]


def shares(pools: Sequence[Pool], declared: Collection[str]) -> dict[str, float]:
    """The truths that are shares. Cells that a model has no share for are part of what `ndi` divides by."""

    def total(*kinds: PoolKind) -> float:
        return math.fsum(pool.share for pool in pools if pool.kind in kinds)

    tissue = total("intra", "extra")
    tissue += 0 if {"f_cells", "f_dot", "f_iso"}.intersection(declared) else total("cells")
    tissue += 0 if "f_astro" in declared else total("astro")
    bundles = sorted(pool.share for pool in pools if pool.kind == "intra")
    return {
        "f_intra": total("intra"),
        "f_intra2": bundles[-2] if len(bundles) > 1 else math.nan,
        "f_extra": total("extra"),
        "f_cells": total("cells"),
        "f_dot": total("cells"),
        "f_astro": total("astro"),
        "f_free_water": total("free_water"),
        "f_iso": total("cells", "free_water"),
        "ndi": total("intra") / tissue if tissue else math.nan,
    }


def relaxation_times(pools: Sequence[Pool]) -> dict[str, float]:
    """The T2 of the mean relaxation rate of each kind of water. With no decay, it is infinite."""

    def t2_of(*kinds: PoolKind) -> float:
        chosen = [pool for pool in pools if pool.kind in kinds]
        rate = math.fsum(pool.share / pool.t2 for pool in chosen)
        return math.fsum(pool.share for pool in chosen) / rate if rate else math.inf

    has_tissue = any(pool.kind in ("intra", "extra") for pool in pools)
    return {
        "t2": t2_of("intra", "extra") if has_tissue else t2_of("astro", "cells", "free_water"),
        "t2_intra": t2_of("intra"),
        "t2_extra": t2_of("extra"),
        "t2_astro": t2_of("astro"),
        "t2_iso": t2_of("cells"),
        "t2_free_water": t2_of("free_water"),
    }


def weighted_shares(pools: Sequence[Pool], declared: Collection[str], TE: Floats) -> dict[str, float]:
    """The shares of the signal at b = 0 that a model sees, as a mean over the rows' echo times.

    With no T2 it sees every pool's decay. With one T2 for the tissue it sees only how the decays inside and
    between axons differ, and with a T2 for each it sees none.
    """
    if {"t2_intra", "t2_extra"} <= set(declared):
        return {}
    mixed = np.array(["t2" not in declared or pool.kind in ("intra", "extra") for pool in pools])
    volumes, rates = np.array([[pool.share, 1 / pool.t2] for pool in pools]).T
    if len(set(rates[mixed])) < 2:
        return {}
    times, rows = np.unique(np.nan_to_num(TE), return_counts=True)
    decayed = volumes[mixed] * np.exp(-np.outer(times, rates[mixed] - rates[mixed].min()))
    weights = volumes.copy()
    weights[mixed] = np.average(decayed / decayed.sum(1, keepdims=True), 0, rows) * volumes[mixed].sum()
    return shares([pool._replace(share=float(w)) for pool, w in zip(pools, weights, strict=True)], declared)
