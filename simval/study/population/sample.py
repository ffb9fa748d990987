"""Tissues drawn from a population, as one protocol sees them."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simval.acquisition.noise import add_rician_noise
from simval.acquisition.protocol import Protocol
from simval.arrays import Floats, Ints
from simval.geometry.truth import Truth
from simval.models.model import Model
from simval.runtime.display import Brief
from simval.study.ground_truth.hindered import Hindered
from simval.study.ground_truth.pools import has_axis, pools_of
from simval.study.ground_truth.true_values import TrueValue, named_truths, true_values
from simval.study.population.ranges import Range

_NOISE = 4


class TrueValues(NamedTuple):
    """A truth in each tissue, NaN where it has none.

    `weighted` is the same with each pool weighted by its T2 decay, or None where that changes nothing.
    """

    values: Floats
    meaning: str
    weighted: Floats | None


@dataclass(frozen=True, eq=False)
class Sample(Brief):
    """`signals` [tissue, row] have no noise, and are 1 at b = 0 and TE = 0. `stderr` is the walk's error.

    Tissues with one number in `geometry` share a packing and its walk, so they are not independent. They
    share the values of the `geometric_keys` too, or for a size, a narrow part of its range.
    `asked` has each key's value in each tissue, and `built` what was measured on it. `protocol` has any
    timings that were assumed, and `assumed` says which, as a sentence. A `training` sample shares no geometry
    with one that is not.
    """

    population: str
    description: str
    fixed_tissue: bool
    training: bool
    seed: int
    ranges: dict[str, Range]
    geometric_keys: tuple[str, ...]
    any_direction: bool
    protocol: Protocol
    assumed: str
    signals: Floats
    stderr: Floats
    geometry: Ints
    asked: dict[str, Floats]
    built: list[Truth]
    hindered: list[Hindered]

    def __len__(self) -> int:
        return len(self.built)

    @property
    def axes(self) -> Floats:
        """The true axes [tissue, bundle, 3]; NaN for a bundle that is too dispersed to have one."""
        found = [
            [bundle.direction if has_axis(bundle) else (math.nan,) * 3 for bundle in truth.bundles]
            for truth in self.built
        ]
        return np.array(found, float).reshape(len(self), len(found[0]), 3)

    def true_values(
        self, wanted: Model | Collection[str], radius: str = "effective"
    ) -> dict[str, TrueValues]:
        """By the name of each of a model's values that has a truth, or of each of these truths."""
        tissues, TE = zip(self.built, self.hindered, strict=True), self.protocol.TE
        if isinstance(wanted, Model):
            found = [true_values(wanted, truth, radius, hindered, TE) for truth, hindered in tissues]
            return _by_name(found, wanted.quantities)
        return _by_name(
            [named_truths(wanted, truth, radius, hindered, TE) for truth, hindered in tissues], wanted
        )

    def sigma(self, snr: float) -> float:
        """The σ at which the mean tissue has this SNR at b = 0 and the shortest TE, as a scan's is quoted."""
        TE = np.nan_to_num(
            self.protocol.TE[self.protocol.is_b0 if self.protocol.is_b0.any() else slice(None)]
        )
        return float(np.mean([_unweighted(truth, TE.min()) for truth in self.built])) / snr

    def noisy(self, snr: float) -> Floats:
        """The signals with Rician noise, in the single precision of an image. The sample's seed fixes it."""
        rng = np.random.default_rng([self.seed, int(self.training), _NOISE])
        return add_rician_noise(self.signals, self.sigma(snr), rng).astype(np.float32).astype(float)


def _unweighted(truth: Truth, TE: float) -> float:
    return math.fsum(pool.share * math.exp(-TE / pool.t2) for pool in pools_of(truth, ()))


def _by_name(tissues: list[dict[str, TrueValue]], names: Iterable[str]) -> dict[str, TrueValues]:
    gathered = {}
    for name in names:
        found = [tissue.get(name, TrueValue(math.nan, "")) for tissue in tissues]
        if meaning := next((true.meaning for true in found if true.meaning), ""):
            weighted = np.array([true.value if true.weighted is None else true.weighted for true in found])
            differs = any(true.weighted is not None for true in found)
            values = np.array([true.value for true in found])
            gathered[name] = TrueValues(values, meaning, weighted if differs else None)
    return gathered
