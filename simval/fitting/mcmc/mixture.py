"""A mixture of Student t laws shaped to a posterior: the proposal of the sampler and of bridge sampling."""

import math
from typing import NamedTuple

import numpy as np

from simval.arrays import Floats
from simval.jit import kernel

# Tails heavier than the posterior's keep the ratio of the two densities bounded.
_FREEDOM = 8.0
_COMPONENTS = 4
_ROUNDS = 12
_WIDE_SHARE = 0.1


class Mixture(NamedTuple):
    shares: Floats
    means: Floats
    roots: Floats
    inverse_roots: Floats
    log_scales: Floats


def _mixture(shares: Floats, means: Floats, covariances: Floats) -> Mixture:
    size = means.shape[1]
    roots = np.linalg.cholesky(covariances)
    constant = math.lgamma((_FREEDOM + size) / 2) - math.lgamma(_FREEDOM / 2)
    constant -= size / 2 * math.log(_FREEDOM * math.pi)
    log_scales = constant + np.log(shares) - np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
    return Mixture(*map(np.ascontiguousarray, (shares, means, roots, np.linalg.inv(roots), log_scales)))


def single_law(mean: Floats, covariance: Floats) -> Mixture:
    return _mixture(np.ones(1), mean[None], covariance[None])


def fit_mixture(points: Floats, covariance: Floats) -> Mixture:
    """Fit to points[n, size], whose overall covariance is given, by expectation-maximisation.

    Several components follow a curved ridge or a skewed posterior; one more, a wide one, covers the rest.
    """
    count, size = points.shape
    centre, root = points.mean(axis=0), np.linalg.cholesky(covariance)
    white = np.linalg.solve(root, (points - centre).T).T
    # The first split is along the direction of greatest skew, where one ellipsoid fits worst.
    order = (white @ (white * (white**2).sum(axis=1, keepdims=True)).mean(axis=0)).argsort().argsort()
    membership = np.eye(_COMPONENTS)[order * _COMPONENTS // count].T
    prior_count = size + 2.0
    for _ in range(_ROUNDS):
        totals = membership.sum(axis=1) + 1e-9
        means = membership @ white / totals[:, None]
        offsets = white - means[:, None]
        scatter = (offsets * membership[..., None]).transpose(0, 2, 1) @ offsets
        spreads = (scatter + prior_count * 0.5 * np.eye(size)) / (totals + prior_count)[:, None, None]
        distances = ((offsets @ np.linalg.inv(spreads)) * offsets).sum(axis=2)
        logs = (np.log(totals) - np.linalg.slogdet(spreads)[1] / 2)[:, None] - distances / 2
        membership = np.exp(logs - logs.max(axis=0))
        membership /= membership.sum(axis=0)
    return _mixture(
        np.append((1 - _WIDE_SHARE) * totals / totals.sum(), _WIDE_SHARE),
        np.vstack([centre + means @ root.T, centre]),
        np.concatenate([root @ spreads @ root.T, 1.5 * covariance[None]]),
    )


def draw(mixture: Mixture, count: int, rng: np.random.Generator) -> Floats:
    """Independent points [count, size]."""
    component = rng.choice(len(mixture.shares), count, p=mixture.shares)
    points = rng.standard_normal((count, mixture.means.shape[1]))
    points /= np.sqrt(rng.chisquare(_FREEDOM, (count, 1)) / _FREEDOM)
    for index, (mean, root) in enumerate(zip(mixture.means, mixture.roots, strict=True)):
        points[component == index] = mean + points[component == index] @ root.T
    return points


@kernel
def mixture_log_density(mixture: Mixture, point: Floats) -> float:
    size = len(point)
    highest, total = -np.inf, 0.0
    for component in range(len(mixture.shares)):
        distance = 0.0
        for i in range(size):
            white = 0.0
            for j in range(i + 1):
                white += mixture.inverse_roots[component, i, j] * (point[j] - mixture.means[component, j])
            distance += white * white
        term = mixture.log_scales[component] - 0.5 * (_FREEDOM + size) * math.log1p(distance / _FREEDOM)
        if term > highest:
            highest, total = term, total * math.exp(highest - term) + 1
        else:
            total += math.exp(term - highest)
    return highest + math.log(total)


@kernel
def mixture_log_densities(mixture: Mixture, points: Floats, out: Floats) -> None:
    for index in range(len(points)):
        out[index] = mixture_log_density(mixture, points[index])
