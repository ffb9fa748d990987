"""A tissue model: its parameters, its constraints and its signal."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simval.acquisition.protocol import Protocol
from simval.arrays import Floats
from simval.axes import unit_vector
from simval.errors import InputError, suggest
from simval.models.common_parameters import S0, T2, T2_OF_POOL
from simval.models.compartment import Compartment, SizeLimit, in_name_order
from simval.models.constraints import Floor, Ordering, floor_of, move_inside, orderings_of
from simval.models.derived import derivations, derive
from simval.models.evaluation import Description, Evaluation
from simval.models.orientation import Axis, axes_of, declared_axes, to_upper_hemisphere
from simval.models.parameter import Derived, Parameter

Values = Mapping[str, float] | ArrayLike

_ROUNDING = 1e-12
_STEP = 1e-6


@dataclass(frozen=True, repr=False)
class Model(Description):
    """A signal model. Get one from `get_model`, or make your own with `register_model`.

    Methods take values as a mapping, which is checked, or as an array whose last dimension follows `names`,
    which is not. Units are µm, ms, µm²/ms and radians.

    >>> from simval.acquisition.protocol import Protocol
    >>> from simval.models.registry import get_model
    >>> along_z = Protocol.from_b([[0, 0, 1]], [1000])
    >>> get_model("BallStick").signal(along_z, {"f_intra": 0.6, "d_par": 2.0}).round(4)
    array([0.1353])
    """

    log_linear: bool = False
    d_perp_floor: float = 0.0
    matched_by_name: tuple[str, ...] = ()

    def __repr__(self) -> str:
        listed = [*self.names, *(f"{name}={value:g}" for name, value in self.fixed.items())]
        return f"<Model {self.name}: {', '.join(listed)}>"

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """The free parameters."""
        return tuple(parameter for parameter in self.declared if parameter.fixed is None)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @cached_property
    def declared_names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.declared)

    @property
    def n_params(self) -> int:
        return len(self.parameters)

    @property
    def fixed(self) -> dict[str, float]:
        return {p.name: p.fixed for p in self.declared if p.fixed is not None}

    @property
    def pools(self) -> set[str]:
        """Which of "extra", "intra" and "iso" it has a compartment for. A user's model has none."""
        return {part.pool for part in self.compartments}

    def compartment_in(self, pool: str) -> str:
        """The name of its first compartment in this pool, or ""."""
        return next((part.name for part in self.compartments if part.pool == pool), "")

    def has_trait(self, trait: str) -> bool:
        return any(trait in part.traits for part in self.compartments)

    @cached_property
    def fractions(self) -> tuple[Parameter, ...]:
        """The fractions that are shares of the voxel side by side, so that they sum to at most 1."""
        return next((part.share.less for part in self.compartments if not part.share.whole), ())

    @property
    def derived_quantities(self) -> tuple[Derived, ...]:
        return tuple(derived for derived, _ in derivations(self.compartments))

    @cached_property
    def quantities(self) -> dict[str, Parameter | Derived]:
        """The declaration of every free, fixed and derived value, by name."""
        return {p.name: p for p in self.declared} | {d.name: d for d in self.derived_quantities}

    def unit(self, name: str) -> str:
        """The unit of a free, fixed or derived value; "" if it has none."""
        return self.quantities[name].unit if name in self.quantities else ""

    def signal(self, protocol: Protocol, values: Values) -> Floats:
        """The signal [..., row]."""
        return self._run(protocol, values, derivatives=False)[..., 0]

    def jacobian(self, protocol: Protocol, values: Values) -> Floats:
        """The signal's derivatives [..., row, parameter]."""
        return self._run(protocol, values, derivatives=True)

    def _run(self, protocol: Protocol, values: Values, derivatives: bool) -> Floats:
        array = self._array(values)
        sets = array.reshape(math.prod(array.shape[:-1]), self.n_params)
        result = Evaluation(self, protocol).run(sets, derivatives)
        result[np.isnan(sets).any(axis=1)] = np.nan
        return result.reshape(array.shape[:-1] + result.shape[1:])

    def vector(self, values: Mapping[str, float]) -> Floats:
        """Checked values in the order of `names`. s0 is 1, and angles and the noise floor 0, unless given."""
        given = {name: self._declared(name).check(value) for name, value in values.items()}
        for name, value in self.fixed.items():
            if given.setdefault(name, value) != value:
                raise InputError(
                    f"{self.name} holds {name} at {value:g}", f"Change it with .fix({name}={given[name]:g})"
                )
        defaults = {S0.name: 1.0} | {p.name: 0.0 for p in self.declared if p.periodic or p.kind == "noise"}
        given = defaults | given
        if missing := [name for name in self.names if name not in given]:
            raise InputError(f"{self.name} needs a value for {', '.join(missing)}", "Give each as NAME=VALUE")
        self._check_orderings(given)
        return np.array([given[name] for name in self.names])

    def named(self, values: Values) -> dict[str, Any]:
        """Every parameter by name, the fixed ones too."""
        array = self._array(values)
        free = dict(zip(self.names, np.moveaxis(array, -1, 0), strict=True))
        return {
            p.name: free[p.name] if p.fixed is None else np.full(array.shape[:-1], p.fixed)[()]
            for p in self.declared
        }

    def stack(self, named: Mapping[str, Any]) -> Floats:
        """The inverse of `named`: an array [..., parameter], with no checks."""
        array = np.empty((*np.broadcast_shapes(*(np.shape(v) for v in named.values())), self.n_params))
        for place, name in enumerate(self.names):
            array[..., place] = named[name]
        return array

    def derived(self, values: Values) -> dict[str, Any]:
        """FA, MD, NDI, ODI, the diameter index and the gamma law's mean radii, as they apply."""
        return derive(self.compartments, self.named(values))

    def derived_slopes(self, values: Floats) -> Floats:
        """∂(derived value)/∂(parameter) at values [set, parameter], as [set, parameter, derived value]."""
        steps = _STEP * np.maximum(np.abs(values), 1e-2)
        # Beyond an ordering a share is held at 0 and an anisotropy rises again, so step away from it.
        matrix, limits = self.ordering_rows
        slack = limits - (values[:, None] * matrix).sum(axis=2)
        steps = np.where(
            (steps[:, None] * matrix > np.maximum(slack, 0)[..., None]).any(axis=1), -steps, steps
        )
        # The first row is not shifted.
        shifts = steps[:, None] * np.eye(self.n_params + 1, self.n_params, -1)
        slopes = np.empty((*values.shape, len(self.derived_quantities)))
        with np.errstate(all="ignore"):
            for index, moved in enumerate(self.derived(values[:, None] + shifts).values()):
                slopes[..., index] = (moved[:, 1:] - moved[:, :1]) / steps
        return slopes

    def axes(self, values: Values) -> Floats:
        """The unit vector of each fibre population: [..., population, 3]."""
        named = self.named(values)
        of_axons = {part.axis[0].name for part in self.compartments if part.is_axons}
        fibres = [axis for axis in self.angles if axis.theta in of_axons] or self.angles
        vectors = [unit_vector(named[axis.theta], named[axis.phi]) for axis in fibres]
        return np.stack(vectors, axis=-2) if vectors else np.zeros((*np.shape(named[S0.name]), 0, 3))

    @cached_property
    def angles(self) -> tuple[Axis, ...]:
        """The names of the angles of each axis."""
        return axes_of(self.compartments) if self.compartments else declared_axes(self.declared)

    def canonical(self, values: Values) -> Floats:
        """The same signal with axes in the upper hemisphere and populations by falling fraction, as far as
        fixed and bounded parameters allow."""
        named = self.named(values)
        if self.has_twin_populations:
            first, second = (part.share.value(named) for part in self._twins)
            larger = np.asarray(second > first)
            named = self.named(np.where(larger[..., None], self.swap_populations(values), self.stack(named)))
        periodic = {parameter.name: parameter for parameter in self.parameters if parameter.periodic}
        for axis in self.angles:
            if self.compartments and periodic.keys() >= set(axis.names):
                to_upper_hemisphere(named, axis)
        for name, angle in periodic.items():
            wrapped = angle.lower + np.mod(named[name] - angle.lower, angle.upper - angle.lower)
            if name not in (axis.theta for axis in self.angles):
                named[name] = np.where(
                    (angle.lower <= named[name]) & (named[name] < angle.upper), named[name], wrapped
                )
        if not self.compartments and self.angles and periodic.keys() == set(self.angles[0].names):
            to_upper_hemisphere(named, self.angles[0])
        return self.stack(named)

    @cached_property
    def _twins(self) -> list[Compartment]:
        """The compartments on the first two axes, if they are alike and no other one follows those axes."""
        thetas = [axis.theta for axis in self.angles[:2]]
        parts = [part for part in self.compartments if part.axis and part.axis[0].name in thetas]
        return parts if len(parts) == len(thetas) == 2 and parts[0].name == parts[1].name else []

    def _twin_parameters(self) -> list[tuple[Parameter, Parameter]]:
        first, second = ((*part.axis, *part.fitted) for part in self._twins)
        return [(a, b) for a, b in zip(first, second, strict=True) if a != b]

    @cached_property
    def has_twin_populations(self) -> bool:
        """Whether two populations can trade places and leave the signal, and the bounds, as they are."""
        if not self._twins:
            return False
        traded = [self._twins[1].share.whole, *(p for pair in self._twin_parameters() for p in pair)]
        return all(parameter in self.declared for parameter in traded)

    def swap_populations(self, values: Values) -> Floats:
        """The values with twin populations in each other's place."""
        named, (first, second) = self.named(values), self._twins
        assert second.share.whole
        named[second.share.whole.name] = first.share.value(named)
        for a, b in self._twin_parameters():
            named[a.name], named[b.name] = named[b.name], named[a.name]
        return self.stack(named)

    @cached_property
    def orderings(self) -> tuple[Ordering, ...]:
        return orderings_of(in_name_order(self.compartments))

    @cached_property
    def floor(self) -> Floor | None:
        """The hindered part's floor, which binds fits alone. It gives way to a radial diffusivity that is
        fixed or bounded so low that the floor would hold the axial one down."""
        floor = floor_of(self.compartments, self.d_perp_floor)
        if floor is None:
            return None
        highest = min(self.ranges[name][1] for name in floor.radial)
        return floor if highest >= floor.ratio * self.ranges[floor.axial][1] else None

    @cached_property
    def size_limit(self) -> SizeLimit | None:
        """The limit on the mean size, where it ties two free parameters. With one fixed it is in `ranges`."""
        limit = self._size_limit
        return limit if limit and {limit.shape, limit.scale} <= set(self.names) else None

    @cached_property
    def _size_limit(self) -> SizeLimit | None:
        """A compartment's limit, unless fixed values and bounds allow nothing under it."""
        least = {p.name: p.lower for p in self.declared} | self.fixed
        for limit in filter(None, (part.size_limit for part in self.compartments)):
            if (least[limit.shape] + limit.offset) * least[limit.scale] < limit.largest:
                return limit
        return None

    @cached_property
    def ordering_rows(self) -> tuple[Floats, Floats]:
        """(A, b): the orderings, and then the floor, hold where A @ values ≤ b."""
        rows = [{**dict.fromkeys(lesser, 1.0), greater: -1.0} for lesser, greater in self.orderings]
        if self.floor:
            rows.append({self.floor.axial: self.floor.ratio, self.floor.radial[-1]: -1.0})
        matrix, limits = np.zeros((len(rows), self.n_params)), np.zeros(len(rows))
        for row, factors in enumerate(rows):
            for name, factor in factors.items():
                if name in self.names:
                    matrix[row, self.names.index(name)] = factor
                else:
                    limits[row] -= factor * self.fixed.get(name, 1.0)
        return matrix, limits

    @cached_property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """Where each parameter may lie: a point if it is fixed, anywhere if it is periodic."""
        free = {p.name: (-math.inf, math.inf) if p.periodic else (p.lower, p.upper) for p in self.parameters}
        if self._size_limit:
            shape, offset, scale, largest = self._size_limit
            if shape in self.fixed and scale in free:
                free[scale] = free[scale][0], min(free[scale][1], largest / (self.fixed[shape] + offset))
            elif scale in self.fixed and shape in free:
                free[shape] = free[shape][0], min(free[shape][1], largest / self.fixed[scale] - offset)
        return free | {name: (value, value) for name, value in self.fixed.items()}

    def feasible(self, values: ArrayLike) -> Floats:
        """Nearby values that keep every constraint."""
        named = move_inside(self.named(values), self.ranges, self.orderings)
        if self.floor:
            for name in self.floor.radial:
                named[name] = np.maximum(named[name], self.floor.ratio * named[self.floor.axial])
        if self.size_limit:
            shape, offset, scale, largest = self.size_limit
            named[shape] = np.minimum(named[shape], largest / self.ranges[scale][0] - offset)
            named[scale] = np.minimum(named[scale], largest / (named[shape] + offset))
        return self.stack(named)

    def fix(self, values: Mapping[str, float] | None = None, /, **named: float) -> "Model":
        """The model with these parameters held. They no longer count in `n_params`."""
        changed = {}
        for name, value in {**(values or {}), **named}.items():
            parameter = self._declared(name)
            changed[name] = replace(parameter, fixed=parameter.check(value))
        return self._with(changed)

    def bound(self, ranges: Mapping[str, Any] | None = None, /, **named: tuple[float, float]) -> "Model":
        """The model with these parameters free between (lower, upper)."""
        changed = {}
        for name, (lower, upper) in {**(ranges or {}), **named}.items():
            old = self._declared(name)
            usual = old.usual or old
            new = replace(
                old, lower=float(lower), upper=float(upper), periodic=False, fixed=None, usual=usual
            )
            if self.compartments and not usual.periodic:
                too_high = usual.kind in ("fraction", "noise") and new.upper > 1
                if new.lower < min(usual.lower, 0) or new.upper <= max(usual.lower, 1e-8) or too_high:
                    raise InputError(
                        f"{name} cannot range from {new.describe_range()}",
                        f"Its usual range is {usual.describe_range()}",
                    )
                # Sizes, T2 and axial diffusivities are divided by, so "from 0" means "from the least".
                new = replace(new, lower=new.lower or usual.lower)
            changed[name] = replace(new, start=min(max(new.start, new.lower), new.upper))
        return self._with(changed)

    def with_floor(self, ratio: float) -> "Model":
        """The model whose fits keep the hindered d_perp at or above `ratio` · d_par, if it has axons too."""
        return replace(self, d_perp_floor=ratio if floor_of(self.compartments, ratio) else 0.0)

    def with_t2(self, separate: bool = False) -> "Model":
        """The model with each compartment weighted by exp(−TE/T2), and s0 the signal at TE = 0.

        Tissue has `t2`, or `t2_intra` and `t2_extra` if `separate`. The third part has `t2_iso`.
        """
        if not self.compartments:
            raise InputError(
                f"T2 cannot be added to {self.name}, whose compartments are not known",
                "Normalise the data for each echo time, or use protocol.TE in the model's function",
            )
        apart = {"iso"} if len(self.pools) > 1 else set()
        if separate and self.pools >= {"intra", "extra"}:
            apart = self.pools
        compartments = tuple(
            replace(part, t2=(part.separate_t2 or T2_OF_POOL[part.pool]) if part.pool in apart else T2)
            for part in self.compartments
        )
        times = {part.t2.name: part.t2 for part in compartments if part.t2}
        kept = {parameter.name: parameter for parameter in self.declared}
        listed = (kept.get(t2.name, times[t2.name]) for t2 in (T2, *T2_OF_POOL.values()) if t2.name in times)
        others = (parameter for parameter in self.declared if parameter.kind != "relaxation")
        return replace(self, compartments=compartments, declared=(*others, *listed))

    def _with(self, changed: Mapping[str, Parameter]) -> "Model":
        if self.log_linear and changed:
            raise InputError(
                f"{self.name} is fitted with no constraints", "Use DT to fix or bound parameters"
            )
        model = replace(self, declared=tuple(changed.get(p.name, p) for p in self.declared))
        model._check_orderings(model.named(model.feasible([p.start for p in model.parameters])))
        return model

    def _check_orderings(self, named: Mapping[str, float]) -> None:
        for ordering in self.orderings:
            if sum(named[name] for name in ordering.lesser) > named.get(ordering.greater, 1) + _ROUNDING:
                given = ", ".join(f"{n} = {named[n]:g}" for n in (*ordering.lesser, ordering.greater) if n)
                raise InputError(f"{self.name} needs {ordering}, but {given}")

    def _declared(self, name: str) -> Parameter:
        if name not in self.declared_names:
            raise InputError(f"{self.name} has no parameter '{name}'", suggest(name, self.declared_names))
        return self.declared[self.declared_names.index(name)]

    def _array(self, values: Values) -> Floats:
        array = self.vector(values) if isinstance(values, Mapping) else np.asarray(values, dtype=float)
        if array.shape[-1:] != (self.n_params,):
            raise InputError(
                f"{self.name} takes {self.n_params} values, not an array of shape {array.shape}",
                f"The last dimension follows {', '.join(self.names)}",
            )
        return array
