"""Cells: spheres, in µm."""

from dataclasses import dataclass

import numpy as np

from simval.arrays import Floats, frozen
from simval.geometry.radii import ISOLATED_COUNT, default_count, draw_radii
from simval.geometry.spec.populations import CellSpec
from simval.geometry.spec.radii import RadiusSpec


@dataclass(frozen=True, eq=False)
class Cells:
    """Spheres. In a periodic box their centres lie inside it."""

    centres: Floats
    radii: Floats

    def __post_init__(self) -> None:
        for name in ("centres", "radii"):
            object.__setattr__(self, name, frozen(getattr(self, name)))

    def __len__(self) -> int:
        return len(self.radii)

    @property
    def volumes(self) -> Floats:
        return 4 / 3 * np.pi * self.radii**3


NO_CELLS = Cells(np.empty((0, 3)), np.empty(0))


def isolated_cells(spec: CellSpec, rng: np.random.Generator) -> Cells:
    """Cells that stand alone, as analytic models picture them, all about the origin."""
    count = default_count(spec, ISOLATED_COUNT if isinstance(spec.radius, RadiusSpec) else 1)
    return Cells(np.zeros((count, 3)), draw_radii(spec, count, rng))
