"""What a parameter is, and a value that is derived from parameters."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal, NamedTuple, get_args

from simval.errors import InputError, suggest

# In the order in which a built-in model lists its parameters.
Kind = Literal[
    "signal", "fraction", "diffusivity", "size", "concentration", "other", "angle", "noise", "relaxation"
]
PARAMETER_KINDS = get_args(Kind)
DIFFUSIVITY_UNIT = "µm²/ms"

# A value that follows from others, which it is given by name.
Named = Mapping[str, Any]
Rule = Callable[[Named], Any]


def value_of(*names: str) -> Rule:
    """The rule that takes the first of these values that there is."""
    return partial(_first_known, names)


def _first_known(names: tuple[str, ...], values: Mapping[str, Any]) -> Any:
    return next(values[name] for name in names if name in values)


class Starts(NamedTuple):
    """A parameter's values in the first starts of a fit, in turn, and the range of those in later ones.

    With `times`, they are multiples of another value: a parameter that is listed earlier, `tissue_share`
    (what isotropic compartments leave), or `tensor_d_par` and `tensor_t2` from a fitted tensor. Let
    `planned` differ in length between parameters, so that combinations do not soon repeat.
    """

    planned: tuple[float, ...]
    drawn: tuple[float, float]
    times: Rule | None = None
    logarithmic: bool = False


@dataclass(frozen=True)
class Parameter:
    """A model's parameter: what it is, and the range in which it is fitted.

    `truth` names the property of the tissue that it estimates; `simval list` shows the names. `kind` is
    "fraction", "diffusivity", "size", "concentration", "angle", "relaxation" or "other". `start` is a typical
    value, by default the middle of the range. `scale` is a change that counts as large, by default half the
    range. A `periodic` parameter is an angle that may leave its range, which is then one period. `power`
    marks a size that spans decades: the fitter steps along (value + scale)^power, or its logarithm for 0.
    `fixed` holds the parameter at a value. `label` is what reports call it, by default its truth's name.

    The rest serve built-in compartments. `extra_starts` are added to a fit for the minima that the parameter
    brings, and at its `neutral` value a model imitates one that lacks it. `usual` is the parameter
    as it was before it was bounded.

    >>> Parameter("d", 0, 3, unit="µm²/ms", truth="d_par").start
    1.5
    """

    name: str
    lower: float
    upper: float
    unit: str = ""
    start: float = math.nan
    scale: float = math.nan
    periodic: bool = False
    power: int | None = None
    fixed: float | None = None
    kind: Kind = "other"
    truth: str = ""
    starts: Starts | None = field(default=None, compare=False, repr=False)
    extra_starts: int = field(default=0, repr=False)
    neutral: float | Rule | None = field(default=None, compare=False, repr=False)
    usual: "Parameter | None" = field(default=None, compare=False, repr=False)
    label: str = field(default="", compare=False, repr=False)

    def __post_init__(self) -> None:
        if not self.lower < self.upper:
            raise InputError(
                f"the range of {self.name}, {self.lower:g} to {self.upper:g}, is empty",
                "Give the lower bound first, or fix the parameter",
            )
        if self.power not in (None, -1, 0, 1, 2):
            raise InputError(f"{self.name} has the power {self.power}", "Give -1, 0, 1, 2 or None")
        if self.kind not in PARAMETER_KINDS:
            raise InputError(
                f"{self.name} is of the kind '{self.kind}'", suggest(str(self.kind), PARAMETER_KINDS)
            )
        if self.periodic or self.unit == "rad":
            object.__setattr__(self, "kind", "angle")
        if math.isnan(self.start):
            object.__setattr__(self, "start", (self.lower + self.upper) / 2)
        if math.isnan(self.scale):
            object.__setattr__(self, "scale", (self.upper - self.lower) / 2)
        if not (math.isfinite(self.start) and 0 < self.scale < math.inf):
            raise InputError(
                f"{self.name} has no finite range", "Give it one, or a start and a positive scale"
            )

    def check(self, value: float) -> float:
        """The value as a float, if it is allowed."""
        try:
            number = float(value)
        except (TypeError, ValueError):
            raise InputError(f"{self.name} = {value!r} is not a number") from None
        if not math.isfinite(number) or not (self.periodic or self.lower <= number <= self.upper):
            raise InputError(f"{self.name} = {number:g} is out of range", f"Give {self.describe_range()}")
        # No tissue is this slow, but every diffusivity in m²/s is.
        if self.unit == DIFFUSIVITY_UNIT and 0 < number < 1e-8:
            raise InputError(f"{self.name} = {number:g} looks like m²/s", f"Give it in {self.unit}")
        return number

    def describe_range(self) -> str:
        return f"{self.lower:g} to {self.upper:g} {self.unit}".strip()


@dataclass(frozen=True)
class Derived:
    """A value that follows from a model's parameters, in the models that have what it `needs`.

    It `restates` a parameter if it is only that one on another scale. It lies between 0 and `upper`.
    """

    name: str
    rule: Rule = field(compare=False)
    unit: str = ""
    kind: Kind = "other"
    truth: str = ""
    needs: str = ""
    restates: str = ""
    upper: float = math.inf
    label: str = field(default="", compare=False)
