"""Gradient directions spread evenly over the sphere, within each shell and across shells."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from simval.arrays import Floats, frozen

_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
_MOST_TO_REPEL = 400
_REPULSION_STEPS = 150
_MOST_TO_COMPARE = 2000
_ROTATIONS_TO_TRY = 12


def uniform_directions(count: int) -> Floats:
    """`count` unit vectors whose axes repel each other like charges (Jones et al. 1999).

    >>> uniform_directions(30).shape
    (30, 3)
    """
    return shell_directions([count])[0]


def shell_directions(counts: Sequence[int]) -> list[Floats]:
    """Directions for several shells: each is even by itself, and they fill each other's gaps.

    The same counts always give the same directions. Past 400 in all, the shells are evened one by
    one and rotated against each other.
    """
    if 0 < sum(counts) <= _MOST_TO_REPEL:
        return np.split(_repelled(tuple(counts)), np.cumsum(counts)[:-1])
    alone = [_repelled((count,)) if count <= _MOST_TO_REPEL else _spiral(count) for count in counts]
    placed = alone[:1]
    for shell, points in enumerate(alone[1:], 1):
        rotated = [
            points @ _rotation(shell * _ROTATIONS_TO_TRY + trial) for trial in range(_ROTATIONS_TO_TRY)
        ]
        if sum(counts) <= _MOST_TO_COMPARE:
            earlier = np.concatenate(placed).T
            rotated.sort(key=lambda trial: np.abs(trial @ earlier).max())
        placed.append(rotated[0])
    return placed


def _spiral(count: int) -> Floats:
    z, angle = (np.arange(count) + 0.5) / max(count, 1), np.arange(count) * _GOLDEN_ANGLE
    across = np.sqrt(1 - z**2)
    return np.column_stack([across * np.cos(angle), across * np.sin(angle), z])


def _rotation(number: int) -> Floats:
    cos, sin = np.cos(number * _GOLDEN_ANGLE), np.sin(number * _GOLDEN_ANGLE)
    about_z = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
    return about_z @ np.array([[1, 0, 0], [0, cos, sin], [0, -sin, cos]])


@lru_cache(maxsize=64)
def _repelled(counts: tuple[int, ...]) -> Floats:
    points = np.concatenate([_spiral(count) @ _rotation(shell) for shell, count in enumerate(counts)])
    if len(points) < 2:
        return frozen(points)
    shell = np.repeat(np.arange(len(counts)), counts)
    charge = np.where(shell[:, None] == shell, 1.0, 0.3 / len(counts))
    np.fill_diagonal(charge, 0)
    # A fixed number of small damped steps, unlike a line search, gives the same result on every machine.
    for _ in range(_REPULSION_STEPS):
        cosine = np.clip(np.einsum("ik,jk->ij", points, points), -1 + 1e-9, 1 - 1e-9)
        near, far = 1 / (2 - 2 * cosine), 1 / (2 + 2 * cosine)
        near, far = charge * near * np.sqrt(near), charge * far * np.sqrt(far)
        force = np.einsum("ij,jk->ik", far - near, points)
        force -= points * (force * points).sum(axis=1, keepdims=True)
        points = points + 0.5 * force / (near + far).sum(axis=1, keepdims=True)
        points /= np.linalg.norm(points, axis=1, keepdims=True)
    return frozen(np.round(np.where(points[:, 2:] < 0, -points, points), 12))
