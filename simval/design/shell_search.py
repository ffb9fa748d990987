"""Finds the G, Δ, δ, echo time and number of measurements of each shell."""

from collections import Counter
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.optimize import minimize

from simval.acquisition.directions import shell_directions, uniform_directions
from simval.acquisition.protocol import Protocol
from simval.arrays import Floats, Ints
from simval.design.bounds import information_of
from simval.design.objectives import Objective
from simval.design.scanner import Scanner, shell_protocol
from simval.parallel import SERIAL, Workers

_ECHO_TIMES_TRIED = 6
_CANDIDATES = 96
_STARTS_POLISHED = 3
_FEWEST_DIRECTIONS = 6
_DIFFERENCE_STEP = 1e-6
# Of designs that are equally good, prefer the one with the shortest echo time.
_ECHO_TIME_PENALTY = 1e-3
_SAME_SHELL = 0.02


@dataclass(frozen=True, order=True)
class _Point:
    """A design in the search, ordered by its cost.

    x holds the echo time, three coordinates for each shell, then the weights of b = 0 and each shell.
    """

    cost: float
    x: Floats = field(compare=False)


@dataclass(frozen=True, eq=False)
class ShellSearch:
    """Shells share one echo time, so that a fit needs no T2.

    During the search each shell has the same even directions, and its share of the measurements is
    continuous.
    """

    objective: Objective
    scanner: Scanner
    measurements: int
    shells: int
    min_b0: int

    def best_protocol(self, seed: int, workers: Workers = SERIAL) -> Protocol:
        """Pick shells from random candidates at several echo times, polish the best picks, then try swaps."""
        rng = np.random.default_rng(seed)
        # Optima mostly lie on a limit, so many candidates are put there.
        candidates = np.clip(rng.uniform(-0.3, 1.3, (_CANDIDATES, 3)), 0, 1)
        candidates[:, 0] = np.minimum(rng.uniform(0.05, 1.7, _CANDIDATES), 1)
        echoes = np.linspace(1, 0, _ECHO_TIMES_TRIED, endpoint=False).tolist()
        picks = sorted(workers.map(partial(self._pick, candidates), echoes, "Choosing shells"))
        best = min(workers.map(self._polish, picks[:_STARTS_POLISHED], "Polishing"))
        swaps = workers.map(self._polish, self._swaps(best.x, candidates), "Trying swaps")
        return self._protocol(min(best, *swaps).x)

    def _positions(self, x: Floats) -> Floats:
        """Each shell's position in the scanner's unit 4-cube: [..., shell, 4]."""
        pulses = x[..., 1 : 1 + 3 * self.shells].reshape(*x.shape[:-1], self.shells, 3)
        return np.concatenate([pulses, np.broadcast_to(x[..., :1, None], (*pulses.shape[:-1], 1))], axis=-1)

    def _counts(self, x: Floats) -> Floats:
        """The measurements at b = 0 and in each shell, not yet whole."""
        fewest = min(_FEWEST_DIRECTIONS, max(1, (self.measurements - self.min_b0) // (2 * self.shells)))
        floor = np.array([self.min_b0] + [fewest] * self.shells)
        weights = x[..., -self.shells - 1 :] + 1e-9
        return floor + (self.measurements - floor.sum()) * weights / weights.sum(axis=-1, keepdims=True)

    def _information(self, pulses: Floats) -> Floats:
        """The mean information of one row of each shell: [..., sample, unknown, unknown]."""
        directions = uniform_directions(int(np.clip(self.measurements // self.shells, 24, 48)))
        distinct, inverse = np.unique(pulses.reshape(-1, 4), axis=0, return_inverse=True)
        found = self.objective.sensitivities(shell_protocol(distinct, directions))
        by_shell = found.reshape(len(found), len(distinct), len(directions), -1).swapaxes(0, 1)
        return information_of(by_shell)[inverse.reshape(pulses.shape[:-1])] / len(directions)

    def _costs(self, x: Floats) -> Floats:
        """The logarithm of the cost of each design in x [design, coordinate]."""
        pulses = self.scanner.pulses(self._positions(x))
        unweighted = pulses[:, :1] * [0, 0, 0, 1]
        each = self._information(np.concatenate([unweighted, pulses], axis=1))
        total = np.einsum("dk,dk...->d...", self._counts(x), each)
        return np.log(self.objective.cost(total)) + _ECHO_TIME_PENALTY * np.log(pulses[:, 0, 3])

    def _pick(self, candidates: Floats, echo: float) -> _Point:
        """With equal shares, exchange each shell for the best candidate until none changes."""
        pulses = self.scanner.pulses(np.c_[candidates, np.full(len(candidates), echo)])
        share = self.measurements / (self.shells + 1)
        information = share * self._information(np.vstack([pulses, pulses[0] * [0, 0, 0, 1]]))
        options, unweighted = information[:-1], information[-1]
        chosen = np.arange(self.shells)
        for _ in range(3):
            before = chosen.copy()
            for shell in range(self.shells):
                others = unweighted + options[np.delete(chosen, shell)].sum(axis=0)
                chosen[shell] = np.argmin(self.objective.cost(others + options))
            if (chosen == before).all():
                break
        x = np.r_[echo, candidates[chosen].ravel(), np.full(self.shells + 1, 0.5)]
        return _Point(float(self._costs(x[None])[0]), x)

    def _swaps(self, x: Floats, candidates: Floats) -> list[_Point]:
        """The most promising designs in which one shell is replaced by a quite different candidate."""
        swaps = []
        for shell in range(self.shells):
            coordinates = slice(1 + 3 * shell, 4 + 3 * shell)
            different = candidates[np.abs(candidates - x[coordinates]).max(axis=1) > 0.3]
            variants = np.tile(x, (len(different), 1))
            variants[:, coordinates] = different
            weight = shell - self.shells
            variants[:, weight] = max(x[weight], 0.3 * x[-self.shells :].mean())
            costs = self._costs(variants)
            swaps.append(_Point(float(costs.min()), variants[costs.argmin()]))
        return sorted(swaps)[:_STARTS_POLISHED]

    def _polish(self, start: _Point) -> _Point:
        def cost_and_slope(x: Floats) -> tuple[float, Floats]:
            steps = np.where(x > 0.5, -_DIFFERENCE_STEP, _DIFFERENCE_STEP)
            costs = self._costs(np.vstack([x, x + np.diag(steps)]))
            return costs[0], (costs[1:] - costs[0]) / steps

        box, stopping = [(0, 1)] * len(start.x), {"maxfun": 150, "ftol": 1e-7, "maxcor": 30}
        found = minimize(cost_and_slope, start.x, jac=True, method="L-BFGS-B", bounds=box, options=stopping)
        return _Point(found.fun, found.x)

    def _protocol(self, x: Floats) -> Protocol:
        pulses = self.scanner.pulses(self._positions(x), rounded=True)
        unweighted, *counts = _whole(self._counts(x))
        # Shells that the search has brought together become one.
        merged: Counter[int] = Counter()
        for shell in np.argsort(counts, kind="stable")[::-1]:
            alike = [other for other in merged if np.allclose(pulses[other], pulses[shell], rtol=_SAME_SHELL)]
            merged[alike[0] if alike else shell] += int(counts[shell])
        order = sorted(merged, key=lambda k: Protocol.from_pgse([1, 0, 0], *pulses[k]).b[0])
        sizes = [merged[shell] for shell in order]
        with_b0 = np.vstack([pulses[order[0]] * [0, 1, 1, 1], pulses[order]])
        rows = np.repeat(with_b0, [unweighted, *sizes], axis=0)
        return Protocol.from_pgse(np.vstack([np.zeros((unweighted, 3)), *shell_directions(sizes)]), *rows.T)


def _whole(counts: Floats) -> Ints:
    """Whole numbers with the same sum, by largest remainder."""
    whole = np.floor(counts + 1e-9).astype(int)
    whole[np.argsort(whole - counts, kind="stable")[: round(counts.sum()) - whole.sum()]] += 1
    return whole
