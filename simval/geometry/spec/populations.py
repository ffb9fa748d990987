"""The tables of a substrate file: a bundle of axons, cells, and the water around them."""

import math
from collections.abc import Mapping
from numbers import Real
from statistics import fmean
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from simval import limits
from simval.axes import kappa_of_odi
from simval.geometry.spec import quantities
from simval.geometry.spec.quantities import AnyCase, Distance, Number, TableSpec, Whole
from simval.geometry.spec.radii import Radius, RadiusSpec
from simval.settings.quoting import quoted


class DispersionSpec(TableSpec):
    """The Bingham distribution p(u) ∝ exp(κ(u·n)² + β(u·e(psi))²); Watson's has β = 0.

    Watson's may be given by its `odi` instead, which is kept as the κ that it stands for.
    """

    kappa: Annotated[Number, Field(ge=0, le=1e12)]
    odi: None = Field(None, exclude=True)
    beta: Annotated[Number, Field(ge=0)] = 0.0
    psi: Annotated[Number, Field(ge=-2 * math.pi, le=2 * math.pi)] = 0.0

    @model_validator(mode="before")
    @classmethod
    def _from_odi(cls, given: Any) -> Any:
        if not isinstance(given, Mapping) or (odi := given.get("odi")) is None:
            return given
        if given.get("kappa") is not None:
            raise ValueError("'odi' and 'kappa' say the same thing. Give one of them")
        if given.get("beta"):
            raise ValueError("'odi' describes a Watson distribution. With 'beta', give 'kappa'")
        if isinstance(odi, bool) or not isinstance(odi, Real) or not 1e-12 < float(odi) <= 1:
            raise ValueError(
                f"odi is {quoted(odi)}, but must be above 0 and at most 1. For parallel axons, leave "
                "the dispersion out"
            )
        return {**given, "odi": None, "kappa": kappa_of_odi(float(odi))}

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.beta > self.kappa:
            raise ValueError(f"beta ({self.beta:g}) cannot be above kappa ({self.kappa:g})")
        return self


class UndulationSpec(TableSpec):
    """A sine of this amplitude, or a helix of this radius, about each axon's straight axis."""

    amplitude: quantities.Offset
    wavelength: Distance
    shape: Annotated[Literal["sine", "helix"], AnyCase] = "sine"

    @model_validator(mode="after")
    def _is_not_swapped(self) -> Self:
        if self.amplitude > 2 * self.wavelength:
            raise ValueError("the amplitude is more than twice the wavelength. Are the two swapped?")
        return self


class WaterSpec(TableSpec):
    """The water of one compartment. With no T2 it does not relax."""

    diffusivity: quantities.Diffusivity | None = None
    t2: quantities.T2 | None = None


class FreeWaterSpec(WaterSpec):
    """A pool apart from the tissue, which takes this share of the voxel."""

    fraction: Annotated[Number, Field(ge=0, lt=1)]


class PopulationSpec(WaterSpec):
    """What axons and cells have in common. `objects` holds the rows of a `file` once it is read."""

    dimensions: ClassVar[int]

    fraction: Annotated[Number, Field(gt=0, lt=1)] | None = None
    count: Annotated[Whole, Field(ge=1, le=limits.OBJECTS)] | None = None
    radius: Radius | None = None
    packing: str = "random"
    permeability: Annotated[Number, Field(ge=0, le=1e9)] = 0.0
    file: str | None = None
    objects: Annotated[list[list[Number]], Field(min_length=1, max_length=limits.OBJECTS)] | None = None
    box: list[Distance] | Distance | None = None

    @property
    def is_listed(self) -> bool:
        return self.file is not None or self.objects is not None

    @property
    def mean_radius(self) -> float:
        """As it is asked for, once any files are read."""
        radius = self.radius
        if radius is None:
            return fmean(row[-1] for row in self.objects or [])
        if not isinstance(radius, RadiusSpec):
            return radius
        if radius.shape and radius.scale:
            return radius.shape * radius.scale
        return radius.mean or fmean(radius.values or [], radius.weights)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.packing == "isolated" and self.permeability:
            raise ValueError(
                "isolated objects have no outside, so their walls cannot be permeable. Pack them"
            )
        if self.is_listed:
            self._check_list()
            return self
        if self.box is not None:
            raise ValueError("'box' goes only with 'file': a packing's box follows from count and fraction")
        if self.radius is None:
            raise ValueError("needs a 'radius', or a 'file' that lists the objects")
        if self.fraction is None and self.packing != "isolated":
            raise ValueError("needs a 'fraction', or packing = \"isolated\" for the insides only")
        if self.packing not in ("random", "isolated") and isinstance(self.radius, RadiusSpec):
            raise ValueError(
                f'a {self.packing} lattice takes one radius. Use packing = "random" for a distribution'
            )
        return self

    def _check_list(self) -> None:
        dimensions, stray = self.dimensions, self._given("fraction", "count", "radius")
        if self.packing != "random":
            stray.append("packing")
        if self.file is not None:
            stray += self._given("objects")
        if stray:
            raise ValueError(f"'{stray[0]}' does not go with a list of objects. Remove one of them")
        if self.box is None:
            raise ValueError(f"listed objects need 'box', the {dimensions} sides of their periodic box in µm")
        if any(len(row) != dimensions + 1 for row in self.objects or []):
            raise ValueError(f"'objects' needs rows of {' '.join('xyz'[:dimensions])} r")
        if isinstance(self.box, list) and not dimensions <= len(self.box) <= 3:
            raise ValueError(f"'box' needs {dimensions} sides, not {len(self.box)}")


class AxonSpec(PopulationSpec):
    """One bundle of axons."""

    dimensions = 2

    packing: Annotated[Literal["random", "square", "hexagonal", "isolated"], AnyCase] = "random"
    direction: list[Number] = Field([0.0, 0.0, 1.0], min_length=3, max_length=3)
    dispersion: DispersionSpec | None = None
    undulation: UndulationSpec | None = None

    @property
    def wave(self) -> UndulationSpec | None:
        """The undulation, unless there is none or its amplitude is zero."""
        return self.undulation if self.undulation and self.undulation.amplitude > 0 else None

    @property
    def psi(self) -> float:
        return self.dispersion.psi if self.dispersion else 0.0

    @property
    def is_parallel(self) -> bool:
        return self.dispersion is None and self.wave is None

    @model_validator(mode="after")
    def _has_a_possible_shape(self) -> Self:
        if not any(self.direction):
            raise ValueError("'direction' cannot be the zero vector")
        if not self.is_parallel and (self.is_listed or self.packing not in ("random", "isolated")):
            raise ValueError(
                'dispersion and undulation need packing = "random" or "isolated", and no \'file\''
            )
        return self


class CellSpec(PopulationSpec):
    """Spheres."""

    dimensions = 3

    packing: Annotated[Literal["random", "cubic", "fcc", "isolated"], AnyCase] = "random"
