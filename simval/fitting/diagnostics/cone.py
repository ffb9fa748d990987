"""The scatter and error of fitted fibre axes. An axis and its opposite are the same axis."""

from itertools import permutations, product

import numpy as np
from numpy.typing import ArrayLike

from simval.arrays import Floats
from simval.axes import angle_between


def mean_axis(axes: Floats) -> Floats:
    """The principal eigenvector of the mean dyad of axes[n, 3]."""
    return np.linalg.eigh(axes.T @ axes)[1][:, -1]


def cone_of_axes(axes: Floats, level: float = 0.95) -> float:
    """The cone of uncertainty (Jones 2003) of unit vectors axes[n, 3], leaving out failed fits (NaN).

    It is the half-angle, in radians, of the cone about their mean axis that holds `level` of them.
    """
    axes = axes[np.isfinite(axes).all(axis=1)]
    return float(np.quantile(angle_between(axes, mean_axis(axes)), level)) if len(axes) > 1 else np.nan


def matched_axes(fitted: Floats, reference: ArrayLike) -> Floats:
    """For each of reference[m, 3], its partner among fitted[n, k, 3], as [n, m, 3].

    Partners are paired so that the angles sum to the least. A fitted axis serves twice only if k < m.
    """
    wanted = np.atleast_2d(np.asarray(reference, dtype=float))
    k, m = fitted.shape[1], len(wanted)
    pairings = np.array(list(permutations(range(k), m) if k >= m else product(range(k), repeat=m)))
    best = angle_between(fitted[:, pairings], wanted).sum(axis=-1).argmin(axis=1)
    return np.take_along_axis(fitted, pairings[best][..., None], axis=1)


def axis_errors(fitted: Floats, true: ArrayLike) -> Floats:
    """The angles [n, m], in radians, from true[m, 3] to their partners among fitted[n, k, 3]."""
    return angle_between(matched_axes(fitted, true), np.atleast_2d(np.asarray(true, dtype=float)))
