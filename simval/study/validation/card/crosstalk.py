"""What else moves an estimate: its error against all the varied properties at once."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simval.arrays import Floats
from simval.study.significance import StandardError
from simval.study.validation.card.agreement import ROUNDING, correlation_of, is_constant
from simval.study.validation.card.inputs import Tissues, Varied
from simval.study.validation.card.jackknife import UNKNOWN, Interval, Jackknife

_SINGULAR = 1e-10
# The share of the truth's variance that a property must explain, to be what sets it.
_SHARE_THAT_DEFINES = 0.2


class Effect(NamedTuple):
    """The change in an estimate's error from one end of a property's range to the other.

    `total` includes what the property does by changing the truth, and `direct` is at a fixed truth. The
    property that `defines_truth` has no direct effect. Intervals hold for a model's whole matrix at once.
    """

    varied: Varied
    total: Interval
    direct: Interval
    defines_truth: bool

    @property
    def is_significant(self) -> bool:
        return self.direct.lies_outside(0, 0)


@dataclass(frozen=True)
class Crosstalk:
    """`slope` and `correlation` are the estimate's with the truth, when the other properties are held."""

    effects: tuple[Effect, ...] = ()
    slope: Interval = UNKNOWN
    correlation: Interval = UNKNOWN

    @property
    def significant(self) -> list[Effect]:
        """The largest first."""
        found = (effect for effect in self.effects if effect.is_significant)
        return sorted(found, key=lambda effect: -abs(effect.direct.value))


def crosstalk(values: Floats, true: Floats, tissues: Tissues, truth_varies: bool, tests: int) -> Crosstalk:
    """For finite values. `tests` counts the effects that are judged side by side."""
    positions, jackknife, errors = tissues.positions, Jackknife(tissues.geometry), values - true
    rounding = ROUNDING * max(np.abs(values).max(), np.abs(true).max())

    def effects_on(response: Floats, columns: Floats) -> list[Interval]:
        slopes = _coefficients(jackknife.covariances(np.column_stack([columns, response])))
        found = ((float(each[0]), jackknife.error(each)) for each in slopes.T)
        return [Interval.about(v, StandardError(max(e.size, rounding), e.freedom), tests) for v, e in found]

    total = effects_on(errors, positions)
    if not truth_varies or is_constant(true):
        return Crosstalk(tuple(Effect(v, e, e, False) for v, e in zip(tissues.varied, total, strict=True)))
    standard = (true - true.mean()) / true.std()
    defining = _defining_property(standard, positions, jackknife)
    others = positions if defining is None else np.delete(positions, defining, axis=1)
    # The square keeps a curved response to the truth from being laid to a property that shares in it.
    direct = effects_on(errors, np.column_stack([others, standard, standard**2]))[:-2]
    if defining is not None:
        direct.insert(defining, UNKNOWN)
    effects = (Effect(v, total[i], direct[i], i == defining) for i, v in enumerate(tissues.varied))
    response = np.zeros_like(values) if is_constant(values) else values
    left = _after_holding(jackknife.covariances(np.column_stack([others, true, response])))
    of_truth, joint, of_values = left[:, 0, 0], left[:, 0, 1], left[:, 1, 1]
    # Where the other properties explain all of it, what is left is rounding.
    is_left = (of_truth > ROUNDING**2 * true.var()) & (of_values > rounding**2)
    with np.errstate(invalid="ignore", divide="ignore"):
        slope = jackknife.interval(joint / of_truth)
    correlation = jackknife.correlation(np.where(is_left, correlation_of(of_truth, joint, of_values), 0.0))
    return Crosstalk(tuple(effects), slope, correlation)


def _defining_property(standard: Floats, positions: Floats, jackknife: Jackknife) -> int | None:
    """The one that does most to set the truth, which is given with a variance of 1."""
    slopes = _coefficients(jackknife.covariances(np.column_stack([positions, standard]))[:1], unknown=None)[0]
    shares = slopes**2 * positions.var(axis=0)
    return int(shares.argmax()) if shares.max(initial=0) >= _SHARE_THAT_DEFINES else None


def _inverse(matrices: Floats) -> Floats:
    return np.linalg.pinv(np.nan_to_num(matrices), _SINGULAR, hermitian=True) if matrices.size else matrices


def _coefficients(covariances: Floats, unknown: float | None = np.nan) -> Floats:
    """Of the last column on the others, with `unknown` for those that the tissues cannot tell apart."""
    among, inverse = covariances[:, :-1, :-1], _inverse(covariances[:, :-1, :-1])
    found = (inverse @ covariances[:, :-1, -1:])[..., 0]
    is_known = np.diagonal(inverse @ among, axis1=1, axis2=2) > 1 - 1e-4
    return found if unknown is None else np.where(is_known, found, unknown)


def _after_holding(covariances: Floats) -> Floats:
    """The covariance of the last two columns that the others do not explain."""
    across = covariances[:, :-2, -2:]
    return covariances[:, -2:, -2:] - across.transpose(0, 2, 1) @ _inverse(covariances[:, :-2, :-2]) @ across
