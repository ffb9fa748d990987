"""How a substrate file gives radii, in µm."""

import math
from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from simval import limits
from simval.geometry.spec.quantities import RADIUS_RANGE, AnyCase, Number, Offset, Scale, Size, TableSpec


class RadiusSpec(TableSpec):
    """Radii: gamma, lognormal, listed `values` (a histogram, with `weights`), or a file of them."""

    distribution: Annotated[Literal["gamma", "lognormal"], AnyCase] | None = None
    shape: Annotated[Number, Field(ge=0.1, le=1e6)] | None = None
    scale: Scale | None = None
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
        form = self.distribution or ("listed" if self.values else "file")
        if form == "file" and self.file is None:
            raise ValueError("needs one of 'distribution', 'values' and 'file'")
        needed, optional = forms[form]
        given = self._given(*type(self).model_fields)
        if stray := [key for key in given if key not in needed + optional]:
            raise ValueError(
                f"'{stray[0]}' does not go with {form} radii, which take {', '.join(needed + optional)}"
            )
        if missing := [key for key in needed if key not in given]:
            raise ValueError(f"{form} radii need '{missing[0]}'")
        mean = self.shape and self.scale and self.shape * self.scale
        if mean and not RADIUS_RANGE[0] <= mean <= RADIUS_RANGE[1]:
            raise ValueError(f"the mean radius, shape × scale, is {mean:g} µm. Give scale in µm")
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
