"""Parameters: what one is, and the range and unit of each built-in one."""

import math
from dataclasses import dataclass

from simval.errors import InputError


@dataclass(frozen=True)
class Parameter:
    """A model's parameter and the range in which it is fitted.

    `start` is a typical value, by default the middle of the range. `scale` is a change that counts as
    large, by default half the range. A `periodic` parameter is an angle that may leave its range, which
    is then one period. `power` marks a size that spans decades: the fitter steps along
    (value + scale)^power, or its logarithm for 0. `fixed` holds the parameter at a value.

    >>> Parameter("d", 0, 3, unit="µm²/ms").start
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

    def __post_init__(self) -> None:
        if not self.lower < self.upper:
            raise InputError(
                f"the range of {self.name}, {self.lower:g} to {self.upper:g}, is empty",
                "Give the lower bound first, or fix the parameter",
            )
        if self.power not in (None, -1, 0, 1, 2):
            raise InputError(f"{self.name} has the power {self.power}", "Give -1, 0, 1, 2 or None")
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
        if self.unit == _DIFFUSIVITY and 0 < number < 1e-8:
            raise InputError(f"{self.name} = {number:g} looks like m²/s", f"Give it in {self.unit}")
        return number

    def describe_range(self) -> str:
        return f"{self.lower:g} to {self.upper:g} {self.unit}".strip()


_DIFFUSIVITY = "µm²/ms"


def _fraction(name: str, start: float) -> Parameter:
    return Parameter(name, 0, 1, start=start, scale=0.5)


def _diffusivity(name: str, lower: float, start: float, fixed: float | None = None) -> Parameter:
    return Parameter(name, lower, 4, _DIFFUSIVITY, start, scale=1, fixed=fixed)


def _angle(name: str, lower: float = 0.0) -> Parameter:
    return Parameter(name, lower, math.pi, "rad", start=0, scale=1, periodic=True)


def _t2(name: str, start: float) -> Parameter:
    return Parameter(name, 1, 5000, "ms", start, scale=10, power=-1)


# In the order in which a model lists its parameters.
PARAMETERS = {
    parameter.name: parameter
    for parameter in (
        Parameter("s0", 0, math.inf, start=1, scale=1e-30, power=1),
        _fraction("f_intra", 0.5),
        _fraction("f_intra2", 0.2),
        _fraction("f_second", 0.4),
        _fraction("f_iso", 0.1),
        _fraction("f_dot", 0.05),
        _diffusivity("d_par", 0.001, 1.7),
        _diffusivity("d_extra", 0.001, 1.7),
        _diffusivity("d_perp", 0, 0.7),
        _diffusivity("d_perp2", 0, 0.5),
        _diffusivity("d_perp_intra", 0, 0.1),
        _diffusivity("d_par_second", 0.001, 1.7),
        _diffusivity("d_perp_second", 0, 0.7),
        _diffusivity("d_iso", 0.001, 3, fixed=3.0),
        Parameter("radius", 0.1, 20.1, "µm", start=3, scale=1, power=2),
        Parameter("gamma_shape", 0.05, 20, start=3, scale=2, power=0),
        Parameter("gamma_scale", 0.01, 20, "µm", start=0.6, scale=1e-12, power=0),
        Parameter("sphere_radius", 0.1, 40.1, "µm", start=5, scale=1, power=2),
        Parameter("kappa", 0, 128, start=10, scale=4, power=-1),
        Parameter("beta", 0, 128, start=3, scale=8, power=1),
        _angle("theta"),
        _angle("phi", -math.pi),
        _angle("alpha"),
        _angle("psi"),
        _angle("theta2"),
        _angle("phi2", -math.pi),
        _angle("theta_extra"),
        _angle("phi_extra", -math.pi),
        Parameter("noise_floor", 0, 1, start=0.02, scale=1e-6, power=2),
        _t2("t2", 70),
        _t2("t2_intra", 80),
        _t2("t2_extra", 60),
        _t2("t2_iso", 1000),
    )
}
