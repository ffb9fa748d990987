"""What a study of approximations may say."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field, PositiveFloat

from simval.study.approximations.error_maps import ErrorMap
from simval.study.spec import Distinct, StudySpec, Table, TissueWalkSpec

Levels = Annotated[list[PositiveFloat], Field(min_length=2, max_length=100), Distinct, AfterValidator(sorted)]
Pair = tuple[PositiveFloat, PositiveFloat]


class GaussianPhaseSpec(Table):
    """Radii and gradients span these ranges; each of `pulses` is (Δ, δ)."""

    diffusivity: PositiveFloat
    radius: Pair
    gradient: Pair
    pulses: Annotated[list[Pair], Field(min_length=1, max_length=12), Distinct]


class TortuositySpec(Table):
    """Each of `substrates` is packed to each of the `fractions`."""

    substrates: Annotated[dict[str, dict[str, Any]], Field(min_length=1)]
    fractions: Levels
    big_delta: Levels
    small_delta: PositiveFloat


class ExchangeSpec(Table):
    substrate: dict[str, Any]
    permeabilities: Levels
    big_delta: Levels
    small_delta: PositiveFloat
    b: Levels


class ApproximationsSpec(StudySpec):
    """An approximation holds where its error is within the tolerance. Exact maps have `grid` bins a side."""

    signal_tolerance: PositiveFloat = 0.01
    relative_tolerance: PositiveFloat = 0.1
    grid: Annotated[int, Field(strict=True, ge=3, le=200)] = 20
    walk: TissueWalkSpec = TissueWalkSpec()
    gaussian_phase: GaussianPhaseSpec | None = None
    tortuosity: TortuositySpec | None = None
    exchange: ExchangeSpec | None = None

    def tolerance(self, errors: ErrorMap) -> float:
        return self.relative_tolerance if errors.relative else self.signal_tolerance
