"""Shares walkers among the pools: a given number by volume, or as few as reach a given error."""

import math

import numpy as np

from simval import limits
from simval.arrays import Floats, Ints
from simval.errors import InputError
from simval.settings.walk import ERROR, WALKERS

LARGEST_GROUP = 16
# So many walkers make whole groups of any size.
WALKERS_IN_A_UNIT = LARGEST_GROUP // 2
_FEWEST_WALKERS = 2
# A standard error from fewer groups is itself too uncertain.
_FEWEST_GROUPS = 32
_GROUPS_IN_A_FIRST_ROUND = 64
# A variance from few groups is not trusted to size a much larger round.
_TRUSTED_GROWTH = 4
# Aiming a little below the error saves a round that only tops up.
_SPARE = 1.02
_BALANCING_ROUNDS, _BISECTIONS = 40, 30


def share_walkers(shares: Floats, walkers: int) -> Ints:
    """Walkers in proportion to volume, with enough in each pool for a standard error."""
    if walkers < _FEWEST_WALKERS * len(shares):
        raise InputError(
            f"{walkers} are too few for the {len(shares)} pools of water in this substrate",
            f"Give at least {_FEWEST_WALKERS * len(shares)}",
            place=str(WALKERS),
        )
    many = walkers >= _FEWEST_GROUPS * WALKERS_IN_A_UNIT * len(shares)
    unit, fewest = (WALKERS_IN_A_UNIT, 1) if many else (1, _FEWEST_WALKERS)
    units = walkers // unit
    wanted = np.maximum(shares / shares.sum() * units - fewest, 0)
    bounds = np.round(np.cumsum(wanted) / (wanted.sum() or 1) * (units - fewest * len(shares)))
    counts = unit * (fewest + np.diff(bounds.astype(np.int64), prepend=0))
    counts[np.argmin(shares)] += walkers % unit
    return counts


def group_for(walkers: int, best: int) -> int:
    """The size nearest to `best` that divides twice the walkers into enough groups."""
    group = math.gcd(best, 2 * walkers)
    while group > 2 and 2 * walkers < _FEWEST_GROUPS * group:
        group //= 2
    return group


def first_round(group: int) -> int:
    """The walkers that show how much a pool varies."""
    return _GROUPS_IN_A_FIRST_ROUND * max(group, LARGEST_GROUP // 2) // 2


def next_round(walkers: Ints, variances: Floats, costs: Floats, error: float) -> Ints:
    """Each pool's walkers after one more round. `variances` [pool, row] add up to the rows' own so far."""
    per_walker = _SPARE * variances * walkers[:, None] / error**2
    needed = _scaled_to_fit(_cheapest_shares(per_walker, costs), walkers, per_walker)
    growth = np.sum(needed * costs) / np.sum(walkers * costs)
    try:
        limits.refuse_above(needed.sum(), limits.WALKERS, "walkers", "Ask for a larger error")
    except InputError as refusal:
        raise refusal.within(place=str(ERROR)) from None
    wanted = needed / 2 if growth > _TRUSTED_GROWTH else needed
    return np.maximum(WALKERS_IN_A_UNIT * np.ceil(wanted / WALKERS_IN_A_UNIT).astype(np.int64), walkers)


def _cheapest_shares(per_walker: Floats, costs: Floats) -> Floats:
    """Neyman's shares, √(variance/cost), for a mean over the rows that is shifted towards the worst ones."""
    row_weights = np.ones(per_walker.shape[1])
    for _ in range(_BALANCING_ROUNDS):
        shares = np.sqrt(np.sum(per_walker * row_weights, axis=1) / costs)
        shares = np.maximum(shares / shares.max(), 1 / limits.WALKERS)
        rows = np.sum(per_walker / shares[:, None], axis=0)
        row_weights *= rows
        row_weights /= row_weights.max()
    return shares


def _scaled_to_fit(shares: Floats, walkers: Ints, per_walker: Floats) -> Floats:
    """The least multiple of `shares` at which no row's variance is above 1. Pools keep what they have."""
    low, high = 0.0, float(np.sum(per_walker / shares[:, None], axis=0).max())
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        worst = np.sum(per_walker / np.maximum(middle * shares, walkers)[:, None], axis=0).max()
        low, high = (middle, high) if worst > 1 else (low, middle)
    return np.maximum(high * shares, walkers)
