"""The integral of a density from its samples, by optimal bridge sampling (Meng and Wong 1996)."""

import numpy as np
from scipy.special import expit

from simval.arrays import Floats
from simval.fitting.mcmc.convergence import effective_sample_size


def bridge_integral(at_samples: Floats, at_proposals: Floats) -> tuple[float, float]:
    """The logarithm of ∫p, and its standard error (Frühwirth-Schnatter 2004).

    Both arguments are ln(p/q), for a normalised q: at draws from p [chains, samples], and at
    independent draws from q.
    """
    from scipy.optimize import brentq

    effective = float(np.fmin(effective_sample_size(at_samples), at_samples.size))
    shift = np.log(effective / len(at_proposals))

    def terms(log_integral: float) -> tuple[Floats, Floats]:
        return expit(log_integral - shift - at_samples), expit(at_proposals + shift - log_integral)

    def imbalance(log_integral: float) -> float:
        sampled, proposed = terms(log_integral)
        return float(proposed.sum() - effective * sampled.mean())

    low, high = at_samples.min() - 50, max(at_samples.max(), at_proposals.max()) + 50
    if not imbalance(low) > 0 > imbalance(high):
        return np.nan, np.nan
    log_integral = brentq(imbalance, low, high)
    sampled, proposed = terms(log_integral)
    sampled_count = np.fmin(effective_sample_size(sampled, by_rank=False), sampled.size)
    variance = (
        sampled.var() / sampled.mean() ** 2 / sampled_count
        + proposed.var() / proposed.mean() ** 2 / proposed.size
    )
    return float(log_integral), float(np.sqrt(variance))
