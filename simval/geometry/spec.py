"""What a substrate file may say, in µm, ms, µm²/ms and radians."""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    model_validator,
)

from simval import limits

RADIUS_RANGE = (0.005, 500.0)


def _quantity(low: float, high: float, unit: str, may_be_zero: bool = False) -> AfterValidator:
    """A range wide enough for any tissue, and narrow enough to catch a value in SI units."""

    def check(value: float) -> float:
        if value < 0 or (value == 0 and not may_be_zero):
            raise ValueError(f"must be {'zero or ' if may_be_zero else ''}positive, not {value:g}")
        if value and not low <= value <= high:
            raise ValueError(
                f"{value:g} is outside {low:g} to {high:g} {unit}. Give it in {unit}, not in SI units"
            )
        return value

    return AfterValidator(check)


def _refuse_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


Number = Annotated[float, BeforeValidator(_refuse_boolean)]
Whole = Annotated[int, BeforeValidator(_refuse_boolean)]
Size = Annotated[Number, _quantity(*RADIUS_RANGE, "µm")]
Offset = Annotated[Number, _quantity(1e-4, 1e3, "µm", may_be_zero=True)]
Distance = Annotated[Number, _quantity(0.01, 1e5, "µm")]
Diffusivity = Annotated[Number, _quantity(0.005, 100, "µm²/ms")]
T2 = Annotated[Number, _quantity(0.5, 1e12, "ms")]
Fraction = Annotated[Number, Field(gt=0, lt=1)]
AnyCase = BeforeValidator(lambda word: word.strip().lower() if isinstance(word, str) else word)


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    def _given(self, *keys: str) -> list[str]:
        return [key for key in keys if getattr(self, key) is not None]


class RadiusSpec(_Table):
    """A law of radii: gamma, lognormal, listed `values` (a histogram, with `weights`), or a file of them."""

    distribution: Annotated[Literal["gamma", "lognormal"], AnyCase] | None = None
    shape: Annotated[Number, Field(ge=0.1, le=1e6)] | None = None
    scale: Annotated[Number, _quantity(1e-4, RADIUS_RANGE[1], "µm")] | None = None
    mean: Size | None = None
    sd: Offset | None = None
    values: Annotated[list[Size], Field(min_length=1, max_length=limits.OBJECTS)] | None = None
    weights: list[Annotated[Number, Field(ge=0)]] | None = None
    file: str | None = None
    column: str | Annotated[int, Field(strict=True, ge=1)] | None = None
    weight_column: str | Annotated[int, Field(strict=True, ge=1)] | None = None
    where: dict[str, str | Number] | None = None
    quantity: Annotated[Literal["radius", "diameter"], AnyCase] | None = None

    @model_validator(mode="after")
    def _is_one_form(self) -> Self:
        forms = {
            "gamma": (["distribution", "shape", "scale"], []),
            "lognormal": (["distribution", "mean", "sd"], []),
            "listed": (["values"], ["weights"]),
            "file": (["file"], ["column", "weight_column", "where", "quantity"]),
        }
        form = self.distribution or ("listed" if self.values else "file" if self.file is not None else None)
        if form is None:
            raise ValueError("needs one of 'distribution', 'values' and 'file'")
        needed, optional = forms[form]
        given = self._given(*type(self).model_fields)
        if stray := [key for key in given if key not in needed + optional]:
            raise ValueError(
                f"'{stray[0]}' does not go with {form} radii, which take {', '.join(needed + optional)}"
            )
        if missing := [key for key in needed if key not in given]:
            raise ValueError(f"{form} radii need '{missing[0]}'")
        if self.shape and self.scale and not RADIUS_RANGE[0] <= self.shape * self.scale <= RADIUS_RANGE[1]:
            raise ValueError(
                f"the mean radius, shape × scale, is {self.shape * self.scale:g} µm. Give scale in µm"
            )
        if self.values and self.weights is not None:
            if len(self.weights) != len(self.values) or not 0 < sum(self.weights) < math.inf:
                raise ValueError("a histogram needs one weight for each value, and not all of them zero")
            if len(set(self.values)) < len(self.values):
                raise ValueError("a histogram lists the same bin twice")
        return self


Radius = Annotated[
    Annotated[Size, Tag("<number>")] | Annotated[RadiusSpec, Tag("<table>")],
    Discriminator(lambda value: "<table>" if isinstance(value, dict | RadiusSpec) else "<number>"),
]


class DispersionSpec(_Table):
    """The Bingham law p(u) ∝ exp(κ(u·n)² + β(u·e(psi))²); Watson's has β = 0."""

    kappa: Annotated[Number, Field(ge=0, le=1e12)]
    beta: Annotated[Number, Field(ge=0)] = 0.0
    psi: Annotated[Number, Field(ge=-2 * math.pi, le=2 * math.pi)] = 0.0

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.beta > self.kappa:
            raise ValueError(f"beta ({self.beta:g}) cannot be above kappa ({self.kappa:g})")
        return self


