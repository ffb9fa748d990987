"""The named limits on the length and the time of a step."""

import math
from collections.abc import Sequence

import numpy as np

from simval.acquisition.protocol import Protocol
from simval.geometry.substrate import Medium, Substrate
from simval.walk.planning.membranes import crossing_odds

# Default time steps divide this one (ms), and seldom depend on the protocol. Walks for different protocols
# then follow the same paths, and differ by much less than their standard errors.
LONGEST_STEP = 1 / 8
_STEPS_IN_A_RADIUS_INSIDE = 6
# Thin objects attenuate so little that a step may be this long (µm), up to half their radius.
_THIN_OBJECT_STEP = 0.2
_STEPS_IN_A_CHORD = 10
_STEPS_IN_A_RADIUS_OUTSIDE = 8
_STEPS_IN_A_PULSE = 10
_STEPS_BETWEEN_PULSES = 160
_MOST_CROSSING_ODDS = 0.1
# However permeable a wall, it shortens the time step by no more than this: in the limit it vanishes.
_MOST_FOR_PERMEABILITY = 4


def lengths_inside(radius: float) -> dict[str, float]:
    return {"radius": min(max(radius / _STEPS_IN_A_RADIUS_INSIDE, _THIN_OBJECT_STEP), radius / 2)}


def lengths_between_walls(substrate: Substrate) -> dict[str, float]:
    """From the radius of the typical wall, and from the mean chord 4V/S of the space outside."""
    shares = substrate.shares
    kinds = ((2, shares.axons, substrate.axons.radii), (3, shares.cells, substrate.cells.radii))
    # The surface of a cylinder is 2V/r, and that of a sphere 3V/r.
    surfaces = [
        (dimensions * np.sum(water / radii), dimensions * water.sum())
        for dimensions, water, radii in kinds
        if len(radii)
    ]
    if not surfaces or not shares.extra:
        return {}
    radius = min(volume / surface for surface, volume in surfaces)
    chord = 4 * shares.extra / sum(surface for surface, _ in surfaces)
    return {"radius": float(radius / _STEPS_IN_A_RADIUS_OUTSIDE), "gaps": float(chord / _STEPS_IN_A_CHORD)}


def protocol_limits(protocols: Sequence[Protocol]) -> dict[str, float]:
    """The longest time steps, in ms, that resolve every pulse and leave enough steps between pulses."""
    small = min(protocol.small_delta[protocol.G > 0].min(initial=math.inf) for protocol in protocols)
    big = min(protocol.big_delta[protocol.G > 0].min(initial=math.inf) for protocol in protocols)
    return {"pulse length": small / _STEPS_IN_A_PULSE, "pulse separation": big / _STEPS_BETWEEN_PULSES}


def default_time_step(
    lengths: dict[str, float], media: Sequence[Medium], planar: bool, protocols: Sequence[Protocol]
) -> tuple[float, str]:
    """The time step in ms, and the name of the limit that set it."""
    variance_rate = (4 if planar else 6) * max(medium.diffusivity for medium in media)
    times = {"longest step": LONGEST_STEP} | {
        name: length**2 / variance_rate for name, length in lengths.items()
    }
    slowest = min(medium.diffusivity for medium in media)
    if permeability := max(medium.permeability for medium in media):
        # The odds grow as the root of the time step.
        wanted = (_MOST_CROSSING_ODDS / crossing_odds(permeability, slowest, 1.0, planar)) ** 2
        times["permeability"] = max(wanted, min(times.values()) / _MOST_FOR_PERMEABILITY)
    times |= protocol_limits(protocols)
    name = min(times, key=times.__getitem__)
    return LONGEST_STEP / math.ceil(LONGEST_STEP / times[name] - 1e-9), name
