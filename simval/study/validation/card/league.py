"""Models side by side on one property, and whether BIC picks the most accurate of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from simval.arrays import Floats, Ints
from simval.study.result import grouped
from simval.study.validation.card.agreement import FEWEST_TISSUES, ROUNDING, agreement
from simval.study.validation.card.entry import FAILURES_TO_MENTION, Entry
from simval.study.validation.card.inputs import Estimate
from simval.study.validation.card.jackknife import UNKNOWN, Interval, Jackknife
from simval.study.validation.card.verdict import Outcome

# Truths that are one property, as different models define it.
_SAME_PROPERTY = {"odi_bingham": "odi", "radius_effective": "radius", "f_dot": "f_cells"}
# The properties that readers ask for first.
_ORDER = ("ndi", "odi", "f_free_water", "f_iso", "f_intra", "radius", "sphere_radius", "f_cells", "d_par")


def property_of(estimate: Estimate) -> str:
    return _SAME_PROPERTY.get(estimate.truth, estimate.truth)


def in_reading_order(entries: Sequence[Entry]) -> list[Entry]:
    """The axon fraction leads, unless there is an NDI to restate it."""
    has_ndi = any(entry.estimate.truth == "ndi" for entry in entries)
    order = _ORDER if has_ndi else ("f_intra", *_ORDER)

    def place(entry: Entry) -> tuple[bool, bool, bool, int]:
        estimate, name = entry.estimate, property_of(entry.estimate)
        rank = order.index(name) if name in order else len(order)
        return estimate.is_minor, not estimate.has_truth, estimate.is_axis, rank

    return sorted(entries, key=place)


@dataclass(frozen=True, eq=False)
class League:
    """The entries for one property by rising RMSE. Those that often fail come last, whatever theirs is.

    The first is `tied` with the models whose errors are not shown to be larger, after a correction for their
    number. `chosen` is the model that BIC puts first in most tissues, and `rmse_by_bic` the RMSE of taking
    BIC's choice in each tissue, among the models that estimate the property.
    """

    property: str
    entries: list[Entry]
    tied: list[str]
    chosen: Entry | None = None
    chosen_share: float = np.nan
    most_accurate: Entry | None = None
    bic_is_right: bool | None = None
    rmse_by_bic: Interval = UNKNOWN


def wins_by_bic(bic: Mapping[str, Floats]) -> dict[str, float]:
    """The share of tissues in which each model has the lowest BIC, from the largest down."""
    winners = _winners(list(bic.values()))
    shares = {name: float(np.mean(winners == index)) for index, name in enumerate(bic)}
    return dict(sorted(shares.items(), key=lambda pair: -pair[1]))


def _winners(scores: Sequence[Floats]) -> Ints:
    """−1 where no model has a fit."""
    table = np.where(np.isnan(scores), np.inf, scores)
    return np.where(np.isfinite(table).any(axis=0), table.argmin(axis=0), -1)


def leagues(entries: Sequence[Entry], bic: Mapping[str, Floats], geometry: Ints) -> list[League]:
    """One for each property that varies. `bic` has the score in each tissue of the models that have one."""
    tested = [
        entry
        for entry in in_reading_order(entries)
        if not entry.estimate.is_minor and entry.outcome not in (Outcome.NO_TRUTH, Outcome.UNTESTED)
    ]
    by_property = grouped(tested, lambda entry: property_of(entry.estimate))
    return [_league(name, members, bic, geometry) for name, members in by_property.items()]


def _league(name: str, members: Sequence[Entry], bic: Mapping[str, Floats], geometry: Ints) -> League:
    ranked = sorted(
        members,
        key=lambda entry: (
            entry.failed_share > FAILURES_TO_MENTION,
            np.nan_to_num(entry.agreement.rmse.value, nan=np.inf),
        ),
    )
    best, *rest = ranked
    rest = [entry for entry in rest if entry.failed_share <= FAILURES_TO_MENTION]
    tied = [each.estimate.model for each in rest if not _is_better(best, each, geometry, len(rest))]
    rivals = [entry for entry in ranked if entry.estimate.model in bic]
    if len({entry.estimate.model for entry in rivals}) < 2:
        return League(name, ranked, tied)
    winners = _winners([bic[entry.estimate.model] for entry in rivals])
    counts = np.bincount(winners[winners >= 0], minlength=len(rivals))
    chosen = rivals[counts.argmax()]
    others = [entry for entry in rivals if entry is not chosen]
    is_right = None
    if any(_is_better(other, chosen, geometry, len(others)) for other in others):
        is_right = False
    elif all(_is_better(chosen, other, geometry, 1) for other in others):
        is_right = True
    errors = np.array([entry.estimate.errors for entry in rivals])[winners, np.arange(len(winners))]
    by_bic = agreement(np.where(winners >= 0, errors, np.nan), np.zeros(len(winners)), geometry, False).rmse
    return League(name, ranked, tied, chosen, counts.max() / len(winners), rivals[0], is_right, by_bic)


def _is_better(first: Entry, second: Entry, geometry: Ints, comparisons: int) -> bool:
    """Whether the first has the lower RMSE beyond chance, in the tissues where both have an estimate."""
    errors = np.column_stack([first.estimate.errors, second.estimate.errors])
    both = np.isfinite(errors).all(axis=1)
    if both.sum() < FEWEST_TISSUES:
        return first.n > second.n
    jackknife = Jackknife(geometry[both])
    rmse = np.sqrt(np.maximum(jackknife.means(errors[both] ** 2), 0))
    # Two fits of one minimum stop a little apart.
    return jackknife.interval(rmse[:, 1] - rmse[:, 0], comparisons).low > ROUNDING**0.5 * rmse[0, 0]
