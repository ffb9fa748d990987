"""Packs dispersed, undulating and crossing axons, and cells among them, into a periodic volume.

Straight axons that point different ways must collide. Each is therefore drafted on a course that carries
only a share of the dispersion, and gains the rest as it bends round its neighbours.
"""

import math

import numpy as np

from simval.arrays import Floats
from simval.errors import InputError
from simval.geometry.courses import draft, stretch
from simval.geometry.objects import Axons, Cells
from simval.geometry.spec import SubstrateSpec
from simval.geometry.tangle import Tangle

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


def weave(spec: SubstrateSpec) -> tuple[Floats, Floats, Axons, Cells]:
    """The box, frame, axons and cells; at the densest whole percent that packs, if the spec's does not."""
    asked = sum(table.fraction or 0.0 for table in spec.populations)
    tangle = _pack(spec, asked)
    if tangle is None:
        failed = math.ceil(asked * 100 - 1e-9)
        percent, stride = min(failed - 1, 80), 4
        while (tangle := _pack(spec, percent / 100) if percent > 0 else None) is None:
            if percent <= 1:
                raise InputError(
                    "these objects cannot be packed at any fraction",
                    "Ask for more of them, or for a lower kappa",
                )
            failed, percent, stride = percent, max(percent - stride, 1), 2 * stride
        while failed - percent > 1:
            middle = (failed + percent) // 2
            if denser := _pack(spec, middle / 100):
                tangle, percent = denser, middle
            else:
                failed = middle
    return tangle.box, tangle.frame, tangle.axons, tangle.cells


def _pack(spec: SubstrateSpec, fraction: float) -> Tangle | None:
    """A packing at this fraction, or None. No earlier try affects it, so it can be asked for again."""
    straight_share = min(max(2.2 * (0.87 - fraction), _LEAST_STRAIGHT_SHARE), 0.8)
    while True:
        tangle = Tangle(draft(spec, fraction, straight_share, np.random.default_rng(spec.seed)))
        if _untangle(tangle, spec, fraction):
            return tangle
        if straight_share == _LEAST_STRAIGHT_SHARE or not any(table.dispersion for table in spec.bundles):
            return None
        straight_share = max(0.7 * straight_share, _LEAST_STRAIGHT_SHARE)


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
        settled = clear or elasticity < 0.1
        if settled and (tangle.excess_spread > _MOST_EXCESS_SPREAD or tangle.wave_kept < _LEAST_WAVE_KEPT):
            return False
        if clear and tangle.relax(0.0, 0.004, steps=0):
            return True
    return False
