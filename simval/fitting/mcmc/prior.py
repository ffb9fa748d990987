"""The prior of a model, in the coordinates in which the sampler moves.

The prior is uniform over all that bounds, orderings and floor allow, and uniform over orientations. The two
angles of an axis are replaced by Lambert's equal-area map of the hemisphere about the fitted axis, and a turn
about the axis is measured from a direction that is carried along with it. So a posterior is as round near
the pole as anywhere else, and the prior is a constant. Of gamma-distributed radii the data gives little but
the volume-weighted mean, so that takes the place of the scale, with the uniform prior of a single radius.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from simval.arrays import Floats, Ints
from simval.axes import unit_vector
from simval.errors import InputError
from simval.jit import bare_kernel, kernel
from simval.models.model import Model
from simval.settings.analysis import BOUNDS

# An unbounded s0 is uniform up to this many times the strongest measurement, for every model alike.
S0_RANGE = 100.0
_HEMISPHERE_RADIUS = math.sqrt(2)
# A fit that lies on a boundary may be this far past it.
_ROUNDING = 1e-12


class Prior(NamedTuple):
    """Allowed points lie within `lower` and `upper` and have `matrix @ point <= limits`."""

    lower: Floats
    upper: Floats
    matrix: Floats
    limits: Floats
    axes: Ints  # [axes, 2]: where θ and φ are
    frames: Floats  # [axes, 3, 3]: ∂n/∂θ, the φ direction and n, at the fit
    turn_of: Ints  # [parameters]: the axis about which it turns, or −1
    mean_size: tuple[int, int, float]  # where the shape and the mean size are, or −1, and the shape's offset
    twins: bool  # whether the first two axes can change places and leave the signal as it is
    log_density: float


def check_prior(model: Model) -> None:
    for parameter in model.parameters:
        if parameter.kind != "signal" and not math.isfinite(parameter.upper - parameter.lower):
            raise InputError(
                f"{parameter.name} of {model.name} has no finite range, so it has no uniform prior",
                f"Give it a range with {BOUNDS}",
            )


def build_prior(model: Model, values: Floats, strongest_signal: float) -> tuple[Prior, Floats]:
    """The prior about fitted `values`, and the point that stands for them."""
    names = list(model.names)
    ranges = [(p.lower, p.upper) if p.periodic else model.ranges[p.name] for p in model.parameters]
    lower, upper = np.array(ranges, float).T.copy()
    point = np.array(values, dtype=float)
    for index in np.flatnonzero(np.isinf(upper)).tolist():
        upper[index] = max(S0_RANGE * strongest_signal, 2 * point[index])
    periodic = [parameter.name for parameter in model.parameters if parameter.periodic]
    for index in map(names.index, periodic):
        half = (upper[index] - lower[index]) / 2
        lower[index], upper[index] = point[index] - half, point[index] + half

    free_axes = [axis for axis in model.angles if axis.theta in periodic and axis.phi in periodic]
    axes = np.array([[names.index(a.theta), names.index(a.phi)] for a in free_axes], np.int64).reshape(-1, 2)
    theta, phi = point[axes].T
    directions = [unit_vector(theta + np.pi / 2, phi), unit_vector(0 * phi + np.pi / 2, phi + np.pi / 2)]
    directions.append(unit_vector(theta, phi))
    point[axes], lower[axes], upper[axes] = 0, -_HEMISPHERE_RADIUS, _HEMISPHERE_RADIUS
    turn_of = np.full(len(names), -1, np.int64)
    for index, axis in enumerate(free_axes):
        turn_of[[names.index(turn) for turn in axis.turns if turn in periodic]] = index

    matrix, limits = model.ordering_rows
    mean_size = (-1, -1, 0.0)
    if size := model.size_limit:
        shape, mean, offset = mean_size = names.index(size.shape), names.index(size.scale), float(size.offset)
        scale_bounds = np.zeros((2, len(names)))
        scale_bounds[:, [shape, mean]] = (lower[mean], -1), (-upper[mean], 1)
        matrix = np.vstack([matrix, scale_bounds])
        limits = np.append(limits, [-offset * lower[mean], offset * upper[mean]])
        point[mean], upper[mean] = point[mean] * (point[shape] + offset), size.largest
    twins = model.has_twin_populations
    log_volume = (
        _log_volume(lower, upper, matrix, limits) + len(axes) * math.log(math.pi / 4) - twins * math.log(2)
    )
    frames = np.stack(directions, axis=1)
    return Prior(lower, upper, matrix, limits, axes, frames, turn_of, mean_size, twins, -log_volume), point


def _log_volume(lower: Floats, upper: Floats, matrix: Floats, limits: Floats) -> float:
    """Of the allowed region: that of the box, times the share of it that the orderings leave."""
    width = upper - lower
    tied = (matrix != 0).any(axis=0)
    if not tied.any():
        return float(np.log(width).sum())
    in_unit_box = np.column_stack([(matrix * width)[:, tied], matrix @ lower - limits])
    return float(np.log(width).sum()) + _log_share(tuple(map(tuple, in_unit_box.tolist())))


@lru_cache(maxsize=256)
def _log_share(half_spaces: tuple[tuple[float, ...], ...]) -> float:
    """The log of the volume in the unit box where every a·x + c ≤ 0, for rows (a, c)."""
    from scipy.optimize import linprog
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import ConvexHull, HalfspaceIntersection

    rows = np.array(half_spaces)
    involved = rows[:, :-1] != 0
    count, groups = connected_components(involved.T @ involved)
    total = 0.0
    for members in (groups == group for group in range(count)):
        size = members.sum()
        group_rows = rows[involved[:, members].any(axis=1)][:, np.append(members, True)]
        faces = np.vstack(
            [group_rows, np.c_[np.eye(size), -np.ones(size)], np.c_[-np.eye(size), np.zeros(size)]]
        )
        with_margin = np.c_[faces[:, :-1], np.linalg.norm(faces[:, :-1], axis=1)]
        *inside, margin = linprog(np.append(np.zeros(size), -1), with_margin, -faces[:, -1]).x
        if margin < 1e-9:
            raise InputError("the bounds leave some parameter no room to vary", "Widen them, or fix it")
        if size == 1:
            total += math.log(2 * margin)
        else:
            corners = HalfspaceIntersection(faces, np.array(inside)).intersections
            total += math.log(ConvexHull(corners).volume)
    return total


@bare_kernel
def _in_space(frame: Floats, x: float, y: float, z: float) -> tuple[float, float, float]:
    """The vector with these coordinates in the frame."""
    a, b, c = frame[0], frame[1], frame[2]
    return x * a[0] + y * b[0] + z * c[0], x * a[1] + y * b[1] + z * c[1], x * a[2] + y * b[2] + z * c[2]


@kernel
def to_values(prior: Prior, point: Floats, values: Floats) -> bool:
    """Write the model's parameters at this point, and tell whether the prior allows it."""
    size = len(point)
    allowed = True
    for i in range(size):
        values[i] = point[i]
        allowed &= prior.lower[i] <= point[i] <= prior.upper[i] + _ROUNDING
    for row in range(len(prior.limits)):
        total = 0.0
        for i in range(size):
            total += prior.matrix[row, i] * point[i]
        allowed &= total <= prior.limits[row] + _ROUNDING
    shape, mean, offset = prior.mean_size
    if shape >= 0:
        values[mean] /= point[shape] + offset
    nearer_to_fit = 0.0
    for axis in range(len(prior.axes)):
        u, v, frame = point[prior.axes[axis, 0]], point[prior.axes[axis, 1]], prior.frames[axis]
        squared = u * u + v * v
        if squared > 2:
            return False
        stretch = math.sqrt(1 - squared / 4)
        x, y, z = u * stretch, v * stretch, 1 - squared / 2
        nx, ny, nz = _in_space(frame, x, y, z)
        theta, phi = math.atan2(math.hypot(nx, ny), nz), math.atan2(ny, nx)
        values[prior.axes[axis, 0]], values[prior.axes[axis, 1]] = theta, phi
        for i in range(size):
            if prior.turn_of[i] == axis:
                # ∂n/∂θ of the fitted axis, carried to n along the great circle.
                x1, y1, z1 = 1 - x * x / (1 + z), -x * y / (1 + z), -x
                ex, ey, ez = _in_space(frame, x1, y1, z1)
                cosine, sine = math.cos(phi), math.sin(phi)
                southward = nz * (ex * cosine + ey * sine) - ez * math.sin(theta)
                values[i] += math.atan2(ey * cosine - ex * sine, southward)
        if prior.twins and axis < 2:
            other = prior.frames[1 - axis]
            nearer_to_fit += z - abs(nx * other[2, 0] + ny * other[2, 1] + nz * other[2, 2])
    # Of two labellings of twin populations, only the one nearer to the fit is sampled.
    return allowed and nearer_to_fit >= -_ROUNDING


@kernel
def all_to_values(prior: Prior, points: Floats, values: Floats) -> None:
    for index in range(len(points)):
        to_values(prior, points[index], values[index])
