"""Turns a model's description and a protocol into the flat arrays that the evaluator reads."""

import ctypes
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np

from simval.acquisition.protocol import Protocol
from simval.arrays import Floats, Ints
from simval.jit import bare_kernel
from simval.models import codes
from simval.models.compartment import ROLES, Compartment
from simval.models.kernels import restriction
from simval.models.kernels.dispersion import CONTOUR_ROWS
from simval.models.kernels.evaluator import Plan, evaluate
from simval.models.kernels.layout import lay_out
from simval.models.kernels.restriction import restriction_modes
from simval.models.kernels.simd import LANES
from simval.models.parameter import Parameter
from simval.models.user_function import PULSE_ARGUMENTS, UserCall, arguments_of

# An axon gives signal in proportion to its area.
RADIUS_WEIGHT_POWER = 2.0

_RECORD = np.dtype([(field, np.intp) for field in ("shape", "radial", *ROLES)], align=True)
_CALLBACK = ctypes.CFUNCTYPE(None, ctypes.c_int32)


@dataclass(frozen=True)
class Description:
    """All that decides a model's signal: its compartments, or else a user's function."""

    name: str
    declared: tuple[Parameter, ...]
    compartments: tuple[Compartment, ...] = ()
    function: Callable[..., Any] | None = None

    @property
    def relaxes(self) -> bool:
        """Whether the compartments are weighted by T2."""
        return any(part.t2 for part in self.compartments)

    def check_protocol(self, protocol: Protocol) -> None:
        """Refuse a protocol that lacks a timing which the model needs, naming the option that gives it."""
        asked = set(arguments_of(self.function)) if self.function else set()
        if any(part.needs_pulses for part in self.compartments) or asked.intersection(PULSE_ARGUMENTS):
            protocol.require_timings(self.name)
        if "TE" in asked:
            protocol.require_echo_times(self.name)
        elif self.relaxes:
            protocol.require_echo_times(f"{self.name} with T2")
        elif any(part.shape == codes.FIXED_RADII for part in self.compartments):
            weighted = protocol.b > 0
            if np.isnan(protocol.TE[weighted]).any():
                protocol.require_echo_times(self.name)


@lru_cache(maxsize=256)
def _tables(model: Description) -> tuple[Any, Floats, Floats, dict[str, int]]:
    ordered = sorted(model.declared, key=lambda parameter: parameter.fixed is not None)
    places = {parameter.name: place for place, parameter in enumerate(ordered)} | {"": -1}
    records = [(c.shape, c.radial, *(places[getattr(c, role)] for role in ROLES)) for c in model.compartments]
    shares = np.zeros((len(records) + 1, len(places)))
    for row, part in zip(shares[:-1], model.compartments, strict=True):
        for name, factor in part.share:
            row[places[name]] += factor
        if part.pool == "intra" and part.theta:
            shares[-1] += row
    values = np.array([parameter.fixed or 0.0 for parameter in ordered] + [0.0])
    return np.array(records, dtype=_RECORD), shares, values, places


class Evaluation:
    """A Plan, and what keeps it alive. Call kernels on `.plan` inside `with evaluation:`, which raises
    whatever a user's function raised while the kernel ran."""

    def __init__(self, model: Description, protocol: Protocol) -> None:
        model.check_protocol(protocol)
        records, shares, values, places = _tables(model)
        shapes = {part.shape for part in model.compartments}
        by_echo = codes.FIXED_RADII in shapes or model.relaxes
        self.layout = layout = lay_out(protocol, any(c.needs_pulses for c in model.compartments), by_echo)
        free = sum(parameter.fixed is None for parameter in model.declared)
        values, out = values.copy(), np.zeros((free + 1, layout.rows.shape[1]))
        self._user: UserCall | None = None
        address = 0
        if model.function is not None:
            ordered = sorted(model.declared, key=lambda parameter: places[parameter.name])
            self._user = UserCall(model.name, model.function, ordered, protocol, values, out, layout.places)
            self._callback = _CALLBACK(self._user)
            address = ctypes.cast(self._callback, ctypes.c_void_p).value or 0
        cylinder_modes = restriction_modes(2)
        radii, radius_table = _radius_tables(shapes, layout.timings, cylinder_modes)
        self.plan = Plan(
            compartments=records,
            shares=shares,
            s0=places["s0"],
            noise_floor=places.get("noise_floor", -1),
            callback=address,
            values=values,
            tilted=np.zeros(len(values), dtype=bool),
            rows=layout.rows,
            blocks=layout.blocks,
            timings=layout.timings.copy(),
            cylinder_modes=cylinder_modes,
            sphere_modes=restriction_modes(3),
            radius_weight_power=float(RADIUS_WEIGHT_POWER),
            radii=radii,
            radius_table=radius_table,
            contour=np.zeros((CONTOUR_ROWS, LANES)),
            raw=np.zeros((codes.RAW_ROWS, out.shape[1])),
            out=out,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._user is not None and self._user.error is not None:
            raise self._user.error

    def run(self, values: Floats, derivatives: bool) -> Floats:
        """Signals [set, row, 1] or Jacobians [set, row, parameter] for values [set, parameter]."""
        result = np.empty((len(values), len(self.layout.places), values.shape[1] if derivatives else 1))
        with self:
            _evaluate_sets(
                self.plan, np.array(values, float, order="C"), self.layout.places, derivatives, result
            )
        return result


@bare_kernel
def _evaluate_sets(plan: Plan, values: Floats, places: Ints, derivatives: bool, result: Floats) -> None:
    out = plan.out
    offset = 0 if derivatives else out.shape[0] - 1
    for index in range(len(values)):
        evaluate(plan, values[index], derivatives)
        for row in range(len(places)):
            for column in range(result.shape[2]):
                result[index, row, column] = out[offset + column, places[row]]


def _radius_tables(shapes: set[int], timings: Floats, modes: Floats) -> tuple[Floats, Floats]:
    if codes.GAMMA_RADII in shapes:
        table = np.empty((timings.shape[1], len(restriction.LOG_SIZES)))
        restriction.fill_gamma_table(modes, timings, table)
        return np.zeros((3, table.shape[1])), table
    if codes.FIXED_RADII in shapes:
        radius, power = restriction.CHARMED_RADII, restriction.CHARMED_SHAPE - 1 + RADIUS_WEIGHT_POWER
        weights = radius**power * np.exp(-radius / restriction.CHARMED_SCALE)
        return np.outer([1, 0, 0], weights / weights.sum()), restriction.neuman_table(timings)
    return np.zeros((3, 0)), np.zeros((0, 0))
