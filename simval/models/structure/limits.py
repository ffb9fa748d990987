"""Where a model's parameters may lie."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from simval.arrays import Floats
from simval.models.common_parameters import F_INTRA
from simval.models.compartment import SizeLimit
from simval.models.structure.constraints import Floor, floor_of, move_inside
from simval.models.structure.indices import beside_tissue
from simval.models.structure.quantities import Quantities


class Limits(Quantities):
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
        """(A, b): the orderings, the ends of `ndi_range` and then the floor hold where A @ values ≤ b."""
        rows = [{**dict.fromkeys(lesser, 1.0), greater: -1.0} for lesser, greater in self.orderings]
        if self.ndi_range:
            # f_intra lies between these shares of what the other compartments leave; "" is the number 1.
            for end, sign in zip(self.ndi_range, (-1.0, 1.0), strict=True):
                others = dict.fromkeys(beside_tissue(self), sign * end)
                rows.append({F_INTRA.name: sign, **others, "": -sign * end})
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
        if self.ndi_range:
            tissue = np.maximum(1 - sum(named[name] for name in beside_tissue(self)), 0)
            named[F_INTRA.name] = np.clip(named[F_INTRA.name], *(end * tissue for end in self.ndi_range))
        if self.floor:
            for name in self.floor.radial:
                named[name] = np.maximum(named[name], self.floor.ratio * named[self.floor.axial])
        if self.size_limit:
            shape, offset, scale, largest = self.size_limit
            named[shape] = np.minimum(named[shape], largest / self.ranges[scale][0] - offset)
            named[scale] = np.minimum(named[scale], largest / (named[shape] + offset))
        return self.stack(named)
