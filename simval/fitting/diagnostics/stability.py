"""How hard the best fit is to find: the minima reached from perturbed starts (Panagiotaki et al. 2012)."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from simval.arrays import Floats
from simval.fitting.fitter import Fitter, Voxel
from simval.fitting.least_squares.starts import random_starts
from simval.parallel import Workers
from simval.runtime.display import Brief

# Minima closer than this in −2 ln L count as the same one.
SAME_MINIMUM = 0.5


def runs_needed(success_rate: ArrayLike, confidence: float = 0.99) -> Floats:
    """The smallest N with (1 − p)^N < 1 − confidence; infinite where p is 0.

    >>> runs_needed([1, 0.9, 0.009, 0])
    array([  1.,   3., 510.,  inf])
    """
    with np.errstate(divide="ignore"):
        exactly = np.abs(np.log1p(-confidence) / np.log1p(-np.asarray(success_rate, dtype=float)))
    return np.floor(exactly + 1e-9) + 1


@dataclass(frozen=True)
class Stability(Brief):
    """`deviance` [voxels, models, runs] is −2 ln L at the end of each run, and `fitted` that of the fit."""

    deviance: Floats
    fitted: Floats

    @property
    def lowest(self) -> Floats:
        return np.fmin(np.fmin.reduce(self.deviance, axis=-1), self.fitted)

    @property
    def excess(self) -> Floats:
        """How far above the lowest known minimum each run ended."""
        return self.deviance - self.lowest[..., None]

    @property
    def success_rate(self) -> Floats:
        """[voxels, models]: the share of runs that reached the lowest minimum."""
        return np.where(np.isnan(self.fitted), np.nan, (self.excess < SAME_MINIMUM).mean(axis=-1))

    @property
    def runs_needed(self) -> Floats:
        """[voxels, models]: the runs that find the lowest minimum with a probability above 0.99."""
        return runs_needed(self.success_rate)


def explore_minima(
    fitter: Fitter, voxels: list[Voxel], fitted: Floats, runs: int, workers: Workers
) -> Stability:
    """Descend once from each of `runs` perturbations of every fit, whose −2 ln L is `fitted`."""
    return Stability(
        fitter.for_each(partial(_descents, fitter, runs), voxels, runs, workers, "stability"), fitted
    )


def _descents(fitter: Fitter, runs: int, voxel: Voxel, workers: Workers) -> Floats:
    deviance = np.full((1, len(fitter.models), runs), np.nan)
    every_row = np.ones((runs, len(fitter.protocol)))
    for index, (model, values) in enumerate(zip(fitter.models, voxel.values, strict=True)):
        if np.isfinite(values).all():
            starts = random_starts(model, values, runs, fitter.random("stability", voxel))
            alone = replace(fitter, models=(model,))
            [fit] = alone.refit(voxel, every_row, workers, f"stability of {model.name}", [starts])
            deviance[0, index] = -2 * fit.log_likelihood
    return deviance
