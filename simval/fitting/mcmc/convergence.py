"""Whether chains have mixed: rank-normalised split R-hat and effective sample size (Vehtari et al. 2021)."""

import numpy as np
from scipy.special import ndtri

from simval.arrays import Floats

# Past these, a posterior's summaries are reported with a warning.
HIGHEST_R_HAT = 1.05
FEWEST_EFFECTIVE_SAMPLES = 100


def r_hat(draws: Floats) -> Floats:
    """For draws[..., chains, samples]: near 1 if all chains agree in both location and spread."""
    folded = np.abs(draws - np.median(draws, axis=(-2, -1), keepdims=True))
    ratios = []
    for values in (draws, folded):
        within, pooled = _variances(_split(_normal_scores(values)))
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios.append(np.sqrt(pooled / within))
    return np.fmax(*ratios)


def effective_sample_size(draws: Floats, by_rank: bool = True) -> Floats:
    """How many independent draws would give as precise a mean as draws[..., chains, samples].

    Autocorrelations are summed by Geyer's initial monotone sequence.
    """
    chains = _split(_normal_scores(draws) if by_rank else draws)
    count, length = chains.shape[-2:]
    spectrum = np.fft.rfft(chains - chains.mean(axis=-1, keepdims=True), 2 * length)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[..., :length].mean(axis=-2) / (length - 1)
    within, pooled = _variances(chains)
    with np.errstate(divide="ignore", invalid="ignore"):
        correlation = 1 - (within[..., None] - covariance) / pooled[..., None]
    pairs = correlation[..., 0 : length - 1 : 2] + correlation[..., 1:length:2]
    time = 2 * np.minimum.accumulate(np.maximum(pairs, 0), axis=-1).sum(axis=-1) - 1
    return count * length / np.maximum(time, 1 / np.log10(count * length))


def _split(draws: Floats) -> Floats:
    half = draws.shape[-1] // 2
    return np.concatenate([draws[..., :half], draws[..., -half:]], axis=-2)


def _variances(chains: Floats) -> tuple[Floats, Floats]:
    within = chains.var(axis=-1, ddof=1).mean(axis=-1)
    return within, within * (1 - 1 / chains.shape[-1]) + chains.mean(axis=-1).var(axis=-1, ddof=1)


def _normal_scores(draws: Floats) -> Floats:
    from scipy.stats import rankdata

    flat = draws.reshape(*draws.shape[:-2], -1)
    return ndtri((rankdata(flat, axis=-1) - 0.375) / (flat.shape[-1] + 0.25)).reshape(draws.shape)
