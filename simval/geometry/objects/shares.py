"""How the water is divided among the objects and the spaces around them."""

from dataclasses import dataclass

from simval.arrays import Floats
from simval.runtime.display import Brief


@dataclass(frozen=True, eq=False)
class Shares(Brief):
    """The share of the voxel's water in each axon, each cell, the space between them and the free pool.

    Together they sum to 1.
    """

    axons: Floats
    cells: Floats
    extra: float
    free_water: float
