"""Holds the signs of the data against the noise model."""

import numpy as np

from simval.arrays import Floats
from simval.settings.analysis import NOISE
from simval.wording import percent

# Interpolation leaves about one value in a thousand of a magnitude image below 0.
_MOST_NEGATIVE = 0.005
_LEAST_SHARE_AT_FLOOR, _FEWEST_AT_FLOOR = 0.02, 50


def sign_warning(sample: Floats, tissue: Floats, scatter: float, noise: str) -> str | None:
    """`tissue` is the `sample` of voxels without its background, and `scatter` that of its b = 0 rows."""
    negative = max((values < 0).sum() / max(np.isfinite(values).sum(), 1) for values in (sample, tissue))
    if noise != "gaussian" and negative > _MOST_NEGATIVE:
        return (
            f"{percent(negative)} of the values are negative, which magnitudes never are, so the {noise} "
            f"noise model fits a floor that is not there. For signed data use {NOISE.given_as('gaussian')}."
        )
    low = (tissue < scatter).sum()
    share = low / max(np.isfinite(tissue).sum(), 1)
    if noise == "gaussian" and not negative and low >= _FEWEST_AT_FLOOR and share >= _LEAST_SHARE_AT_FLOOR:
        return (
            f"{percent(share)} of the values are below σ and none is negative, so they are magnitudes, and "
            f"Gaussian noise takes their floor for signal. Use {NOISE.given_as('rician')}."
        )
    return None
