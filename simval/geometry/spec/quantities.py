"""The kinds of number in a substrate file, each with its unit and range."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict

from simval.runtime.display import Brief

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
Scale = Annotated[Number, _quantity(1e-4, RADIUS_RANGE[1], "µm")]
Offset = Annotated[Number, _quantity(1e-4, 1e3, "µm", may_be_zero=True)]
Distance = Annotated[Number, _quantity(0.01, 1e5, "µm")]
Diffusivity = Annotated[Number, _quantity(0.005, 100, "µm²/ms")]
T2 = Annotated[Number, _quantity(0.5, 1e12, "ms")]
AnyCase = BeforeValidator(lambda word: word.strip().lower() if isinstance(word, str) else word)


class TableSpec(Brief, BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    def _given(self, *keys: str) -> list[str]:
        return [key for key in keys if getattr(self, key) is not None]
