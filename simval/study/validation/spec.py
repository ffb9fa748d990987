"""What the file of a validation study may say."""

from typing import Annotated, Any, Self

from pydantic import ConfigDict, Field, model_validator

from simval.settings.population import POPULATION, TISSUES
from simval.settings.study import RADIUS_TRUTH
from simval.settings.validation import SNR, TOLERANCE
from simval.study.recovery.spec import StudyAnalysis
from simval.study.spec import Entry, Names, OneOrMany, StudySpec, Variant


class ValidationAnalysis(StudyAnalysis):
    @model_validator(mode="after")
    def _fits_once(self) -> Self:
        if self.refits or self.folds or self.evidence or self.criterion != "bic":
            raise ValueError("a validation fits each tissue once and ranks by BIC. Remove the other methods")
        return self


class ValidationSettings(StudySpec):
    """What a study's file and `validate` have in common."""

    model_config = ConfigDict(allow_inf_nan=True)

    kind: str = "validation"
    tissues: int = TISSUES.field()
    snr: float = SNR.field()
    tolerance: float = TOLERANCE.field()
    radius_truth: str = RADIUS_TRUTH.field()
    analysis: ValidationAnalysis = ValidationAnalysis()


class ValidationSpec(ValidationSettings):
    """Models × protocols on the same tissues. `population` is a name, a file, or a table like such a file."""

    population: str | dict[str, Any] = POPULATION.default
    protocols: Annotated[list[Entry], OneOrMany, Field(min_length=1)]
    models: Names
    variants: dict[str, Variant] = Field(default={})
