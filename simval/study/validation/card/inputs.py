"""What a card is made from: the properties that vary among the tissues, and estimates beside their truth."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simval.arrays import Bools, Floats, Ints
from simval.study.scoring import DIRECTION, LEAST_SCALE

DEGREES = "°"
# The tolerance of an axis is a share of this many degrees.
_ANGLE_SCALE = 50.0


class Varied(NamedTuple):
    """A property of the tissues by its dotted key, with its value in each and the range that was asked."""

    key: str
    label: str
    unit: str
    values: Floats
    low: float
    high: float
    log: bool = False

    @property
    def position(self) -> Floats:
        """Where each value lies in the range, from 0 to 1."""
        values, low, high = (
            np.log(each) if self.log else each for each in (self.values, self.low, self.high)
        )
        return np.asarray((values - low) / (high - low))

    def at(self, position: float) -> float:
        if self.log:
            return float(self.low * (self.high / self.low) ** position)
        return self.low + position * (self.high - self.low)


class Tissues(NamedTuple):
    """The geometry that each tissue was made from, and what varies among them."""

    geometry: Ints
    varied: tuple[Varied, ...]

    @property
    def positions(self) -> Floats:
        """[tissue, property]"""
        return np.reshape([each.position for each in self.varied], (-1, len(self.geometry))).T

    def select(self, kept: Bools) -> "Tissues":
        varied = tuple(each._replace(values=each.values[kept]) for each in self.varied)
        return Tissues(self.geometry[kept], varied)


@dataclass(frozen=True, eq=False)
class Estimate:
    """One value of a model in each tissue. It is NaN where the fit failed, as `true` is where none exists.

    `interval` has the ends of its own 95% intervals, and `weighted` is the truth with each pool weighted by
    its T2 decay. For an axis the values are degrees from the true one, `true` is 0, and `axes` holds the true
    ones. It `is_share` if it runs from 0 to 1, and `is_minor` if it says again what another estimate does.
    """

    model: str
    parameter: str
    label: str
    unit: str
    truth: str
    values: Floats
    true: Floats
    noise_free: Floats | None = None
    interval: tuple[Floats, Floats] | None = None
    weighted: Floats | None = None
    axes: Floats | None = None
    held_to: str = ""
    is_share: bool = False
    is_minor: bool = False

    @property
    def is_axis(self) -> bool:
        return self.truth == DIRECTION.name

    @property
    def has_truth(self) -> bool:
        return bool(np.isfinite(self.true).any())

    @property
    def asked(self) -> Bools:
        """The tissues that count: those with a truth, or all if none has one."""
        return np.isfinite(self.true) | (not self.has_truth)

    @property
    def scored(self) -> Bools:
        return self.asked & np.isfinite(self.values)

    @property
    def errors(self) -> Floats:
        return self.values - self.true

    @property
    def scale(self) -> Floats:
        """What each tissue's tolerance is a share of."""
        if self.is_axis:
            return self.true + _ANGLE_SCALE
        size = np.abs(self.true)
        return np.maximum(size, LEAST_SCALE) if self.is_share else np.where(size == 0, LEAST_SCALE, size)
