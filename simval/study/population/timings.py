"""Plausible pulse timings and echo times for a protocol that gives none."""

import math

import numpy as np

from simval.acquisition.protocol import Protocol, b_value
from simval.arrays import Bools, Floats
from simval.study.population.description import Population
from simval.wording import listed

# The gradient (mT/m) of a clinical scanner, of a Connectom, and of one for small animals. The first that
# reaches the highest b with pulses no longer than `_LONGEST_PULSE` is assumed.
_SCANNERS = (80.0, 300.0, 1000.0)
_SHORTEST_PULSE, _LONGEST_PULSE = 5, 35
# In ms: between the pulses, for refocusing; and outside them, for excitation and half of the readout.
_GAP, _OUTSIDE_PULSES = 15, 20


def complete_protocol(population: Population, protocol: Protocol) -> tuple[Protocol, str]:
    """The protocol with all that this population's signals depend on, and a sentence on what was assumed."""
    big, small, TE = protocol.big_delta, protocol.small_delta, protocol.TE
    assumed, lacking = [], []
    if not protocol.has_timings:
        unknown = {"Δ": np.isnan(big), "δ": np.isnan(small)}
        big, small = _pulses(protocol, np.isnan(big + small))
        lacking.append("pulse timings")
        assumed += [
            f"{symbol} = {_span(times[rows])} ms"
            for (symbol, rows), times in zip(unknown.items(), (big, small), strict=True)
            if rows.any()
        ]
    if population.relaxes and np.isnan(TE).any():
        least = math.ceil((big + small).max()) + _OUTSIDE_PULSES
        echo = least if np.isnan(TE).all() else max(np.nanmin(TE), (big + small)[np.isnan(TE)].max())
        TE = np.where(np.isnan(TE), echo, TE)
        lacking.append("echo time")
        assumed.append(f"TE = {echo:g} ms")
    if not assumed:
        return protocol, ""
    completed = Protocol.from_b(protocol.directions, protocol.b, big, small, TE, protocol.name)
    gradient = "" if protocol.has_timings else f", which needs {completed.G.max():.0f} mT/m"
    return completed, (
        f"The protocol '{protocol.name}' gives no {listed(lacking, 'or')}, so the tissues were scanned with "
        f"{listed(assumed)}{gradient}. "
        "Give the scan's own if you can: they bear on radii and on T2 weighting."
    )


def _pulses(protocol: Protocol, untimed: Bools) -> tuple[Floats, Floats]:
    """Δ and δ: one pair for all the rows that lack them, as on a scanner, and within any echo time given."""
    lengths = np.arange(_SHORTEST_PULSE, _LONGEST_PULSE + 1.0)
    highest = protocol.b[untimed].max()
    enough = (lengths[b_value(G, lengths + _GAP, lengths) >= highest] for G in _SCANNERS)
    pulse = next((found[0] for found in enough if len(found)), lengths[-1])
    big, small = protocol.big_delta, protocol.small_delta
    room = np.where(np.isnan(protocol.TE), np.inf, 0.9 * protocol.TE)
    shrink = min(1.0, room[untimed].min() / (2 * pulse + _GAP))
    small = np.where(np.isnan(small), np.fmin(pulse * shrink, np.fmin(big, np.abs(room - big))), small)
    big = np.where(np.isnan(big), np.maximum(np.fmin(small + _GAP * shrink, room - small), small), big)
    return big, small


def _span(times: Floats) -> str:
    return " to ".join(dict.fromkeys(f"{time:.3g}" for time in (times.min(), times.max())))
