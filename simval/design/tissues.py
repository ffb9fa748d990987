"""The range of tissues, and of fibre directions, that a protocol must serve."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.stats import qmc

from simval.acquisition.directions import uniform_directions
from simval.arrays import Floats
from simval.errors import InputError
from simval.models.model import Model

TissueValues = Mapping[str, float | Sequence[float] | str]

MOST_TISSUES = 32
_VALUES_IN_A_RANGE = 5


def tissue_grid(model: Model, values: TissueValues) -> Floats:
    """Every combination of the values, as [tissues, parameters]; of more than 32, an even sample.

    A value is a number, a list, or text: "1,2,5" is a list and "1:5" five values from 1 to 5.
    """
    levels = {name: _levels(name, given) for name, given in values.items()}
    counts = [len(level) for level in levels.values()]
    if math.prod(counts) <= MOST_TISSUES:
        picks = np.array(list(np.ndindex(*counts)))
    else:
        spread = qmc.Sobol(len(counts), scramble=False).random(MOST_TISSUES) + 0.5 / MOST_TISSUES
        picks = np.unique((spread * counts).astype(int), axis=0)
    tissues = [{name: levels[name][i] for name, i in zip(levels, row, strict=True)} for row in picks]
    return np.array([model.vector(tissue) for tissue in tissues])


def _levels(name: str, given: float | Sequence[float] | str) -> list[float]:
    try:
        if not isinstance(given, str):
            levels = np.array(given, dtype=float).ravel()
        elif ":" in given:
            low, high = map(float, given.split(":"))
            levels = np.linspace(low, high, _VALUES_IN_A_RANGE)
        else:
            levels = np.array(given.split(","), dtype=float)
    except ValueError:
        levels = np.array([])
    if not len(levels) or not np.isfinite(levels).all():
        raise InputError(f"'{given}' is not a value of {name}", "Give a number, a list 1,2,5 or a range 1:5")
    return list(dict.fromkeys(levels.tolist()))


def main_angles(model: Model) -> tuple[str, str]:
    """The names of θ and φ of the model's first axis."""
    return model.angles[0].theta, model.angles[0].phi


def free_axes(model: Model) -> list[list[int]]:
    """Where θ and φ of each free axis stand among the model's parameters."""
    pairs = [(axis.theta, axis.phi) for axis in model.angles]
    return [[model.names.index(name) for name in pair] for pair in pairs if set(pair) <= set(model.names)]


def turned(model: Model, tissues: Floats, count: int) -> Floats:
    """Each tissue with its main axis along `count` even directions: [tissues, count, parameters].

    Further axes turn with the main one, so crossing angles are kept.
    """
    axes = free_axes(model)
    samples = np.repeat(tissues[:, None], count, axis=1)
    # The tilt keeps fibres off the gradient directions, which come from the same even sets.
    theta, phi = _angles(Rotation.from_rotvec([0.5, 0.8, 0.3]).apply(uniform_directions(count).copy()))
    # About the golden angle, so that further axes are spread around the main one.
    turns = Rotation.from_euler("zyz", np.c_[2.4 * np.arange(count), theta, phi])
    for tissue, sample in zip(tissues, samples, strict=True):
        frames = [Rotation.from_euler("yz", tissue[axis]) for axis in axes]
        for axis, frame in zip(axes, frames, strict=True):
            sample[:, axis] = np.transpose(_angles((turns * frames[0].inv() * frame).apply([0, 0, 1])))
    return samples


def _angles(vectors: Floats) -> tuple[Floats, Floats]:
    return np.arccos(np.clip(vectors[:, 2], -1, 1)), np.arctan2(vectors[:, 1], vectors[:, 0])
