"""How far what is read from a ranking would move with other noise, other walkers and other packings."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.stats import binomtest

from simval.arrays import Bools, Floats, Ints
from simval.selection.criteria import ranks
from simval.study.recovery.conditions import NOMINAL_SIGMA, Condition
from simval.study.significance import FALSE_VERDICT_RATE, StandardError, errors_to_decide, joint_error


class Average(NamedTuple):
    """A mean over repeats, with its error from the noise, and that from walkers and packing."""

    value: float
    of_noise: StandardError
    of_walk: StandardError

    @property
    def error(self) -> StandardError:
        return joint_error(self.of_noise, self.of_walk)


def redrawn_scores(condition: Condition) -> Floats:
    """[draw, repeat, model]: the criterion as it was found, then less each draw of the signal's error.

    What a draw adds to the χ² of a model's noise-free fit is taken away in every repeat. Error in a signal
    always favours richer models, so adding more of it could not show a win that the error alone made.
    """
    misfits = np.stack([fit.chi2 for fit in condition.noise_free.fits], axis=-1)
    shifts = np.nan_to_num(misfits - misfits[0]) * (NOMINAL_SIGMA * condition.snr) ** 2
    scores: Floats = condition.gather(lambda chunk: chunk.scores.score)
    return scores - shifts[:, None]


def redrawn_places(condition: Condition) -> Ints:
    """The same as places from 1, and 0 for a failed fit."""
    return ranks(redrawn_scores(condition), [model.n_params for model in condition.models])


def average(values: Floats | Ints) -> Average:
    """Of values[draw, repeat]."""
    count = values.shape[1]
    of_noise = StandardError(float(values[0].std(ddof=1)) / math.sqrt(count), count - 1)
    means = values.mean(axis=1)
    of_walk = math.sqrt(np.mean((means[1:] - means[0]) ** 2)) if len(means) > 1 else 0.0
    return Average(float(means[0]), of_noise, StandardError(of_walk, len(means) - 2))


def average_count(counts: Ints) -> Average:
    """Of whole numbers [draw, repeat]. A few repeats that all agree do not show that the next one would."""
    found, least = average(counts), _binomial_error(0, counts.shape[1])
    return found if found.of_noise.size > least else found._replace(of_noise=StandardError(least))


def rate(hits: Bools) -> Average:
    """Of hits[draw, repeat]."""
    of_noise = StandardError(_binomial_error(int(hits[0].sum()), hits.shape[1]))
    return average(hits.astype(float))._replace(of_noise=of_noise)


def lead(first: Bools, second: Bools) -> Average:
    """How much more often the first model wins than the second, from wins[draw, repeat], as a sign test."""
    wins, either = int(first[0].sum()), max(int((first | second)[0].sum()), 1)
    of_noise = StandardError(2 * either / first.shape[1] * _binomial_error(wins, either))
    return average(first.astype(float) - second)._replace(of_noise=of_noise)


@cache
def _binomial_error(hits: int, count: int) -> float:
    """The error whose normal 95% interval covers Clopper and Pearson's exact one, however few the trials."""
    low, high = binomtest(hits, count).proportion_ci(1 - FALSE_VERDICT_RATE)
    return float(max(hits / count - low, high - hits / count)) / errors_to_decide(1)


def over_conditions(averages: Sequence[Average]) -> Average:
    """Their mean. Conditions have their own noise, but may share a walk."""
    noise, freedom = joint_error(*(each.of_noise for each in averages))
    walk, walk_freedom = np.mean([each.of_walk for each in averages], axis=0)
    value = float(np.mean([each.value for each in averages]))
    return Average(value, StandardError(noise / len(averages), freedom), StandardError(walk, walk_freedom))
