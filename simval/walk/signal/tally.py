"""Adds up blocks of walkers, in order, into signals with their standard errors."""

from collections.abc import Sequence

import numpy as np

from simval.acquisition.protocol import Protocol
from simval.arrays import Floats
from simval.walk.kernels.lanes import COMPARTMENTS
from simval.walk.result import WalkSignal
from simval.walk.signal.encoding import PoolSummary


class Tally:
    """One pool's running mean and sum of squares about it, for every row (Chan, Golub and LeVeque)."""

    def __init__(self, summary: PoolSummary, factors: Floats) -> None:
        self.summary, self._factors, self.paths = summary, factors, 0
        self._mean = self._squares = np.zeros((1, len(factors)))

    def add(self, paths: int, moments: Floats) -> None:
        """Take what `synthesise` gave for so many more paths."""
        weight, difference = paths / (self.paths + paths), moments[0] - self._mean
        self._squares = self._squares + moments[1] + difference**2 * self._groups * weight
        self._mean = self._mean + difference * weight
        self.paths += paths

    @property
    def _groups(self) -> int:
        return self.paths // self.summary.group

    def signal(self, started_in: str | None = None) -> tuple[Floats, Floats]:
        """The mean and its variance, of all the pool's water or of that which began in one compartment.

        Half-walks start at the middle of the sequence, so with exchange every pool has water of each kind.
        """
        part, own = 0, started_in in (None, self.summary.compartment)
        if started_in in COMPARTMENTS and self.summary.sorted_by_start:
            part = 1 + COMPARTMENTS.index(started_in)
        mean = self._mean[part] + (own and part > 0)
        variance = self._squares[part] / (self._groups * (self._groups - 1))
        factors = self._factors * (own or part > 0)
        return factors * mean, factors**2 * variance


def signals_by_protocol(tallies: Sequence[Tally], protocols: Sequence[Protocol]) -> tuple[WalkSignal, ...]:
    parts = {name: mixed(tallies, name) for name in dict.fromkeys(t.summary.compartment for t in tallies)}
    signal, stderr = mixed(tallies)
    stops = np.cumsum([len(protocol) for protocol in protocols])
    return tuple(
        WalkSignal(
            signal[rows],
            stderr[rows],
            {name: values[rows] for name, (values, _) in parts.items()},
            {name: errors[rows] for name, (_, errors) in parts.items()},
        )
        for rows in map(slice, [0, *stops[:-1]], stops)
    )


def mixed(tallies: Sequence[Tally], started_in: str | None = None) -> tuple[Floats, Floats]:
    """A signal and its standard error. Pools are independent, and count by volume and not by walkers."""
    shares = np.array([[tally.summary.share] for tally in tallies])
    own = np.array([[started_in in (None, tally.summary.compartment)] for tally in tallies])
    means, variances = map(np.array, zip(*(tally.signal(started_in) for tally in tallies), strict=True))
    # Summed in the same way as the signals, so that rows with no attenuation give exactly 1.
    total = np.sum(shares * (own * np.ones_like(means)), axis=0)
    return np.sum(shares * means, axis=0) / total, np.sqrt(np.sum(shares**2 * variances, axis=0)) / total
