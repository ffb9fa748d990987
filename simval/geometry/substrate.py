"""A built substrate: the flat arrays that a walk reads, and the truth measured on them."""

import math
from dataclasses import dataclass
from typing import Literal

from simval.arrays import Floats
from simval.geometry.objects.axons import Axons
from simval.geometry.objects.cells import Cells
from simval.geometry.objects.shares import Shares
from simval.geometry.spec.substrate import SubstrateSpec
from simval.geometry.truth import Truth
from simval.runtime.display import Plotted

Layout = Literal["free", "isolated", "parallel", "volume"]


@dataclass(frozen=True)
class Medium:
    """A compartment's diffusivity (µm²/ms), its T2 (ms) and the permeability of its walls (µm/ms)."""

    diffusivity: float
    t2: float = math.inf
    permeability: float = 0.0


@dataclass(frozen=True, eq=False)
class Substrate(Plotted):
    """Axons and cells in their own frame, in µm, with what fills them and what is true of them.

    `layout` says how the objects stand to each other:

    - "free": there are none.
    - "isolated": each stands alone, with no outside and no box.
    - "parallel": straight axons along z, one node each, periodic in x and y. `box[2]` is their period.
    - "volume": axons of any shape, cells or both, periodic in x, y and z.

    The box runs from the origin to `box`. No two objects overlap, nor does one overlap its own periodic
    images. The columns of `frame` are the box's axes in the frame of the gradients: a vector v
    in the box is frame @ v there.
    """

    layout: Layout
    box: Floats
    frame: Floats
    axons: Axons
    cells: Cells
    shares: Shares
    bundle_media: tuple[Medium, ...]
    cell_media: tuple[Medium, ...]
    extra_medium: Medium
    free_water_medium: Medium
    spec: SubstrateSpec
    truth: Truth
