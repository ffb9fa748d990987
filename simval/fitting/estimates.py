"""Named estimates with their errors and 95% intervals, whichever method made them."""

from dataclasses import dataclass

import numpy as np

from simval.acquisition.protocol import Protocol
from simval.arrays import Floats
from simval.fitting.diagnostics.uncertainty import covariance_of
from simval.fitting.objective import Objective
from simval.fitting.result import ModelFit
from simval.models.model import Model

_NORMAL_95 = 1.959963984540054
_STEP = 1e-6
# An error this many times a derived value, or its unit, comes from the want of any information.
_USELESS = 10.0


@dataclass(frozen=True)
class Estimates:
    """Arrays [voxels] by name: the free parameters, then the fixed ones, then the derived values.

    A fixed parameter has an error of 0, and one that the data says nothing about an infinite error.
    """

    values: dict[str, Floats]
    se: dict[str, Floats]
    low: dict[str, Floats]
    high: dict[str, Floats]

    @classmethod
    def normal(cls, values: dict[str, Floats], se: dict[str, Floats]) -> "Estimates":
        """With intervals of 1.96 standard errors on either side."""
        ends = {name: normal_interval(value, se[name]) for name, value in values.items()}
        low, high = ({name: pair[end] for name, pair in ends.items()} for end in (0, 1))
        return cls(values, se, low, high)

    def vectors(self, model: Model) -> Floats:
        """The model's free parameters, as [voxels, parameters]."""
        return np.stack([self.values[name] for name in model.names], axis=-1)


@np.errstate(invalid="ignore")
def normal_interval(values: Floats, errors: Floats | float) -> tuple[Floats, Floats]:
    """The ends of the 95% intervals of estimates with these standard errors."""
    return values - _NORMAL_95 * errors, values + _NORMAL_95 * errors


def all_values(model: Model, values: Floats) -> dict[str, Floats]:
    """Free, fixed and derived values by name, for values[n, parameters]. All are NaN for a NaN row."""
    failed = np.isnan(values).any(axis=1)
    with np.errstate(all="ignore"):
        named = dict(zip(model.names, values.T, strict=True)) | model.named(values) | model.derived(values)
    return {name: np.where(failed, np.nan, value) for name, value in named.items()}


def expected_signal(signal: Floats, sigma: Floats, noise: str) -> Floats:
    """What a measurement is compared with in a residual: S, or for magnitude data √(S² + σ²)."""
    return signal if noise == "gaussian" else np.sqrt(signal**2 + sigma**2)


def least_squares_estimates(
    fit: ModelFit, protocol: Protocol, signals: Floats, sigma: Floats, noise: str
) -> Estimates:
    """A fit's values by name. Derived values get their errors by the delta method."""
    model = fit.model
    values = all_values(model, fit.values)
    se = {name: 0 * value for name, value in values.items()}
    se.update(zip(model.names, fit.standard_errors.T, strict=True))
    derived = [name for name in values if name not in model.names and name not in model.fixed]
    good = np.isfinite(fit.values).all(axis=1)
    if derived and good.any():
        objective = Objective(model, protocol, noise)
        information = objective.information(objective.pack(signals[good], sigma[good]), fit.values[good])
        slopes = _slopes(model, fit.values[good], derived)
        variances = (slopes * (covariance_of(model, fit.values[good], information) @ slopes)).sum(axis=1)
        for name, errors in zip(derived, np.sqrt(np.abs(variances)).T, strict=True):
            se[name][good] = np.where(errors < _USELESS * (1 + np.abs(values[name][good])), errors, np.inf)
    return Estimates.normal(values, se)


def _slopes(model: Model, values: Floats, names: list[str]) -> Floats:
    """∂(derived value)/∂(parameter), as [voxels, parameters, names]."""
    steps = _STEP * np.maximum(np.abs(values), 1e-2)
    # The first row is not shifted.
    shifts = steps[:, None] * np.eye(values.shape[1] + 1, values.shape[1], -1)
    with np.errstate(all="ignore"):
        moved = model.derived(values[:, None] + shifts)
        slopes = np.stack([(moved[name][:, 1:] - moved[name][:, :1]) / steps for name in names], axis=-1)
    return slopes
