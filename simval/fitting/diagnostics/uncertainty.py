"""Standard errors, and flags for estimates that are on a bound or that the protocol cannot determine."""

import numpy as np

from simval.arrays import Bools, Floats
from simval.fitting.least_squares.moves import rules_of
from simval.models.model import Model

# A prior this many times wider than a parameter's scale makes every information matrix invertible, and
# keeps a parameter with no effect from spoiling the errors of the others.
_PRIOR_WIDTH = 100.0
_NEAR_BOUND = 1e-6


def _scales(model: Model, values: Floats) -> Floats:
    scales = np.array([parameter.scale for parameter in model.parameters])
    return scales + np.abs(values) * [parameter.power is not None for parameter in model.parameters]


def covariance_of(model: Model, values: Floats, information: Floats) -> Floats:
    """The inverse of information [voxel, parameter, parameter], under that wide prior."""
    diagonal = np.arange(model.n_params)
    prior = (_PRIOR_WIDTH * _scales(model, values)) ** -2
    norm = 1 / np.sqrt(information[:, diagonal, diagonal] + prior)
    balanced = information * norm[:, :, None] * norm[:, None, :]
    balanced[:, diagonal, diagonal] = 1 + 1e-14
    return np.linalg.inv(balanced) * norm[:, :, None] * norm[:, None, :]


def standard_errors(model: Model, values: Floats, covariance: Floats) -> tuple[Floats, Bools]:
    """Standard errors from a covariance that takes axes by arc length, and which are too wide to be of use.

    A parameter is undetermined if its error exceeds both its value and half its scale; an angle, if it
    exceeds half a radian of arc.
    """
    errors = np.sqrt(np.abs(np.diagonal(covariance, axis1=1, axis2=2)))
    unknown = ~(errors < 0.1 * _PRIOR_WIDTH * _scales(model, values))
    is_angle = [parameter.kind == "angle" for parameter in model.parameters]
    useful = np.maximum(np.where(is_angle, 0, np.abs(values)), [p.scale / 2 for p in model.parameters])
    undetermined = unknown | (errors > useful)
    with np.errstate(divide="ignore", invalid="ignore"):
        for theta, phi, *turns in rules_of(model).axes:
            errors[:, phi] /= np.abs(np.sin(values[:, theta]))
            lever = -1 / np.tan(values[:, theta])
            for turn in (turn for turn in turns if turn >= 0):
                tilt = lever * (2 * covariance[:, turn, phi] + lever * covariance[:, phi, phi])
                errors[:, turn] = np.sqrt(np.abs(covariance[:, turn, turn] + tilt))
    return np.where(unknown | np.isnan(errors), np.inf, errors), undetermined


def on_bound(model: Model, values: Floats) -> Bools:
    """Which estimates lie on a bound of their own, or on an ordering such as d_perp ≤ d_par."""
    near = np.array([0 if p.kind == "signal" else _NEAR_BOUND * p.scale for p in model.parameters])
    lower, upper = np.reshape([model.ranges[name] for name in model.names], (-1, 2)).T
    flags: Bools = (values <= lower + near) | (values >= upper - near)
    for index, (row, limit) in enumerate(zip(*model.ordering_rows, strict=True)):
        limited = row > 0 if (row > 0).any() and index < len(model.orderings) else row < 0
        flags |= np.outer((values * row).sum(axis=1) >= limit - _NEAR_BOUND, limited)
    if size := model.size_limit:
        shape, scale = model.names.index(size.shape), model.names.index(size.scale)
        flags[:, scale] |= (values[:, shape] + size.offset) * values[:, scale] >= size.largest - _NEAR_BOUND
    return flags
