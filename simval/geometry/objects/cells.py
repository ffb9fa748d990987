"""Cells: spheres, in µm."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simval.arrays import Floats, Ints, frozen
from simval.geometry.radii import ISOLATED_COUNT, default_count, draw_radii
from simval.geometry.spec.populations import CellSpec
from simval.geometry.spec.radii import RadiusSpec
from simval.runtime.display import Brief


@dataclass(frozen=True, eq=False)
class Cells(Brief):
    """Spheres. In a periodic box their centres lie inside it. `populations` gives each one's table."""

    centres: Floats
    radii: Floats
    populations: Ints

    def __post_init__(self) -> None:
        for name in ("centres", "radii"):
            object.__setattr__(self, name, frozen(getattr(self, name)))
        object.__setattr__(self, "populations", frozen(self.populations, np.int64))

    @classmethod
    def grouped(cls, centres: Floats, radii: Sequence[Floats]) -> "Cells":
        """From the radii of each population in turn."""
        populations = np.repeat(np.arange(len(radii)), [len(its_radii) for its_radii in radii])
        return cls(centres, np.concatenate(radii), populations)

    def __len__(self) -> int:
        return len(self.radii)

    @property
    def volumes(self) -> Floats:
        return 4 / 3 * np.pi * self.radii**3


NO_CELLS = Cells.grouped(np.empty((0, 3)), [np.empty(0)])


def isolated_cells(tables: Sequence[CellSpec], rng: np.random.Generator) -> Cells:
    """Cells that stand alone, as analytic models picture them, all about the origin."""
    radii = []
    for table in tables:
        count = default_count(table, ISOLATED_COUNT if isinstance(table.radius, RadiusSpec) else 1)
        radii.append(draw_radii(table, count, rng))
    return Cells.grouped(np.zeros((sum(map(len, radii)), 3)), radii)
