"""Where descents begin: the tensor's axes and diffusivity, with a spread of the other parameters."""

from functools import lru_cache
from typing import Any

import numpy as np

from simval.arrays import Floats
from simval.fitting.tensor import Tensors
from simval.models.model import Model
from simval.models.orientation import angles_of, turn_towards, unit_vector
from simval.models.parameter import Parameter

# The first starts of a parameter, in turn. Lengths differ, so that the combinations do not soon repeat.
_CHOICES = {
    "f_intra": (0.5, 0.25, 0.75),
    "f_iso": (0.1, 0.4, 0.2, 0.6),
    "radius": (3.0, 8.0, 1.5, 13.0, 5.0),
    "gamma_scale": (0.6, 2.0, 0.3, 4.0, 1.0),
    "sphere_radius": (5.0, 12.0, 25.0, 3.0, 8.0, 17.0, 2.0),
    "kappa": (8.0, 1.5, 30.0, 4.0, 70.0),
}
# These are shares of another parameter: (name, of what, shares).
_SHARES = (
    ("d_extra", "d_par", (1.0, 0.4, 2.0, 0.7, 1.5)),
    ("d_par_second", "d_par", (1.0, 0.7, 1.3)),
    ("d_perp", "d_extra", (0.4, 0.2, 0.7, 0.1)),
    ("d_perp2", "d_perp", (0.7,)),
    ("d_perp_intra", "d_perp", (0.2,)),
    ("d_perp_second", "d_par_second", (0.3, 0.5)),
    ("f_intra2", "f_intra", (0.4,)),
    ("beta", "kappa", (0.4, 0.7, 0.2)),
)
_AXIAL_GAIN = (1.2, 1.7, 0.9, 1.4)
# Two populations lie in the plane of the tensor's first two axes, at these angles from the first.
_CROSSINGS = (
    (0.0, 1.2),
    (0.0, -1.2),
    (0.5, -0.5),
    (-0.5, 0.5),
    (1.2, 0.0),
    (-1.2, 0.0),
    (0.8, -0.8),
    (-0.8, 0.8),
)
_PLANNED = len(_CROSSINGS)


def default_count(model: Model) -> int:
    """More starts for each kind of parameter that is known to give several minima."""
    if not model.compartments:
        return 4 + 2 * model.n_params
    extra = {
        "f_iso": 1,
        "radius": 1,
        "gamma_scale": 1,
        "sphere_radius": 2,
        "kappa": 1,
        "d_extra": 3,
        "theta2": 7,
    }
    return 2 + sum(extra.get(name, 0) for name in model.names)


def own_starts(model: Model, tensors: Tensors, count: int, seed: int) -> dict[str, Any]:
    """Values [voxel, start] for every parameter. They may lie outside the constraints."""
    table, (gain, first, second, first_lift, second_lift) = _plan(model, count, seed)
    starts: dict[str, Any] = dict(table, s0=tensors.s0[:, None])
    major, middle, minor = (tensors.eigenvectors[:, None, which] for which in range(3))
    if not model.compartments:
        for name, angle in zip(("theta", "phi"), angles_of(major), strict=True):
            if model.angles:
                starts[name] = np.where(np.arange(count) % 2, starts[name], angle)
        return starts

    starts["d_par"] = np.clip(tensors.eigenvalues[:, :1] * gain, 0.1, 3.5)
    starts |= model.fixed
    for name, whole, _ in _SHARES:
        if name in model.names:
            starts[name] = table[name] * starts.get(whole, starts["d_par"] if whole == "d_extra" else 1.0)
    for name in {"t2", "t2_intra", "t2_extra"} & set(model.names):
        starts[name] = np.clip(tensors.t2[:, None], 10, 2000) * table[name]
    for axis in model.angles:
        angle, lift = {"theta": (first, first_lift), "theta2": (second, second_lift)}.get(axis.theta, (0, 0))
        angle, lift = np.reshape(angle, (-1, 1)), np.reshape(lift, (-1, 1))
        vector = np.cos(lift) * (np.cos(angle) * major + np.sin(angle) * middle) + np.sin(lift) * minor
        starts[axis.theta], starts[axis.phi] = _angles_within(model, axis.theta, axis.phi, vector)
        for turn in axis.turns:
            starts[turn] = table[turn] + turn_towards(
                middle + 1e-3 * minor, starts[axis.theta], starts[axis.phi]
            )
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
def _plan(model: Model, count: int, seed: int) -> tuple[dict[str, Floats], Floats]:
    """What all voxels share. The first starts are planned and the rest drawn; more starts keep the earlier ones."""
    draws = np.random.default_rng(seed).random((count, model.n_params + 5)).T
    planned = np.arange(count) < (_PLANNED if model.compartments else 1)
    shares = {name: choices for name, _, choices in _SHARES}
    table = {}
    for parameter, draw in zip(model.parameters, draws, strict=False):
        name, choices = parameter.name, (parameter.start,)
        drawn = _spread(parameter, draw)
        if model.compartments:
            choices = _CHOICES.get(name, choices)
            if name in shares:
                choices, drawn = (
                    shares[name],
                    3 ** (2 * draw - 1) if name in ("d_extra", "d_par_second") else draw,
                )
            elif name in ("t2", "t2_intra", "t2_extra"):
                choices, drawn = (
                    {"t2": (1.0,), "t2_intra": (1.2, 0.8)}.get(name, (0.8, 1.2)),
                    2 ** (2 * draw - 1),
                )
        table[name] = np.where(planned, np.resize(choices, count), drawn)
    crossings = np.resize(_CROSSINGS, (count, 2)).T * ("theta2" in model.names)
    frame = np.array([np.resize(_AXIAL_GAIN, count), *crossings, np.zeros(count), np.zeros(count)])
    # Cubes keep most of the first axes near the tensor's.
    u = 2 * draws[-5:] - 1
    drawn = np.array(
        [1.2 * 2 ** u[0], np.pi / 2 * u[1] ** 3, np.pi / 2 * u[2], np.pi / 2 * u[3] ** 3, np.arcsin(u[4])]
    )
    return table, np.where(planned, frame, drawn)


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
