"""How models are fitted and compared: the options of `fit` and `rank`, and a table of a study file."""

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat, field_validator, model_validator

from simval.fitting.relaxation.echo_times import EchoTimes
from simval.selection.splits import Folds

_MOST_REPEATS = 100_000
_MOST_DRAWS = 50_000_000
_DEFAULT_FOLDS = 4

Repeats = Annotated[int, Field(ge=0, le=_MOST_REPEATS)]


class AnalysisSettings(BaseModel):
    """Every choice of method. `fix` and `bounds` apply to the models that have the parameter.

    >>> AnalysisSettings(criterion="cv", fix={"d_par": 1.7}).folds_to_run
    4
    """

    model_config = ConfigDict(extra="forbid", frozen=True)

    noise: Literal["gaussian", "offset-gaussian", "rician"] = "offset-gaussian"
    method: Literal["lm", "mcmc"] = "lm"
    starts: int | None = Field(None, ge=1, le=_MOST_REPEATS)
    seed: int = Field(0, ge=0, lt=2**63)
    fix: dict[str, FiniteFloat] = {}
    bounds: dict[str, tuple[FiniteFloat, FiniteFloat]] = {}
    echo_times: EchoTimes = "auto"
    noise_floor: float | None = Field(None, gt=0, lt=1)
    criterion: Literal["bic", "aic", "aicc", "cv", "evidence"] = "bic"
    folds: Folds | None = None
    evidence: bool = False
    bootstrap: Repeats = 0
    jackknife: Repeats = 0
    stability: Repeats = 0
    chains: int = Field(4, ge=2, le=64)
    samples: int = Field(1000, ge=100, le=_MOST_REPEATS)
    burn_in: int = Field(4000, ge=1000, le=1_000_000)
    thin: int = Field(5, ge=1, le=1000)

    @field_validator("noise", "method", "echo_times", "criterion", mode="before")
    @classmethod
    def _in_any_case(cls, name: Any) -> Any:
        if not isinstance(name, str):
            return name
        return name.strip().lower().replace("_", "-").replace("normalize", "normalise")

    @field_validator("folds", mode="before")
    @classmethod
    def _count_or_shells(cls, folds: Any) -> Any:
        text = str(folds).strip().lower()
        if folds is None or text == "shells":
            return folds and text
        if not (text.isdecimal() and 2 <= int(text) <= _MOST_REPEATS):
            raise ValueError(f"'{folds}' is neither a number of folds, from 2, nor 'shells'")
        return int(text)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name, (lower, upper) in self.bounds.items():
            if name in self.fix:
                raise ValueError(f"{name} is both fixed and bounded")
            if lower >= upper:
                raise ValueError(f"the lower bound of {name}, {lower:g}, is not below the upper, {upper:g}")
        if self.echo_times == "t2-staged" and self.samples_posterior:
            raise ValueError("a staged T2 fit has no posterior to sample: fit T2 jointly, with 't2'")
        if self.chains * self.samples * self.thin > _MOST_DRAWS:
            raise ValueError(f"chains × samples × thin is more than the limit of {_MOST_DRAWS:,}")
        return self

    @property
    def folds_to_run(self) -> Folds | None:
        return self.folds or (_DEFAULT_FOLDS if self.criterion == "cv" else None)

    @property
    def wants_evidence(self) -> bool:
        return self.evidence or self.criterion == "evidence"

    @property
    def samples_posterior(self) -> bool:
        return self.wants_evidence or self.method == "mcmc"
