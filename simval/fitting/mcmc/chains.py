"""Runs chains on one voxel's posterior: an adaptive burn-in, then sampling with the proposals frozen."""

from dataclasses import dataclass

import numpy as np

from simval.arrays import Bools, Floats
from simval.fitting.mcmc.bridge import bridge_integral
from simval.fitting.mcmc.metropolis import advance_chain
from simval.fitting.mcmc.mixture import Mixture, draw, fit_mixture, mixture_log_densities, single_law
from simval.fitting.mcmc.prior import Prior, all_to_values
from simval.fitting.objective import Objective

# The share of the burn-in after each of which the proposals are shaped anew.
_ROUNDS = (0.1, 0.15, 0.25, 0.5)
_JUMP_SHARE, _SINGLE_SHARE = 0.5, 0.15
_POINTS_PER_MIXTURE = 2000
_MOVES_PER_CALL = 10_000


@dataclass(frozen=True)
class Sampling:
    """Each of `chains` drops `burn_in` moves, then keeps `samples`, one every `thin` moves."""

    chains: int
    samples: int
    burn_in: int
    thin: int


class Chains:
    """Start with `burn_in`, then `sample`; after that `log_evidence` can be asked for."""

    def __init__(
        self, objective: Objective, data: Floats, prior: Prior, mode: Floats, rng: np.random.Generator
    ) -> None:
        self._objective, self._data, self._prior, self._rng = objective, data, prior, rng
        self._mode = mode
        self._scratch = np.empty(len(mode))

    def values(self, points: Floats) -> Floats:
        """The model's parameters at points[..., size]."""
        flat = np.ascontiguousarray(points.reshape(-1, points.shape[-1]))
        values = np.empty_like(flat)
        all_to_values(self._prior, flat, values)
        return values.reshape(points.shape)

    def burn_in(self, covariance: Floats, sampling: Sampling) -> None:
        """Spread the chains about the mode, more widely than `covariance` says, and tune the proposals."""
        self._covariance, self._mixture = covariance, single_law(self._mode, covariance)
        offsets = draw(self._mixture, 64 * sampling.chains, self._rng) - self._mode
        candidates = self._mode + 2 * np.repeat(0.9 ** np.arange(64), sampling.chains)[:, None] * offsets
        # A start far down a slope that the covariance knows nothing of would spend the burn-in climbing.
        floor = self._log_posteriors(self._mode[None])[0] - 10 - 4 * len(self._mode)
        starts = candidates[self._log_posteriors(candidates) > floor]
        self._points = np.vstack([starts, np.tile(self._mode, (sampling.chains, 1))])[: sampling.chains]
        for share in _ROUNDS:
            moves = int(share * sampling.burn_in)
            visited = self._run(moves, 1)[0][:, moves // 4 :].reshape(-1, len(self._mode))
            # A little of the old covariance keeps the new one of full rank if the chains hardly moved.
            self._covariance = np.atleast_2d(np.cov(visited.T)) + 0.01 * self._covariance
            self._mixture = fit_mixture(visited[:: -(-len(visited) // _POINTS_PER_MIXTURE)], self._covariance)

    def sample(self, sampling: Sampling) -> Floats:
        """Points [chains, samples, size]."""
        self._samples, self._densities = self._run(sampling.samples, sampling.thin)
        return self._samples

    def log_evidence(self) -> tuple[float, float]:
        """ln ∫ likelihood × prior and its standard error. The bridge's proposal never saw the samples."""
        proposals = draw(self._mixture, 2 * self._densities.size, self._rng)
        return bridge_integral(
            self._densities - _log_densities(self._mixture, self._samples),
            self._log_posteriors(proposals) - _log_densities(self._mixture, proposals),
        )

    def _log_posteriors(self, points: Floats) -> Floats:
        """As the proposals of a chain that is thrown away."""
        return self._advance(self._mode.copy(), points.copy(), np.ones(len(points), dtype=bool))[1]

    def _advance(self, point: Floats, moves: Floats, is_jump: Bools) -> Floats:
        densities, log_uniforms = np.empty((2, len(moves))), -self._rng.standard_exponential(len(moves))
        target = self._objective.problem, self._data, self._prior
        advance_chain(*target, self._mixture, moves, is_jump, log_uniforms, point, self._scratch, densities)
        return densities

    def _run(self, samples: int, thin: int) -> tuple[Floats, Floats]:
        kept = np.empty((len(self._points), samples, len(self._mode)))
        kept_densities = np.empty(kept.shape[:2])
        batch = max(1, _MOVES_PER_CALL // thin)
        for chain, point in enumerate(self._points):
            for first in range(0, samples, batch):
                count = min(batch, samples - first) * thin
                moves, is_jump = self._moves(count)
                densities = self._advance(point, moves, is_jump)[0]
                kept[chain, first : first + batch] = moves[thin - 1 :: thin]
                kept_densities[chain, first : first + batch] = densities[thin - 1 :: thin]
        return kept, kept_densities

    def _moves(self, count: int) -> tuple[Floats, Bools]:
        """Jumps, steps shaped like the posterior, and steps in one coordinate; steps come in many lengths."""
        rng, size = self._rng, len(self._mode)
        kind = rng.random(count)
        is_jump, single = kind < _JUMP_SHARE, np.flatnonzero(kind > 1 - _SINGLE_SHARE)
        lengths = 2.38 / np.sqrt(size) * np.exp(rng.uniform(-2, 0.5, (count, 1)))
        moves = lengths * rng.standard_normal((count, size)) @ np.linalg.cholesky(self._covariance).T
        coordinate = rng.integers(size, size=len(single))
        spread = np.sqrt(np.diag(self._covariance))[coordinate] * np.exp(rng.uniform(-2, 2, len(single)))
        moves[single] = 0
        moves[single, coordinate] = spread * rng.standard_normal(len(single))
        moves[is_jump] = draw(self._mixture, int(is_jump.sum()), rng)
        return moves, is_jump


def _log_densities(mixture: Mixture, points: Floats) -> Floats:
    densities = np.empty(points.shape[:-1])
    mixture_log_densities(mixture, points.reshape(-1, points.shape[-1]), densities.reshape(-1))
    return densities