class UndulationSpec(_Table):
    """A sine of this amplitude, or a helix of this radius, about each axon's course."""

    amplitude: Offset
    wavelength: Distance
    shape: Annotated[Literal["sine", "helix"], AnyCase] = "sine"

    @model_validator(mode="after")
    def _is_a_wave(self) -> Self:
        if self.amplitude > 2 * self.wavelength:
            raise ValueError("the amplitude is more than twice the wavelength. Are the two swapped?")
        return self


class WaterSpec(_Table):
    """The water of one compartment. With no T2 it does not relax."""

    diffusivity: Diffusivity | None = None
    t2: T2 | None = None


class FreeWaterSpec(WaterSpec):
    """A pool apart from the tissue, which takes this share of the voxel."""

    fraction: Annotated[Number, Field(ge=0, lt=1)]


class PopulationSpec(WaterSpec):
    """What axons and cells have in common. `objects` holds the rows of a `file` once it is read."""

    dimensions: ClassVar[int]

    fraction: Fraction | None = None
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

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.packing == "isolated" and self.permeability:
            raise ValueError(
                "isolated objects have no outside, so their walls cannot be permeable. Pack them"
            )
        if self.is_listed:
            self._check_list(self.dimensions)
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

    def _check_list(self, dimensions: int) -> None:
        stray = self._given("fraction", "count", "radius") + (["packing"] if self.packing != "random" else [])
        if stray or len(self._given("file", "objects")) > 1:
            raise ValueError(
                f"'{(stray or ['objects'])[0]}' does not go with a list of objects. Remove one of them"
            )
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
    direction: Annotated[list[Number], Field(min_length=3, max_length=3)] = [0.0, 0.0, 1.0]
    dispersion: DispersionSpec | None = None
    undulation: UndulationSpec | None = None

    @property
    def undulates(self) -> bool:
        return self.undulation is not None and self.undulation.amplitude > 0

    @property
    def is_parallel(self) -> bool:
        return self.dispersion is None and not self.undulates

    @model_validator(mode="after")
    def _has_a_course(self) -> Self:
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


def _one_or_many(value: Any) -> str:
    return "<list>" if isinstance(value, list | tuple) else "<table>"


Bundles = Annotated[
    Annotated[AxonSpec, Tag("<table>")]
    | Annotated[list[AxonSpec], Field(min_length=1, max_length=16), Tag("<list>")],
    Discriminator(_one_or_many),
]


class SubstrateSpec(_Table):
    """A substrate as its TOML file describes it. With no table it is free diffusion.

    >>> SubstrateSpec.model_validate({"axons": {"radius": 2, "fraction": 0.5}}).bundles[0].packing
    'random'
    """

    description: str = ""
    diffusivity: Diffusivity = 2.0
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 0
    accept_densest: bool = False
    axons: Bundles | None = None
    cells: CellSpec | None = None
    extra: WaterSpec | None = None
    free_water: FreeWaterSpec | None = None

    @property
    def bundles(self) -> list[AxonSpec]:
        return [self.axons] if isinstance(self.axons, AxonSpec) else self.axons or []

    @property
    def populations(self) -> list[PopulationSpec]:
        return [*self.bundles, *([self.cells] if self.cells else [])]

    @property
    def is_isolated(self) -> bool:
        return any(table.packing == "isolated" for table in self.populations)

    @property
    def packed_fraction(self) -> float:
        """The share of the box that the tables ask to fill; 0 if they are isolated or listed."""
        return 0.0 if self.is_isolated else sum(table.fraction or 0.0 for table in self.populations)

    def diffusivity_of(self, table: WaterSpec | None) -> float:
        """A table's own diffusivity, or else the substrate's."""
        return (table and table.diffusivity) or self.diffusivity

    @model_validator(mode="after")
    def _tables_agree(self) -> Self:
        tables = self.populations
        fractions = [table.fraction for table in tables if table.fraction]
        if self.is_isolated:
            if any(table.packing != "isolated" for table in tables):
                raise ValueError(
                    "isolated and packed objects cannot be mixed. Make all of them one or the other"
                )
            if len(tables) == 1 and fractions:
                raise ValueError("isolated objects are the insides only, and take no 'fraction'. Remove it")
            if 0 < len(fractions) < len(tables):
                raise ValueError("give every isolated table a 'fraction' (its relative share), or none")
        elif len(tables) > 1:
            both_listed = len(self.bundles) == 1 and all(table.is_listed for table in tables)
            if not both_listed and any(table.is_listed or table.packing != "random" for table in tables):
                raise ValueError(
                    'to share a volume, all tables need packing = "random", '
                    "or else one [axons] and [cells] must both be listed in files"
                )
            if sum(fractions) >= 1:
                raise ValueError(f"the fractions add up to {sum(fractions):g}, and must stay below 1")
        return self
