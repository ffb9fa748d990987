"""Rays and capsules. A capsule is all the points within a radius of a line segment.

Every wall is made of them: an axon is capsules end to end, and a sphere or a disc is a capsule of no
length, whose axis is the zero vector. Points are relative to the capsule's start. A point's `height` is its
distance along the axis, and a direction splits into an `axial_rate` and a `radial_rate`.
"""

import math
from typing import Any

import numpy as np

from simval.jit import vector_helper

Vector = tuple[float, float, float]
Capsule = Any
CAPSULE = np.dtype(
    [
        ("start", np.float64, 3),
        ("radius", np.float64),
        ("axis", np.float64, 3),
        ("length", np.float64),
        # How far past either end the capsule is part of the wall, and how far within it the next one reaches.
        ("seam", np.float32),
        ("following", np.int32),
        ("preceding", np.int32),
        ("medium", np.int32),
    ],
    align=True,
)
NOWHERE = -1
ZERO = (0.0, 0.0, 0.0)
# A capsule further along an axon can hold a point only if the joint before it is about a radius away.
_JOINT_REACH_SQUARED = 1.5**2
_CLEARLY_INSIDE = 1 - 1e-10


@vector_helper
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@vector_helper
def along(point: Vector, direction: Vector, distance: float) -> Vector:
    return (
        point[0] + distance * direction[0],
        point[1] + distance * direction[1],
        point[2] + distance * direction[2],
    )


@vector_helper
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@vector_helper
def scaled(vector: Vector, factor: float) -> Vector:
    return factor * vector[0], factor * vector[1], factor * vector[2]


@vector_helper
def start_of(capsule: Capsule) -> Vector:
    return capsule.start[0], capsule.start[1], capsule.start[2]


@vector_helper
def axis_of(capsule: Capsule) -> Vector:
    return capsule.axis[0], capsule.axis[1], capsule.axis[2]


@vector_helper
def from_segment(point: Vector, axis: Vector, length: float) -> Vector:
    """The vector to `point` from the nearest point of the segment."""
    zero: Any = np.float32(0)  # so that single precision stays single
    return along(point, axis, -min(max(dot(point, axis), zero), length))


@vector_helper
def clearance(point: Vector, capsule: Capsule) -> float:
    """The distance to the surface, negative inside."""
    offset = from_segment(point, axis_of(capsule), capsule.length)
    return math.sqrt(dot(offset, offset)) - capsule.radius


@vector_helper
def distance_to_entry(point: Vector, direction: Vector, capsule: Capsule, limit: float) -> float:
    """How far a ray from outside flies before it enters, or `limit` if that is no further.

    A point that rounding has put just inside counts as on the wall: it hits at once, unless it is leaving.
    """
    axis = axis_of(capsule)
    height, axial_rate = dot(point, axis), dot(direction, axis)
    a = dot(direction, direction) - axial_rate * axial_rate
    b = dot(point, direction) - height * axial_rate
    c = dot(point, point) - height * height - capsule.radius**2
    # One test, without a root, turns away most rays: they come no nearer to the endless cylinder.
    if (c + limit * (2 * b + limit * a) > 0) & (c > 0) & ((b >= 0) | (-b >= limit * a) | (b * b <= a * c)):
        return limit
    distance = c / (math.sqrt(max(b * b - a * c, 0.0)) - b) if c > 0 else 0.0
    height += distance * axial_rate
    if 0 <= height <= capsule.length:
        return min(distance, limit) if b < 0 else limit
    point = along(point, axis, -capsule.length if height > 0 else 0.0)
    a, b, c = dot(direction, direction), dot(point, direction), dot(point, point) - capsule.radius**2
    if b >= 0 or b * b <= a * c:
        return limit
    return min(max(c, 0.0) / (math.sqrt(b * b - a * c) - b), limit)


@vector_helper
def distance_to_exit(point: Vector, direction: Vector, capsule: Capsule) -> float:
    """How far a ray from inside flies before it leaves."""
    axis = axis_of(capsule)
    height, axial_rate = dot(point, axis), dot(direction, axis)
    across, radial_rate = along(point, axis, -height), along(direction, axis, -axial_rate)
    distance = _far_root(across, radial_rate, capsule.radius)
    height += distance * axial_rate
    if 0 <= height <= capsule.length:
        return distance
    return _far_root(along(point, axis, -capsule.length if height > 0 else 0.0), direction, capsule.radius)


@vector_helper
def _far_root(point: Vector, direction: Vector, radius: float) -> float:
    a, b, c = max(dot(direction, direction), 1e-100), dot(point, direction), dot(point, point) - radius**2
    return max((math.sqrt(max(b * b - a * c, 0.0)) - b) / a, 0.0)


@vector_helper
def holder_along_axon(point: Vector, row: int, capsules: Any, forwards: bool) -> tuple[int, Vector]:
    """The first capsule after or before `row` that holds the point, or NOWHERE; and the point in it."""
    capsule = capsules[row]
    if capsule.following == NOWHERE:
        return NOWHERE, point
    squared = capsule.radius**2
    while True:
        if forwards:
            point = along(point, axis_of(capsule), -capsule.length)
        row = capsule.following if forwards else capsule.preceding
        capsule = capsules[row]
        axis = axis_of(capsule)
        if not forwards:
            point = along(point, axis, capsule.length)
        offset = from_segment(point, axis, capsule.length)
        if dot(offset, offset) < _CLEARLY_INSIDE * squared:
            return row, point
        joint = along(point, axis, -capsule.length if forwards else 0.0)
        if not dot(joint, joint) < _JOINT_REACH_SQUARED * squared:
            return NOWHERE, point
