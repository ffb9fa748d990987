"""Packs dispersed, undulating and crossing axons, and cells among them, into a periodic volume.

Straight axons that point different ways must collide. Each is therefore drafted on a course that carries
only a share of the dispersion, and gains the rest as it bends round its neighbours.
"""

import math

import numpy as np

from simval.arrays import Floats
from simval.errors import InputError
from simval.geometry.objects import Axons, Cells
from simval.geometry.packing.draft import draft, stretch
from simval.geometry.packing.energy import Tangle
from simval.geometry.spec import SubstrateSpec

# Elasticity, swelling and steps. Stiff axons first find room for their courses; softer ones then clear
# the last overlaps, which need ever less swelling.
_STAGES = (
    (2.0, 0.03, 60),
    (0.3, 0.03, 80),
    (0.1, 0.03, 80),
    (0.03, 0.03, 60),
    (0.01, 0.02, 60),
    (0.003, 0.015, 100),
    (0.0005, 0.01, 150),
    (0.0, 0.005, 200),
    (0.0, 0.004, 200),
)
# With less of their dispersion in their courses than this, axons would be wavy rather than dispersed.
_LEAST_STRAIGHT_SHARE = 0.25
_MOST_EXCESS_SPREAD = 1.1
_LEAST_WAVE_KEPT = 0.7
# Cells and other bundles may force this variance of tangents (κ = 64) on axons, whatever was asked.
_SPREAD_AMONG_OTHERS = 1 / 128


def weave(spec: SubstrateSpec) -> tuple[Floats, Floats, Axons, Cells]:
    """The box, frame, axons and cells; at the densest whole percent that packs, if the spec's does not."""
    tangle = _pack(spec, spec.packed_fraction) or _densest(spec)
    return tangle.box, tangle.frame, tangle.axons, tangle.cells


def _densest(spec: SubstrateSpec) -> Tangle:
    failed = math.ceil(spec.packed_fraction * 100 - 1e-9)
    lowest = max(failed // 3, 1)
    percent, stride = max(min(failed - 2, 76), lowest), 4
    while (tangle := _pack(spec, percent / 100)) is None:
        if percent == lowest:
            raise InputError(
                f"even at a fraction of {percent / 100:g}, these axons cannot both fit and keep their shape",
                "Ask for more of them, a lower kappa, or a smaller amplitude",
            )
        failed, percent, stride = percent, max(percent - stride, lowest), 3 * stride
    while failed - percent > 1:
        middle = min((failed + percent) // 2, percent + 4)
        if denser := _pack(spec, middle / 100):
            tangle, percent = denser, middle
        else:
            failed = middle
    return tangle


def _pack(spec: SubstrateSpec, fraction: float) -> Tangle | None:
    """A packing at this fraction, or None. No earlier try affects it, so it can be had again."""
    straight_share = min(max(2.2 * (0.87 - fraction), _LEAST_STRAIGHT_SHARE), 0.8)
    while True:
        tangle = Tangle(draft(spec, fraction, straight_share, np.random.default_rng(spec.seed)))
        if _untangle(tangle, spec, fraction):
            return tangle
        if straight_share == _LEAST_STRAIGHT_SHARE or not any(table.dispersion for table in spec.bundles):
            return None
        # Steering hides most of an excess, so a small one calls for much straighter courses.
        straight_share *= min(0.7, _excess_spread(tangle, spec) ** -3)
        straight_share = max(straight_share, _LEAST_STRAIGHT_SHARE)


def _excess_spread(tangle: Tangle, spec: SubstrateSpec) -> float:
    return max(tangle.excess_spread(_SPREAD_AMONG_OTHERS if len(spec.populations) > 1 else 0.0), 1.0)


def _untangle(tangle: Tangle, spec: SubstrateSpec, fraction: float) -> bool:
    for elasticity, swelling, steps in _STAGES:
        clear = tangle.relax(elasticity, swelling, steps, until_clear=elasticity < 0.005)
        # Bending lengthens the axons, and the box grows to keep their fraction.
        for _ in range(20):
            excess = tangle.fraction / fraction
            if abs(excess - 1) < (1e-13 if clear else 1e-4):
                break
            tangle.scale(stretch(spec, excess))
        # Softer stages only add bends, so axons that have lost their shape by now will not regain it.
        if (clear or elasticity < 0.1) and (
            _excess_spread(tangle, spec) > _MOST_EXCESS_SPREAD or tangle.wave_kept < _LEAST_WAVE_KEPT
        ):
            return False
        if clear and tangle.relax(0.0, 0.004, steps=0):
            return True
    return False
