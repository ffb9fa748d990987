"""The smallest radius that a model recovers, in a study that sweeps the radius."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from simval.arrays import Floats
from simval.study.result import Measure, select, series_along

RESOLVED_ERROR = 0.2


def resolution_measures(measures: Sequence[Measure]) -> Iterator[Measure]:
    """The radius at which the fitted radius's RMSE first falls to a fifth of the truth.

    It is interpolated on logarithmic axes. It is the smallest radius swept if that one is resolved, and NaN
    if none is.
    """
    chosen = select(measures, {"quantity": "relative_rmse", "parameter": "radius"})
    swept = (measure for measure in chosen if isinstance(measure.labels.get("radius"), int | float))
    for line in series_along("radius", swept):
        radii, values, errors = np.array([(m.labels["radius"], m.value, m.error) for m in line]).T
        smallest = _crossing(radii, values)
        shifts = [abs(_crossing(radii, values + sign * errors) - smallest) for sign in (-1, 1)]
        labels = {key: value for key, value in line[0].labels.items() if key != "radius"}
        yield Measure("smallest_radius", labels, smallest, float(np.fmax.reduce(shifts)), checked=False)


def _crossing(radii: Floats, errors: Floats) -> float:
    resolved = np.flatnonzero(errors <= RESOLVED_ERROR)
    if not len(resolved):
        return math.nan
    pair = [resolved[0], max(resolved[0] - 1, 0)]
    logs = np.log(np.maximum(errors[pair], 1e-12))
    return float(np.exp(np.interp(math.log(RESOLVED_ERROR), logs, np.log(radii[pair]))))
