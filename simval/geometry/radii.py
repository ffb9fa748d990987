"""Radii drawn one from each equally likely stratum of a distribution, so that a small sample is typical."""

import math

import numpy as np
from scipy.special import gammaincinv, ndtri

from simval.arrays import Floats
from simval.errors import InputError
from simval.geometry.spec.populations import PopulationSpec
from simval.geometry.spec.quantities import RADIUS_RANGE
from simval.geometry.spec.radii import RadiusSpec

# How many objects are made when no count is given.
PACKED_COUNT, ISOLATED_COUNT = 100, 1000
# A box of few parallel axons is anisotropic in its plane by chance, and a large one walks as fast.
PARALLEL_COUNT = 2000


def default_count(population: PopulationSpec, otherwise: int = PACKED_COUNT) -> int:
    """The population's count; without one, a list of measured radii is used whole."""
    spec = population.radius
    if population.count is None and isinstance(spec, RadiusSpec) and spec.values and spec.weights is None:
        return len(spec.values)
    return population.count or otherwise


def draw_radii(population: PopulationSpec, count: int, rng: np.random.Generator) -> Floats:
    """Radii in µm, in rising order."""
    spec = population.radius
    if not isinstance(spec, RadiusSpec):
        return np.full(count, spec, float)
    radii = _quantiles(spec, (np.arange(count) + rng.random(count)) / count)
    if radii[-1] > RADIUS_RANGE[1]:
        raise InputError(
            f"this distribution gives a radius of {radii[-1]:.4g} µm, above the limit of {RADIUS_RANGE[1]:g}",
            "Give its parameters in µm",
            place="radius",
        )
    return np.maximum(radii, RADIUS_RANGE[0])


def _quantiles(spec: RadiusSpec, levels: Floats) -> Floats:
    if spec.shape and spec.scale:
        return gammaincinv(spec.shape, levels) * spec.scale
    if spec.mean and spec.sd is not None:
        variance = math.log1p((spec.sd / spec.mean) ** 2)
        return spec.mean * np.exp(math.sqrt(variance) * ndtri(levels) - variance / 2)
    if spec.values is None:
        raise InputError(f"{spec.file} has not been read", "Load the substrate with build_substrate")
    order = np.argsort(spec.values)
    values = np.array(spec.values)[order]
    if spec.weights is None or len(values) == 1:
        return values[np.minimum(levels * len(values), len(values) - 1).astype(int)]
    # A histogram's values are the centres of bins, within which radii are spread evenly.
    middles = (values[1:] + values[:-1]) / 2
    edges = np.array([max(2 * values[0] - middles[0], 0), *middles, 2 * values[-1] - middles[-1]])
    cumulative = np.cumsum([0, *np.array(spec.weights)[order]])
    return np.interp(levels * cumulative[-1], cumulative, edges)
