"""The rules that put an estimate's figures into words. docs/trust-cards.md states them."""

from enum import StrEnum

from simval.study.validation.card.agreement import Agreement
from simval.study.validation.card.crosstalk import Crosstalk, Effect
from simval.study.validation.card.jackknife import Interval

# An estimate follows the truth if that explains a quarter of its variance.
LEAST_CORRELATION = 0.5
SLOPES = 0.8, 1.2
# The bias allowed, as a share of the tolerance of a single estimate.
BIAS_SHARE = 0.5
# The RMS angle from the true axis, in degrees, beyond which an axis is lost. One drawn at random has 61°.
LOST_AXIS = 30.0


class Outcome(StrEnum):
    """From the best to the worst, and then those that say nothing of the model."""

    MEASURES = "measures it"
    TRACKS = "tracks it"
    IMPRECISE = "tracks it, with scatter"
    BIASED = "tracks it, with a bias"
    CONFOUNDED = "confounded"
    FAILS = "does not measure it"
    UNDECIDED = "undecided"
    UNTESTED = "not tested"
    NO_TRUTH = "has no truth"


def outcome_of(found: Agreement, crosstalk: Crosstalk, tolerance: float) -> Outcome:
    """For an estimate whose truth varies. An outcome needs whole intervals on one side of their limits."""
    correlations = found.correlation, crosstalk.correlation
    if all(each.high < LEAST_CORRELATION for each in correlations):
        return Outcome.FAILS
    if any(each.low > LEAST_CORRELATION for each in correlations) and confounders(crosstalk, tolerance):
        return Outcome.CONFOUNDED
    if not found.correlation.low > LEAST_CORRELATION:
        return Outcome.UNDECIDED
    allowed = BIAS_SHARE * tolerance
    if found.bias.lies_outside(-allowed, allowed) or found.slope.lies_outside(*SLOPES):
        return Outcome.BIASED
    if found.rmse.low > tolerance:
        return Outcome.IMPRECISE
    return Outcome.TRACKS if doubts(found, crosstalk, tolerance) else Outcome.MEASURES


def outcome_of_axis(rmse: Interval, tolerance: float) -> Outcome:
    if rmse.high <= min(tolerance, LOST_AXIS):
        return Outcome.MEASURES
    if rmse.high < LOST_AXIS:
        return Outcome.IMPRECISE if rmse.low > tolerance else Outcome.TRACKS
    return Outcome.FAILS if rmse.low > LOST_AXIS else Outcome.UNDECIDED


def confounders(crosstalk: Crosstalk, tolerance: float) -> list[Effect]:
    """The significant effects that pass for a true change of more than the tolerance, largest first."""
    return [
        each for each in crosstalk.significant if abs(each.direct.value) > _mimicked(crosstalk, tolerance)
    ]


def doubts(found: Agreement, crosstalk: Crosstalk, tolerance: float) -> list[str]:
    """What is not shown to be within its limit."""
    allowed = BIAS_SHARE * tolerance
    shown = {
        "the bias": found.bias.lies_within(-allowed, allowed),
        "the slope": found.slope.lies_within(*SLOPES),
        "the RMSE": found.rmse.high <= tolerance,
    }
    effects = [f"the effect of {each.varied.label}" for each in possible_confounders(crosstalk, tolerance)]
    return [name for name, is_shown in shown.items() if not is_shown] + effects


def possible_confounders(crosstalk: Crosstalk, tolerance: float) -> list[Effect]:
    """The effects that are not shown to be too small to confound, largest first."""
    largest, found = _mimicked(crosstalk, tolerance), []
    for effect in (each for each in crosstalk.effects if not each.defines_truth):
        direct = effect.direct
        # To clear every property is one claim, so it needs no correction for their number.
        reach = direct if effect.is_significant else Interval.about(direct.value, direct.error)
        found += [] if reach.lies_within(-largest, largest) else [effect]
    return sorted(found, key=lambda effect: -abs(effect.direct.value))


def _mimicked(crosstalk: Crosstalk, tolerance: float) -> float:
    return tolerance * abs(crosstalk.slope.value)
