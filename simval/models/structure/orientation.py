"""Angles and vectors: n = (sinθ cosφ, sinθ sinφ, cosθ), and turns about n measured from ∂n/∂θ."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from simval.arrays import Floats
from simval.models.common_parameters import MAIN_AXIS, SECOND_AXIS
from simval.models.compartment import Compartment
from simval.models.parameter import Parameter


class Axis(NamedTuple):
    """The names of the angles of one axis, and of the turns about it."""

    theta: str
    phi: str
    turns: tuple[str, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return (self.theta, self.phi, *self.turns)


def axes_of(compartments: Sequence[Compartment]) -> tuple[Axis, ...]:
    axes = []
    for axis in dict.fromkeys(part.axis for part in compartments if part.axis):
        turns = tuple(part.turn.angle.name for part in compartments if part.turn and part.axis == axis)
        axes.append(Axis(axis[0].name, axis[1].name, turns))
    return tuple(axes)


def declared_axes(parameters: Sequence[Parameter]) -> tuple[Axis, ...]:
    """The axes of a user's model: the pairs of parameters whose truths are the angles of one."""
    name_of = {parameter.truth: parameter.name for parameter in parameters}
    pairs = [[name_of.get(angle.truth, "") for angle in axis] for axis in (MAIN_AXIS, SECOND_AXIS)]
    return tuple(Axis(theta, phi, ()) for theta, phi in pairs if theta and phi)


def turn_towards(vector: Floats, theta: Any, phi: Any) -> Floats:
    """The turn about (theta, phi) that points along the part of `vector` that lies across that axis."""
    x, y, z = np.moveaxis(vector, -1, 0)
    cosine, sine = np.cos(phi), np.sin(phi)
    return np.arctan2(y * cosine - x * sine, (x * cosine + y * sine) * np.cos(theta) - z * np.sin(theta))


def to_upper_hemisphere(values: dict[str, Any], axis: Axis) -> None:
    """Rewrite the angles as 0 ≤ θ ≤ π/2, −π ≤ φ < π and turns in [0, π), with the same signal."""
    theta = np.mod(values[axis.theta], np.pi)
    below = theta > np.pi / 2
    # Adding π to θ reverses both n and ∂n/∂θ, and so the sense of the turns, as does mirroring n.
    reversed_turns = below ^ (np.floor_divide(values[axis.theta], np.pi) % 2 == 1)
    phi = values[axis.phi] + np.pi * below
    values[axis.theta] = np.where(below, np.pi - theta, theta)
    values[axis.phi] = np.where((-np.pi <= phi) & (phi < np.pi), phi, np.mod(phi + np.pi, 2 * np.pi) - np.pi)
    for turn in axis.turns:
        values[turn] = np.mod(np.where(reversed_turns, -values[turn], values[turn]), np.pi)
