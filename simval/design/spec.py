"""What may be asked of a protocol, and of its design."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from simval import limits
from simval.design.scanner import Scanner, Time
from simval.errors import InputError

MOST_SHELLS = 20


def _as_names(value: Any) -> Any:
    parts = ",".join(map(str, value)) if isinstance(value, list | tuple) else value
    if not isinstance(parts, str):
        return value
    return list(dict.fromkeys(name.strip() for name in parts.split(",") if name.strip()))


class QuestionSpec(BaseModel):
    """A model, the tissues it will meet, the noise, and what is wanted from the scan.

    `snr` is that of the b = 0 signal at the echo time `snr_te`; it falls with TE through `t2` (ms).
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    model: str
    values: dict[str, float | list[float] | str] = {}
    fix: dict[str, float] = {}
    fixed_tissue: bool = False
    targets: Annotated[list[str], BeforeValidator(_as_names)] = []
    against: str | None = None
    snr: float = Field(ge=0.5, le=1e6)
    snr_te: Time = 0.0
    t2: Annotated[float, Field(ge=1, le=5000)] | None = None
    noise: Annotated[Literal["rician", "gaussian"], BeforeValidator(lambda name: str(name).lower())] = (
        "rician"
    )

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.snr_te and self.t2 is None:
            raise InputError("an echo time is given for the SNR, but no T2", "Give t2, in ms")
        if self.snr_te > 20 * (self.t2 or math.inf):
            raise InputError(f"no signal is left at TE = {self.snr_te:g} ms", "Give t2 and snr_te in ms")
        if self.against and self.targets:
            raise InputError("a design either tells two models apart or measures targets", "Ask for one")
        return self


class DesignSpec(BaseModel):
    """A new protocol within a scanner's limits, or the best rows or shells of the one named by `shorten`.

    The design minimises an `average` of relative variances over tissues and targets or, given a protocol to
    `beat`, the worst ratio of a variance to that protocol's.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    measurements: Annotated[int, Field(ge=2, le=limits.MEASUREMENTS)] | None = None
    shells: Annotated[int, Field(ge=1)] | None = None
    min_b0: int = Field(default=2, ge=0)
    scanner: Scanner | None = None
    shorten: str | None = None
    beat: str | None = None
    average: Literal["geometric", "arithmetic"] = "geometric"

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.beat is not None and self.average != "geometric":
            raise InputError(
                "a design that beats a protocol takes the worst case, not an average", "Ask for one"
            )
        if self.shorten is not None:
            if self.scanner:
                raise InputError(
                    "a shortened protocol keeps its own gradients and timings", "Drop the scanner's limits"
                )
            if self.measurements is None and self.shells is None:
                raise InputError("nothing says how short", "Give the measurements or the shells to keep")
        elif self.scanner is None or self.measurements is None or self.shells is None:
            raise InputError(
                "a new protocol needs the greatest gradient and the numbers of measurements and shells",
                "Give all three, or a protocol to shorten",
            )
        else:
            limits.refuse_above(self.shells, MOST_SHELLS, "shells")
        if self.measurements and self.measurements < (self.shells or 1) + self.min_b0:
            raise InputError(
                f"{self.measurements} measurements cannot hold {self.shells or 1} shells and "
                f"{self.min_b0} rows at b = 0",
                "Allow more measurements, or ask for fewer shells or b = 0 rows",
            )
        return self
