"""What a study file of any kind may say, and the parts that several kinds share."""

from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from simval.models.model import Model
from simval.models.registry import get_model
from simval.runtime.display import Brief
from simval.settings.models import BOUNDS, FIX
from simval.settings.running import SEED
from simval.settings.study import PACKINGS
from simval.settings.walk import ERROR, START, STEPS, WALKERS, refuse_both
from simval.walk.settings import WalkSettings


def _distinct(values: list[Any]) -> list[Any]:
    if any(values.count(value) > 1 for value in values):
        raise ValueError("a value is listed twice. List it once")
    return values


def _names_a_quantity(selector: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(selector.get("quantity"), str):
        raise ValueError('needs a quantity, as in { quantity = "bias", parameter = "radius" }')
    return selector


OneOrMany = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])
Distinct = AfterValidator(_distinct)
Names = Annotated[list[str], OneOrMany, Field(min_length=1)]
Selector = Annotated[dict[str, Any], AfterValidator(_names_a_quantity)]


class Table(Brief, BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, populate_by_name=True)


class Claim(Table):
    """A published statement, and the comparison of measures that puts it to the test.

    `above` and `below` take a number, or the labels in which the other measure differs.
    """

    source: str
    says: str
    measure: Selector
    above: float | dict[str, Any] | None = None
    below: float | dict[str, Any] | None = None
    rises_with: str | None = None
    falls_with: str | None = None

    @model_validator(mode="after")
    def _has_one_test(self) -> Self:
        if [self.above, self.below, self.rises_with, self.falls_with].count(None) != 3:
            raise ValueError("a claim takes exactly one of above, below, rises_with and falls_with")
        return self


class Variant(Table):
    """A known `model` with T2s, bounds or fixed values of its own."""

    model: str
    t2: Literal["shared", "separate"] | None = None
    bounds: Annotated[dict[str, Any], BeforeValidator(BOUNDS.check)] = {}
    fix: dict[str, float] = FIX.field()

    def build(self, name: str, tissue: str) -> Model:
        model = get_model(self.model, tissue)
        model = model.with_t2(self.t2 == "separate") if self.t2 else model
        return replace(model.bound(self.bounds).fix(self.fix), name=name)


class StudySpec(Table):
    """What every kind of study has."""

    name: str = "study"
    title: str = ""
    description: str = ""
    kind: str = "recovery"
    seed: int = SEED.field()
    claims: list[Claim] = []


class WalkSpec(Table):
    walkers: int = WALKERS.field()
    error: float | None = ERROR.field()
    steps: int | None = STEPS.field()
    start: str = START.field()

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        refuse_both(self.walkers, self.error)
        return self

    def settings(self, seed: int) -> WalkSettings:
        return WalkSettings(self.walkers, self.steps, self.start, seed, error=self.error)


class TissueWalkSpec(WalkSpec):
    """The walk of a tissue that fits are scored on. Its walkers are shared among its packings."""

    packings: int = PACKINGS.field()


class Entry(Table):
    """A substrate or protocol of a study. Keys that are not listed here describe it, or change `base`."""

    model_config = ConfigDict(extra="allow")

    name: str | None = None
    base: str | None = None
    sweep: dict[str, Any] = {}
    models: Names | None = None
    analysis: dict[str, Any] = {}

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"base": value} if isinstance(value, str) else value


class SubstrateEntry(Entry):
    """With `model`, signals come from that model at `parameters`, in place of a walk."""

    model: str | None = None
    parameters: dict[str, float] = {}
    matching: str | None = None
    walk: dict[str, Any] = {}
