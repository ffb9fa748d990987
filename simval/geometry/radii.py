"""Radii drawn from a law, one from each of its equally likely strata, so that a small sample is typical."""

import math

import numpy as np
from scipy.special import gammaincinv, ndtri

from simval.arrays import Floats
from simval.errors import InputError
from simval.geometry.spec import RADIUS_RANGE, PopulationSpec, RadiusSpec

PACKED_COUNT = 100


def default_count(table: PopulationSpec, otherwise: int = PACKED_COUNT) -> int:
    """The table's count; without one, a list of measured radii is used whole."""
    law = table.radius
    if table.count is None and isinstance(law, RadiusSpec) and law.values and law.weights is None:
        return len(law.values)
    return table.count or otherwise


def draw_radii(table: PopulationSpec, count: int, rng: np.random.Generator) -> Floats:
    """Radii in µm, in rising order."""
    law = table.radius
    if not isinstance(law, RadiusSpec):
        return np.full(count, law, float)
    radii = _quantiles(law, (np.arange(count) + rng.random(count)) / count)
    if radii[-1] > RADIUS_RANGE[1]:
        raise InputError(
            f"this law gives a radius of {radii[-1]:.4g} µm, above the limit of {RADIUS_RANGE[1]:g}",
            "Give its parameters in µm",
            place="radius",
        )
    return np.maximum(radii, RADIUS_RANGE[0])


def _quantiles(law: RadiusSpec, levels: Floats) -> Floats:
    if law.shape and law.scale:
        return gammaincinv(law.shape, levels) * law.scale
    if law.mean and law.sd is not None:
        variance = math.log1p((law.sd / law.mean) ** 2)
        return law.mean * np.exp(math.sqrt(variance) * ndtri(levels) - variance / 2)
    if law.values is None:
        raise InputError(
            f"the radii in {law.file} have not been read", "Load the substrate with build_substrate"
        )
    order = np.argsort(law.values)
    values = np.array(law.values)[order]
    if law.weights is None or len(values) == 1:
        return values[np.minimum(levels * len(values), len(values) - 1).astype(int)]
    # A histogram's values are the centres of bins, within which radii are spread evenly.
    middles = (values[1:] + values[:-1]) / 2
    edges = np.array([max(2 * values[0] - middles[0], 0), *middles, 2 * values[-1] - middles[-1]])
    cumulative = np.cumsum([0, *np.array(law.weights)[order]])
    return np.interp(levels * cumulative[-1], cumulative, edges)
