"""Where descents begin: the tensor's axes and diffusivity, with a spread of the other parameters."""

import itertools
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from simval.acquisition.protocol import Protocol
from simval.arrays import Floats
from simval.axes import angles_of, unit_vector
from simval.fitting.least_squares.tensor import Tensors, measures_tensor
from simval.models.model import Model
from simval.models.orientation import turn_towards
from simval.models.parameter import Parameter

_PLANNED = 8


class _Trials(NamedTuple):
    """A parameter's values in the planned starts, in turn, and the range that later ones are drawn from.
    With `of`, they are multiples of that other value."""

    planned: tuple[float, ...]
    drawn: tuple[float, float]
    of: str = ""
    logarithmic: bool = False

    def draw(self, uniform: Floats) -> Floats:
        # The ends of a range hide more minima than its middle.
        (low, high), place = self.drawn, np.sin(np.pi / 2 * uniform) ** 2
        return low * (high / low) ** place if self.logarithmic else low + (high - low) * place


# The lengths differ, so that combinations do not soon repeat. An entry follows the one that it multiplies.
_TRIALS = {
    "f_iso": _Trials((0.1, 0.4, 0.2, 0.6), (0.02, 0.7)),
    "f_dot": _Trials((0.05,), (0.02, 0.3)),
    "f_intra": _Trials((0.5, 0.25, 0.75), (0.02, 0.98), "tissue"),
    "f_intra2": _Trials((0.4,), (0.05, 0.95), "f_intra"),
    "d_par": _Trials((1.2, 1.7, 0.9, 1.4), (0.6, 2.0), "axial"),
    "d_extra": _Trials((1.0, 0.4, 2.0, 0.7, 1.5), (0.2, 2.5), "d_par"),
    "d_par_second": _Trials((1.0, 0.7, 1.3), (0.3, 2.0), "d_par"),
    "d_perp": _Trials((0.4, 0.1, 0.8, 0.03, 0.6), (0.01, 0.98), "d_extra"),
    "d_perp2": _Trials((0.7,), (0.2, 0.9), "d_perp"),
    "d_perp_intra": _Trials((0.2,), (0.0, 0.8), "d_perp"),
    "d_perp_second": _Trials((0.3, 0.5), (0.01, 0.98), "d_par_second"),
    "radius": _Trials((3.0, 9.0, 1.5, 13.0, 5.0), (1.0, 14.0)),
    "gamma_shape": _Trials((3.0,), (0.5, 10.0)),
    "gamma_scale": _Trials((3.0, 10.0, 1.5, 14.0, 5.0), (1.0, 14.0), "per_mean_radius"),
    "sphere_radius": _Trials((5.0, 12.0, 25.0, 3.0, 8.0, 17.0, 2.0), (1.5, 30.0)),
    "kappa": _Trials((8.0, 1.5, 0.8, 30.0, 70.0), (0.5, 60.0), logarithmic=True),
    "beta": _Trials((0.4, 0.7, 0.2), (0.05, 0.95), "kappa"),
    "noise_floor": _Trials((0.02,), (0.01, 0.1)),
    "t2": _Trials((1.0,), (0.7, 1.3), "relaxation"),
    "t2_intra": _Trials((1.2, 0.8), (0.5, 1.8), "relaxation"),
    "t2_extra": _Trials((0.8, 1.2), (0.5, 1.8), "relaxation"),
}
# Two axes lie in the plane of the tensor's first two, at these angles from its first.
_CROSSINGS = ((0, 1.2), (0, -1.2), (0.5, -0.5), (-0.5, 0.5), (1.2, 0), (-1.2, 0), (0.8, -0.8), (-0.8, 0.8))
# The starts that each of these adds, for the further minima that it brings.
_MORE_STARTS = {
    **dict.fromkeys(("f_iso", "f_dot", "radius", "gamma_scale", "kappa"), 1),
    "sphere_radius": 2,
    "d_extra": 3,
    "theta_extra": 3,
    "theta2": 7,
}


def start_counts(model: Model, protocol: Protocol, asked: int | None) -> tuple[int, int]:
    """The starts for every voxel, and those in reserve for voxels whose minimum is in doubt."""
    if asked is not None:
        return asked, 0
    if not model.compartments:
        return (4 + 2 * model.n_params,) * 2
    more = sum(_MORE_STARTS.get(name, 0) for name in model.names)
    if model.angles and not measures_tensor(protocol):
        more += 2
    # With d_par known, the fractions and the dispersion have few ways to stand in for each other.
    known = 2 if "d_par" in model.fixed else 0
    return 2 + max(more - known, 0), min(max(4, 24 * more), 80)


