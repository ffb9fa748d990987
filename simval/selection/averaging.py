"""Estimates averaged over models by their weights (Burnham and Anderson 2002, section 4.3)."""

from collections.abc import Sequence

import numpy as np

from simval.arrays import Floats
from simval.fitting.estimates import Estimates
from simval.models.model import Model


def support(name: str, estimates: Sequence[Estimates], weight: Floats) -> Floats:
    """For each voxel, the summed weight of the models that have this parameter."""
    return weight[:, [name in each.values for each in estimates]].sum(axis=1)


def average_over_models(models: Sequence[Model], estimates: Sequence[Estimates], weight: Floats) -> Estimates:
    """Each parameter's mean over the models that have it, for weight[voxels, models].

    The variance, Σ w (se² + (value − mean)²), counts the models' disagreement as well as their errors.
    Angles are left out, since their mean would depend on how each model wraps them.
    """
    angles = {parameter.name for model in models for parameter in model.parameters if parameter.periodic}
    values, errors = {}, {}
    for name in dict.fromkeys(name for each in estimates for name in each.values if name not in angles):
        having = [index for index, each in enumerate(estimates) if name in each.values]
        value = np.stack([estimates[index].values[name] for index in having], axis=1)
        se = np.stack([estimates[index].se[name] for index in having], axis=1)
        with np.errstate(all="ignore"):
            share = weight[:, having] / weight[:, having].sum(axis=1, keepdims=True)
            # A model of no weight must not pass on its NaN or its infinite error.
            values[name] = np.where(share == 0, 0, share * value).sum(axis=1)
            spread = se**2 + (value - values[name][:, None]) ** 2
            errors[name] = np.sqrt(np.where(share < 1e-6, 0, share * spread).sum(axis=1))
    return Estimates.normal(values, errors)
