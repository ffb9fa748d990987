"""Turns measurements into weights on X(t), a walker's time integral of position.

A PGSE phase is γG·[X(Δ+δ) − X(Δ) − X(δ) + X(0)]. X is known at evenly spaced knots and is interpolated
between them, so a phase is a weighted sum over a few knots. Any other waveform would be other weights.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simval.acquisition.protocol import GAMMA, Protocol
from simval.arrays import Floats, Ints
from simval.walk.signal.synthesis import Weights

# Interpolation reads this many knots past the last one before a time.
KNOTS_AHEAD = 2
_EDGE_SIGNS = np.array([1.0, -1.0, -1.0, 1.0])


@dataclass(frozen=True, eq=False)
class PoolSummary:
    """What must be known of a pool to turn its integrals into a signal.

    `frame` turns its axes into the gradients' axes. A `planar` pool has no channel for z, along which it
    diffuses freely. If `t2` is None, its last channel is the time integral of 1/T2.
    """

    compartment: str
    share: float
    walkers: int
    frame: Floats
    planar: bool
    diffusivity: float
    t2: float | None

    @property
    def channels(self) -> int:
        return (2 if self.planar else 3) + (self.t2 is None)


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
    edges = np.maximum(TE - big - small, 0)[:, None] / 2 + np.column_stack([0 * big, small, big, big + small])
    phase_knots, phase_weights = _cubic_weights(edges / spacing)
    echo_knots, echo_weights = _cubic_weights(TE / spacing)
    always_kept = [0] if extra_knots is None else extra_knots
    knots = np.unique(np.concatenate([phase_knots, echo_knots, always_kept], axis=None))

    order = np.argsort(timing_of_row, kind="stable")
    weights = Weights(
        order,
        np.searchsorted(timing_of_row[order], np.arange(len(timings) + 1)),
        (GAMMA / (2 * np.pi) * G[:, None] * in_pool_axes)[order].astype(np.float32),
        np.searchsorted(knots, phase_knots).reshape(len(timings), -1),
        (phase_weights * _EDGE_SIGNS[:, None]).reshape(len(timings), -1),
        np.searchsorted(knots, echo_knots),
        echo_weights,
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
