"""Adds up blocks of walkers, in order, into signals with their standard errors."""

from collections.abc import Sequence

import numpy as np

from simval.acquisition.protocol import Protocol
from simval.arrays import Floats
from simval.walk.result import WalkSignal
from simval.walk.signal.encoding import PoolSummary


class Tally:
    """One pool's running mean and sum of squares about it, for every row (Chan, Golub and LeVeque)."""

    def __init__(self, summary: PoolSummary, factors: Floats) -> None:
        self.summary, self._factors = summary, factors
        self._count, self._mean, self._squares = 0, np.zeros(len(factors)), np.zeros(len(factors))

    def add(self, count: int, moments: Floats) -> None:
        weight, difference = count / (self._count + count), moments[0] - self._mean
        self._squares += moments[1] + difference**2 * self._count * weight
        self._mean += difference * weight
        self._count += count

    @property
    def signal(self) -> Floats:
        return self._factors * self._mean

    @property
    def stderr(self) -> Floats:
        return self._factors * np.sqrt(self._squares / (self._count * (self._count - 1)))


def signals_by_protocol(tallies: Sequence[Tally], protocols: Sequence[Protocol]) -> tuple[WalkSignal, ...]:
    names = dict.fromkeys(tally.summary.compartment for tally in tallies)
    parts = {name: _mixed([t for t in tallies if t.summary.compartment == name]) for name in names}
    signal, stderr = _mixed(tallies)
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


def _mixed(tallies: Sequence[Tally]) -> tuple[Floats, Floats]:
    """Pools are independent samples, weighted by their volumes and not by their counts of walkers."""
    # Summed in the same way as the signals, so that rows with no attenuation give exactly 1.
    total = np.sum([np.full_like(tally.signal, tally.summary.share) for tally in tallies], axis=0)
    signal = np.sum([tally.summary.share * tally.signal for tally in tallies], axis=0)
    variance = np.sum([(tally.summary.share * tally.stderr) ** 2 for tally in tallies], axis=0)
    return signal / total, np.sqrt(variance) / total
