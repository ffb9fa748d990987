"""Turns measurements into weights on X(t), a walker's time integral of position.

A PGSE phase is γG·[X(Δ+δ) − X(Δ) − X(δ) + X(0)]. A half-walk starts midway between the pulses and meets
one of them: γG·[X((Δ+δ)/2) − X((Δ−δ)/2)]. X is known at evenly spaced knots and is interpolated between
them, so a phase is a weighted sum over a few knots. Any other waveform would be other weights.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simval.acquisition.protocol import GAMMA, Protocol
from simval.arrays import Floats, Ints
from simval.walk.kernels.lanes import COMPARTMENT, RELAXATION
from simval.walk.signal.synthesis import Weights

# Interpolation reads this many knots past the last one before a time.
KNOTS_AHEAD = 2


@dataclass(frozen=True, eq=False)
class PoolSummary:
    """What must be known of a pool to turn its integrals into a signal.

    `frame` turns its axes into the gradients' axes. A `planar` pool has no channel for z, along which it
    diffuses freely. `t2` is None if it depends on the path. With a `group` of 1 each walker is one whole
    path; otherwise it is two half-walks, and so many of those share a starting point. The walkers of a pool
    that `exchanges` can change compartment.
    """

    compartment: str
    share: float
    walkers: int
    frame: Floats
    planar: bool
    diffusivity: float
    t2: float | None
    group: int = 1
    exchanges: bool = False

    @property
    def halves(self) -> int:
        """How many paths make a walker."""
        return min(self.group, 2)

    @property
    def paths(self) -> int:
        return self.halves * self.walkers

    @property
    def sorted_by_start(self) -> bool:
        """Whether a path must record its compartment, because the sequence begins where a half-walk ends."""
        return self.exchanges and self.group > 1

    @property
    def channels(self) -> Ints:
        """What each path records."""
        extras = [RELAXATION] * (self.t2 is None) + [COMPARTMENT] * self.sorted_by_start
        return np.array([*range(2 if self.planar else 3), *extras])


@dataclass(frozen=True, eq=False)
class Encoding:
    """The `knots` at which X is needed, weights on them, and each row's factor that needs no walk."""

    knots: Ints
    weights: Weights
    factors: Floats


def time_needed(protocols: Sequence[Protocol], until_echo: bool) -> float:
    """How long a walk must last, in ms."""
    pulses = max((p.big_delta + p.small_delta)[p.G > 0].max(initial=0) for p in protocols)
    return float(max(pulses, *(p.TE.max() for p in protocols)) if until_echo else pulses)


def encode(
    protocols: Sequence[Protocol], summary: PoolSummary, spacing: float, extra_knots: Ints | None = None
) -> Encoding:
    """Weights for the rows of all protocols, on knots `spacing` ms apart. `extra_knots` are kept too."""
    directions, b, G, big, small, TE = (
        np.concatenate([getattr(protocol, column) for protocol in protocols])
        for column in ("directions", "b", "G", "big_delta", "small_delta", "TE")
    )
    in_pool_axes = directions @ summary.frame
    factors = np.ones(len(b))
    if summary.planar:
        factors = np.exp(-1e-3 * b * summary.diffusivity * in_pool_axes[:, 2] ** 2)
    if summary.t2 is not None:
        factors *= np.exp(-TE / summary.t2) if np.isfinite(summary.t2) else 1
        TE = np.zeros(len(b))

    row_timings = np.column_stack([big * (G > 0), small * (G > 0), TE])
    timings, timing_of_row = np.unique(row_timings, axis=0, return_inverse=True)
    big, small, TE = timings.T
    # The pulses sit evenly about TE/2. That matters only where relaxation depends on the path.
    end = np.maximum(TE, big + small) / summary.halves
    if summary.halves == 1:
        edges, signs = (
            ((end - big - small) / 2)[:, None] + np.column_stack([0 * big, small, big, big + small]),
            [1.0, -1.0, -1.0, 1.0],
        )
    else:
        edges, signs = np.column_stack([big - small, big + small]) / 2, [-1.0, 1.0]
    phase_knots, phase_weights = _cubic_weights(edges / spacing)
    end_knots, end_weights = _cubic_weights(end / spacing)
    always_kept = [0] if extra_knots is None else extra_knots
    knots = np.unique(np.concatenate([phase_knots, end_knots, always_kept], axis=None))

    order = np.argsort(timing_of_row, kind="stable")
    weights = Weights(
        order,
        np.searchsorted(timing_of_row[order], np.arange(len(timings) + 1)),
        (GAMMA / (2 * np.pi) * G[:, None] * in_pool_axes)[order].astype(np.float32),
        np.searchsorted(knots, phase_knots).reshape(len(timings), -1),
        (phase_weights * np.array(signs)[:, None]).reshape(len(timings), -1),
        np.searchsorted(knots, end_knots),
        end_weights,
        summary.group,
        2 if summary.planar else 3,
        summary.t2 is None,
        summary.sorted_by_start,
    )
    return Encoding(knots, weights, factors)


def _cubic_weights(places: Floats) -> tuple[Ints, Floats]:
    """Lagrange's weights on the four knots around each place. A knot of no weight is given as knot 0."""
    places = np.where(np.abs(places - np.round(places)) < 1e-7, np.round(places), places)
    first = np.maximum(np.floor(places) - 1, 0)
    x = places - first
    weights = np.stack(
        [
            -(x - 1) * (x - 2) * (x - 3) / 6,
            x * (x - 2) * (x - 3) / 2,
            -x * (x - 1) * (x - 3) / 2,
            x * (x - 1) * (x - 2) / 6,
        ],
        axis=-1,
    )
    return np.where(weights == 0, 0, first[..., None] + np.arange(4)).astype(np.int64), weights
