"""Information criteria, and the weights and ranks that follow from a score. Lower scores are better."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from simval.arrays import Floats, Ints
from simval.fitting.result import ModelFit
from simval.runtime.display import Brief

_NAMES = {"bic": "BIC", "aic": "AIC", "aicc": "AICc", "cv": "cross-validation"}


def criterion_name(criterion: str) -> str:
    return _NAMES.get(criterion, criterion)


def bic(log_likelihood: ArrayLike, n_params: ArrayLike, n_rows: ArrayLike) -> Floats:
    """−2 ln L + K ln N (Schwarz 1978).

    >>> round(float(bic(-10, 2, 100)), 2)
    29.21
    """
    return -2 * np.asarray(log_likelihood) + np.asarray(n_params) * np.log(np.maximum(n_rows, 1))


def aic(log_likelihood: ArrayLike, n_params: ArrayLike) -> Floats:
    """−2 ln L + 2K (Akaike 1974)."""
    return -2 * np.asarray(log_likelihood, dtype=float) + 2 * np.asarray(n_params)


def aicc(log_likelihood: ArrayLike, n_params: ArrayLike, n_rows: ArrayLike) -> Floats:
    """AIC + 2K(K + 1)/(N − K − 1) (Hurvich and Tsai 1989); infinite unless N > K + 1."""
    k = np.asarray(n_params)
    spare = np.asarray(n_rows) - k - 1
    return aic(log_likelihood, k) + np.where(spare > 0, 2 * k * (k + 1) / np.maximum(spare, 1), np.inf)


def information_criteria(fits: Sequence[ModelFit]) -> dict[str, Floats]:
    """The three criteria of these fits by name, each as [voxels, models]."""
    log_likelihood = np.stack([fit.log_likelihood for fit in fits], axis=1)
    n_rows = np.stack([fit.n_rows for fit in fits], axis=1)
    n_params = [fit.model.n_params for fit in fits]
    return {
        "bic": bic(log_likelihood, n_params, n_rows),
        "aic": aic(log_likelihood, n_params),
        "aicc": aicc(log_likelihood, n_params, n_rows),
    }


def weights(scores: ArrayLike) -> Floats:
    """exp(−score/2), scaled to sum to 1 along the last axis. A score that is not finite gets 0.

    >>> weights([10, 12, np.nan]).round(3)
    array([0.731, 0.269, 0.   ])
    """
    usable = np.where(np.isfinite(scores), scores, np.inf)
    with np.errstate(invalid="ignore"):
        odds = np.exp(-0.5 * (usable - usable.min(axis=-1, keepdims=True)))
    return odds / odds.sum(axis=-1, keepdims=True)


def ranks(scores: Floats, n_params: ArrayLike) -> Ints:
    """Places from 1 along the last axis, and 0 for NaN. A tie goes to the model with fewer parameters."""
    order = np.lexsort((np.broadcast_to(n_params, scores.shape), scores), axis=-1)
    return np.where(np.isnan(scores), 0, order.argsort(axis=-1) + 1).astype(np.int16)


@dataclass(frozen=True)
class Scores(Brief):
    """Each is [voxels, models]. `score` is the chosen criterion; `rank` is 0 where there is no fit."""

    bic: Floats
    aic: Floats
    aicc: Floats
    score: Floats
    weight: Floats
    rank: Ints

    @property
    def winner(self) -> Ints:
        """The index of each voxel's best model, or −1."""
        first = self.rank == 1
        return np.where(first.any(axis=1), first.argmax(axis=1), -1)

    @property
    def behind(self) -> Floats:
        """How far each score is above the voxel's best."""
        with np.errstate(invalid="ignore"):
            return self.score - np.fmin.reduce(self.score, axis=1, keepdims=True)
