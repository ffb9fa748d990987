"""How far a step may go, and how it is taken.

A step is found for the linearised model and then taken along a curve on which the signal is nearer to
linear: sizes move along a power of themselves, and axes along great circles, so the poles are not special.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simval.arrays import Floats, Ints
from simval.jit import bare_kernel
from simval.models.kernels.gaussian import frame_of
from simval.models.model import Model

# Rules.parameters
LOWER, UPPER, SCALE, POWER = range(4)
# Rules.axes; −1 where there is no turn
_THETA, _PHI, _FIRST_TURN = range(3)

_LARGEST_FACTOR = 3.0
_ROUNDING = 1e-10


class Rules(NamedTuple):
    parameters: Floats  # [4, parameter]; POWER is NaN for a plain parameter
    matrix: Floats  # the orderings, then each upper bound, each lower bound, and the size limit
    limits: Floats  # of the orderings
    axes: Ints
    idle_turns: Ints  # the turn, and the two parameters whose difference gives it a meaning
    idle_axes: Ints  # theta, phi, the turn, and the two parameters whose difference singles the axis out
    size_limit: tuple[int, int, float]  # the places of the shape and the scale, or −1, and the limit


def rules_of(model: Model) -> Rules:
    places = {name: place for place, name in enumerate(model.names)} | {"": -1}
    periodic = {parameter.name for parameter in model.parameters if parameter.periodic}
    columns = [
        (*model.ranges[p.name], p.scale, math.nan if p.power is None else p.power) for p in model.parameters
    ]
    matrix, limits = model.ordering_rows
    # A user's function is differentiated by its angles as they are.
    axes = [a.names for a in model.angles if model.compartments and periodic >= set(a.names)]
    idle_turns, idle_axes, limit = [], [], model.size_limit
    for part in model.compartments:
        if part.turn and part.turn.angle.name in periodic:
            idle_turns.append((part.turn.angle.name, *map(part.name_of, part.turn.ellipticity)))
            angles = tuple(angle.name for angle in (*part.axis, part.turn.angle))
            if angles in axes and sum(other.axis == part.axis for other in model.compartments) == 1:
                idle_axes.append((*angles, *map(part.name_of, part.turn.elongation)))

    def table(rows: Sequence[tuple[str, ...]], width: int) -> Ints:
        """The places in those rows whose parameters are all free."""
        free = [[places[name] for name in names] for names in rows if places.keys() >= set(names)]
        return np.array(free, np.intp).reshape(-1, width)

    return Rules(
        np.array(np.reshape(columns, (-1, 4)).T, dtype=float, order="C"),
        np.vstack([matrix, np.eye(model.n_params), -np.eye(model.n_params), np.zeros(model.n_params)]),
        limits,
        table([(*names, "", "")[:4] for names in axes], 4),
        table(idle_turns, 3),
        table(idle_axes, 5),
        (places[limit.shape], places[limit.scale], limit.largest) if limit else (-1, -1, math.inf),
    )


@bare_kernel
def _step_for(factor: float, power: float) -> float:
    """The relative step that multiplies a size by `factor`."""
    if power == 0:
        return math.log(factor)
    return factor - 1 if power == 1 else (factor * factor - 1) / 2 if power == 2 else 1 - 1 / factor


@bare_kernel
def _factor_for(step: float, power: float) -> float:
    if power == 0:
        return math.exp(step)
    return 1 + step if power == 1 else math.sqrt(1 + 2 * step) if power == 2 else 1 / (1 - step)


@bare_kernel
def fill_room(rules: Rules, values: Floats, slack: Floats, reach: Floats) -> None:
    """The slack of each row of `rules.matrix`, and the step that counts as large for each parameter."""
    parameters, matrix, limits = rules.parameters, rules.matrix, rules.limits
    n, orderings = len(values), len(limits)
    for c in range(orderings):
        slack[c] = limits[c]
        for j in range(n):
            slack[c] -= matrix[c, j] * values[j]
    for j in range(n):
        up, down = parameters[UPPER, j] - values[j], parameters[LOWER, j] - values[j]
        power = parameters[POWER, j]
        reach[j] = parameters[SCALE, j]
        if not math.isnan(power):
            size = reach[j] = abs(values[j]) + parameters[SCALE, j]
            up = size * _step_for(min(1 + up / size, _LARGEST_FACTOR), power)
            down = size * _step_for(max(1 + down / size, 1 / _LARGEST_FACTOR), power)
        slack[orderings + j], slack[orderings + n + j] = up, -down
    shape, scale, largest = rules.size_limit
    if shape >= 0:
        # Both factors of the mean size move along their logarithms, in which its limit is straight.
        matrix[-1, shape], matrix[-1, scale] = 1 / reach[shape], 1 / reach[scale]
        slack[-1] = math.log(largest / (reach[shape] * reach[scale]))
    for c in range(len(slack)):
        slack[c] = max(slack[c], 0.0)


@bare_kernel
def _swap_first_axes(values: Floats, theta: int, phi: int, turn: int) -> None:
    """Point n along e, and e along n."""
    n, t, p = frame_of(values[theta], values[phi])
    cosine, sine = math.cos(values[turn]), math.sin(values[turn])
    x, y = cosine * t[0] + sine * p[0], cosine * t[1] + sine * p[1]
    values[theta], values[phi] = math.atan2(math.sqrt(x * x + y * y), cosine * t[2]), math.atan2(y, x)
    _, t, p = frame_of(values[theta], values[phi])
    values[turn] = math.atan2(n[0] * p[0] + n[1] * p[1], n[0] * t[0] + n[1] * t[1] + n[2] * t[2])


@bare_kernel
def take_step(rules: Rules, values: Floats, step: Floats, reach: Floats, moved: Floats) -> None:
    parameters, axes, idle_turns, idle_axes = rules.parameters, rules.axes, rules.idle_turns, rules.idle_axes
    for j in range(len(values)):
        power, near = parameters[POWER, j], _ROUNDING * parameters[SCALE, j]
        value = values[j] + (
            step[j] if math.isnan(power) else reach[j] * (_factor_for(step[j] / reach[j], power) - 1)
        )
        if value < parameters[LOWER, j] + near:
            value = parameters[LOWER, j]
        moved[j] = parameters[UPPER, j] if value > parameters[UPPER, j] - near else value

    for a in range(len(axes)):
        theta, phi = axes[a, _THETA], axes[a, _PHI]
        n, t, p = frame_of(values[theta], values[phi])
        south, east = step[theta], step[phi]
        x, y, z = n[0] + south * t[0] + east * p[0], n[1] + south * t[1] + east * p[1], n[2] + south * t[2]
        moved[theta], moved[phi] = math.atan2(math.sqrt(x * x + y * y), z), math.atan2(y, x)
        if axes[a, _FIRST_TURN] >= 0:
            # The angle from the new ∂n/∂θ to the old one carried along the arc.
            _, new_t, new_p = frame_of(moved[theta], moved[phi])
            cosine = t[0] * new_t[0] + t[1] * new_t[1] + t[2] * new_t[2] + p[0] * new_p[0] + p[1] * new_p[1]
            sine = t[0] * new_p[0] + t[1] * new_p[1] - p[0] * new_t[0] - p[1] * new_t[1] - p[2] * new_t[2]
            for column in range(_FIRST_TURN, axes.shape[1]):
                if axes[a, column] >= 0:
                    moved[axes[a, column]] += math.atan2(sine, cosine)

    # Two ordered parameters that have met would cross if they could. A quarter turn leaves the signal as it
    # is and swaps their roles, so that the next step can part them again.
    for row in range(len(idle_turns)):
        lesser = moved[idle_turns[row, 2]] if idle_turns[row, 2] >= 0 else 0.0
        if moved[idle_turns[row, 1]] - lesser < _ROUNDING:
            moved[idle_turns[row, 0]] += math.pi / 2
    for row in range(len(idle_axes)):
        if moved[idle_axes[row, 3]] - moved[idle_axes[row, 4]] < _ROUNDING:
            _swap_first_axes(moved, idle_axes[row, 0], idle_axes[row, 1], idle_axes[row, 2])
