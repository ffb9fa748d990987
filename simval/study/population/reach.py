"""What a set of walks can replay. It moves in steps, so that most protocols share one set."""

import math
from dataclasses import dataclass

import numpy as np

from simval.acquisition.protocol import Protocol
from simval.study.population.description import Population
from simval.study.population.draws import Geometry
from simval.walk.settings import WalkSettings
from simval.walk.signal.encoding import time_needed

# The limits of the usual set, which are those of a Connectom scanner, in ms and mT/m.
_SHORTEST_PULSE, _SHORTEST_SEPARATION, _STRONGEST_GRADIENT = 3.0, 16.0, 320.0


@dataclass(frozen=True)
class Reach:
    """The longest time, the shortest δ and Δ, in ms, and the strongest gradient, in mT/m."""

    duration: float
    small_delta: float
    big_delta: float
    G: float


def reach_for(population: Population, protocol: Protocol) -> Reach:
    """The usual limits, each doubled or halved until it takes in the protocol.

    It depends on nothing else, such as what is cached or the other protocols of a run, and so nor do signals.
    """
    weighted = protocol.G > 0
    needed = time_needed([protocol], population.is_permeable and population.relaxes)
    small, big = (
        times[weighted].min(initial=math.inf) for times in (protocol.small_delta, protocol.big_delta)
    )
    return Reach(
        population.walk.duration * _doubling(needed / population.walk.duration),
        _SHORTEST_PULSE / _doubling(_SHORTEST_PULSE / small),
        _SHORTEST_SEPARATION / _doubling(_SHORTEST_SEPARATION / big),
        _STRONGEST_GRADIENT * _doubling(protocol.G.max() / _STRONGEST_GRADIENT),
    )


def walk_request(population: Population, geometry: Geometry, reach: Reach) -> tuple[Protocol, WalkSettings]:
    """What to walk a geometry for: the finest measurement that any of its tissues will ask of it."""
    clock = geometry.slowest_clock
    small = min(reach.small_delta * clock, reach.duration / 2)
    big = float(np.clip(reach.big_delta * clock, small, reach.duration - small))
    finest = Protocol.from_pgse(
        [1, 0, 0], reach.G * geometry.largest_scale / clock, big, small, reach.duration
    )
    return finest, WalkSettings(population.walk.walkers, seed=geometry.walk_seed, duration=reach.duration)


def _doubling(ratio: float) -> float:
    return 2.0 ** math.ceil(math.log2(max(ratio, 1)))
