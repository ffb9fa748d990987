"""Angles and vectors: n = (sinθ cosφ, sinθ sinφ, cosθ), and turns about n measured from ∂n/∂θ."""

from typing import Any, NamedTuple

import numpy as np

from simval.arrays import Floats


class Axis(NamedTuple):
    """The names of the angles of one axis, and of the turns about it."""

    theta: str
    phi: str
    turns: tuple[str, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return (self.theta, self.phi, *self.turns)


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