def own_starts(model: Model, protocol: Protocol, tensors: Tensors, count: int, seed: int) -> dict[str, Any]:
    """Values [voxel, start] for every parameter. They may lie outside the constraints."""
    table, turns = _plan(model, count, seed, measures_tensor(protocol))
    starts: dict[str, Any] = table | model.fixed | {"s0": tensors.s0[:, None]}
    major, middle, minor = (tensors.eigenvectors[:, None, which] for which in range(3))
    odd = np.arange(count) % 2 == 1
    if not model.compartments:
        if model.angles:
            for name, angle in zip(model.angles[0].names, angles_of(major), strict=True):
                starts[name] = np.where(odd, starts[name], angle)
        return starts

    # Restricted water makes the tensor much slower than the tissue, so some later starts ignore it.
    axial = np.where(odd & (np.arange(count) > 2), 1.5, np.clip(tensors.eigenvalues[:, :1], 0.1, 2.5))
    for name, trials in _TRIALS.items():
        if trials.of and name in model.names:
            wholes = {
                "tissue": 1 - starts.get("f_iso", 0) - starts.get("f_dot", 0),
                "axial": axial,
                "d_extra": starts.get("d_par"),
                "per_mean_radius": 1 / (starts.get("gamma_shape", 0) + 2),
                "relaxation": np.clip(tensors.t2[:, None], 10, 2000),
            }
            starts[name] = table[name] * (wholes | starts)[trials.of]
    for axis, (angle, lift) in zip(model.angles, turns[..., None], strict=False):
        vector = np.cos(lift) * (np.cos(angle) * major + np.sin(angle) * middle) + np.sin(lift) * minor
        if any(np.isfinite(model.ranges[turn]).all() for turn in axis.turns):
            # A held turn points elsewhere about −n than about n.
            vector = np.where(odd[:, None], -vector, vector)
        theta, phi = starts[axis.theta], starts[axis.phi] = _angles_within(
            model, axis.theta, axis.phi, vector
        )
        for turn in (turn for turn in axis.turns if turn in model.names):
            starts[turn] = table[turn] + turn_towards(middle + 1e-3 * minor, theta, phi)
    return starts


def _angles_within(model: Model, theta: str, phi: str, vector: Floats) -> tuple[Floats, Floats]:
    """The angles of the vector or of its opposite, whichever are nearer to the model's ranges."""
    angles = angles_of(vector)
    if np.isinf([model.ranges[theta], model.ranges[phi]]).all():
        return angles
    options = []
    for a, b in (angles, angles_of(-vector)):
        middle = sum(model.ranges[phi]) / 2 if np.isfinite(model.ranges[phi]).all() else 0
        b = middle + np.mod(b - middle + np.pi, 2 * np.pi) - np.pi
        a, b = np.clip(a, *model.ranges[theta]), np.clip(b, *model.ranges[phi])
        options.append((a, b, np.abs((unit_vector(a, b) * vector).sum(axis=-1))))
    keep = options[0][2] >= options[1][2]
    return np.where(keep, options[0][0], options[1][0]), np.where(keep, options[0][1], options[1][1])


@lru_cache(maxsize=256)
def _plan(model: Model, count: int, seed: int, axis_known: bool) -> tuple[dict[str, Floats], Floats]:
    """What all voxels share: each parameter's trials, and [axis, 2, start] the angles of each axis in the
    tensor's plane and out of it. More starts keep the earlier ones."""
    draws = _even_draws(model.n_params + 4, count, seed)
    planned = np.arange(count) < (_PLANNED if model.compartments else 1)
    table = {}
    for parameter, draw in zip(model.parameters, draws, strict=False):
        trials = _TRIALS.get(parameter.name) if model.compartments else None
        choices: tuple[float, ...] = (parameter.start,)
        drawn = _spread(parameter, draw)
        if trials and (trials.of or parameter.upper - parameter.lower >= np.ptp(trials.drawn)):
            choices, drawn = trials.planned, trials.draw(draw)
        table[parameter.name] = np.where(planned, np.resize(choices, count), drawn)
    turns = np.zeros((3, 2, count))
    if len(model.angles) > 1:
        turns[:2, 0] = np.resize(_CROSSINGS, (count, 2)).T
    u = 2 * draws[-4:] - 1
    # A high power keeps a lone axis mostly near the tensor's.
    first = np.pi / 2 * u[:2] ** (1 if not axis_known else 7 if len(model.angles) == 1 else 3)
    if not axis_known:
        planned &= np.arange(count) % 2 == 0
    return table, np.where(planned, turns, np.array([first, [np.pi / 2 * u[2], np.arcsin(u[3])], 0 * first]))


def _even_draws(dimensions: int, count: int, seed: int) -> Floats:
    """Draws [dimension, count] that leave fewer gaps than random ones: multiples of irrational steps."""
    primes = (n for n in itertools.count(2) if all(n % m for m in range(2, n)))
    steps = np.sqrt(list(itertools.islice(primes, dimensions)))
    return (np.random.default_rng(seed).random((dimensions, 1)) + np.outer(steps, np.arange(count))) % 1


def _spread(parameter: Parameter, draw: Floats) -> Floats:
    """From uniform draws: evenly over the range, or over its logarithm for a size."""
    lower, upper, scale = parameter.lower, parameter.upper, parameter.scale
    if not np.isfinite(upper - lower):
        return parameter.start + scale * (2 * draw - 1)
    if parameter.power is None or lower < 0:
        return lower + (upper - lower) * draw
    return (lower + scale) * ((upper + scale) / (lower + scale)) ** draw - scale


def random_starts(model: Model, around: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Allowed values [count, parameter], each parameter moved by a normal step of half its scale; sizes
    by a factor of about 1.6, and s0 by a tenth."""
    starts = np.empty((count, model.n_params))
    for place, (parameter, value) in enumerate(zip(model.parameters, around, strict=True)):
        step = rng.standard_normal(count) * (0.1 if parameter.name == "s0" else 0.5)
        size = abs(value) + parameter.scale
        starts[:, place] = value + (
            step * parameter.scale if parameter.power is None else size * np.expm1(step)
        )
    return model.feasible(starts)
