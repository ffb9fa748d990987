"""How far what is read from a ranking would move with other noise, other walkers and other packings."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simval.arrays import Bools, Floats, Ints
from simval.selection.criteria import ranks
from simval.study.recovery.conditions import NOMINAL_SIGMA, Condition
from simval.study.significance import StandardError, joint_error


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


def rate(hits: Bools) -> Average:
    """Of hits[draw, repeat], with Agresti and Coull's error, which is not 0 when all went one way."""
    count = hits.shape[1] + 4
    adjusted = (hits[0].sum() + 2) / count
    of_noise = StandardError(math.sqrt(adjusted * (1 - adjusted) / count))
    return average(hits.astype(float))._replace(of_noise=of_noise)


def lead(first: Bools, second: Bools) -> Average:
    """How much more often the first model wins than the second, from wins[draw, repeat]."""
    differences = first.astype(float) - second
    # One win more for each keeps the error above 0 where one of them always wins.
    padded = np.append(differences[0], [-1, 1])
    of_noise = StandardError(float(padded.std()) / math.sqrt(len(padded)))
    return average(differences)._replace(of_noise=of_noise)


def over_conditions(averages: Sequence[Average]) -> Average:
    """Their mean. Conditions have their own noise, but may share a walk."""
    noise, freedom = joint_error(*(each.of_noise for each in averages))
    walk, walk_freedom = np.mean([each.of_walk for each in averages], axis=0)
    value = float(np.mean([each.value for each in averages]))
    return Average(value, StandardError(noise / len(averages), freedom), StandardError(walk, walk_freedom))
