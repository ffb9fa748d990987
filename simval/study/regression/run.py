"""The regression study: analytic models, at known parameters, against the walk or the exact solution."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from simval.acquisition.protocol import Protocol
from simval.arrays import Floats
from simval.errors import InputError
from simval.exact.signal import exact_signal
from simval.io.protocols.load import load_protocol
from simval.io.signals.signal_table import signal_rows
from simval.io.substrates.load import load_substrate_spec
from simval.models.model import Model
from simval.models.registry import get_model
from simval.parallel import Workers
from simval.study.checks.baseline import errors_allowed
from simval.study.ground_truth.tissue_signals import named_seed
from simval.study.ground_truth.walks import walk_substrate
from simval.study.result import Comparison, Measure, StudyResult
from simval.study.spec import StudySpec, Table, WalkSpec

Positive = Annotated[float, Field(gt=0)]
Described = str | dict[str, Any]

# The exact solution stops refining when it changes by less than this.
_EXACT_TOLERANCE = 1e-6


class ExactSpec(Table):
    shape: Literal["cylinder", "sphere"]
    radius: Positive
    diffusivity: Positive
    direction: tuple[float, float, float] = (0, 0, 1)


class RegressionCase(Table):
    """A model and its ground truth. `allowance` is what the model's own approximations may cost.

    `stretch` scales the walk along x, y and z, which turns free diffusion into a tensor.
    """

    name: str | None = None
    model: str
    parameters: dict[str, float] = Field(default_factory=dict)
    substrate: Described | None = None
    walk: WalkSpec = WalkSpec()
    stretch: tuple[Positive, Positive, Positive] | None = None
    exact: ExactSpec | None = None
    protocol: Described | None = None
    allowance: Annotated[float, Field(ge=0)] = 0.002
    note: str = ""

    @model_validator(mode="after")
    def _has_one_truth(self) -> Self:
        if (self.substrate is None) == (self.exact is None):
            raise ValueError("a case takes either a 'substrate' to walk, or 'exact'")
        if self.exact and (self.stretch or self.walk.model_fields_set):
            raise ValueError("'stretch' and 'walk' go with a substrate, not with 'exact'")
        return self

    @property
    def title(self) -> str:
        return self.name or self.model


class RegressionSpec(StudySpec):
    """`parameters` serve every case whose model has them."""

    protocol: Described
    parameters: dict[str, float] = Field(default_factory=dict)
    walk: WalkSpec = WalkSpec()
    cases: Annotated[list[RegressionCase], Field(min_length=1)]

    @model_validator(mode="after")
    def _titles_differ(self) -> Self:
        titles = [case.title for case in self.cases]
        if twice := [title for title in titles if titles.count(title) > 1]:
            raise ValueError(f"two cases are called '{twice[0]}'. Give each its own name")
        return self


@dataclass(frozen=True, eq=False)
class Reference:
    """A case's ground truth, and how far from it a correct model may be in each row."""

    case: RegressionCase
    protocol: Protocol
    signal: Floats
    stderr: Floats
    tolerance: Floats

    @property
    def source(self) -> str:
        return "the exact solution" if self.case.exact else "the walk"

    def worst_row(self, predicted: Floats) -> Comparison:
        """The row in which a model's signal uses most of its tolerance."""
        row = int(np.argmax(np.nan_to_num(np.abs(predicted - self.signal) / self.tolerance, nan=np.inf)))
        name = f"{self.case.title}, row {row + 1} (b = {self.protocol.b[row]:,.0f} s/mm²)"
        values = (float(array[row]) for array in (predicted, self.signal, self.tolerance))
        return Comparison(name, next(values), next(values), next(values), self.source)


@dataclass(frozen=True, eq=False)
class RegressionResult(StudyResult):
    spec: RegressionSpec
    predictions: list[tuple[Reference, Floats]]

    def gates(self) -> list[Comparison]:
        return [reference.worst_row(predicted) for reference, predicted in self.predictions]


def case_parameters(spec: RegressionSpec, case: RegressionCase, model: Model) -> dict[str, float]:
    return {name: value for name, value in spec.parameters.items() if name in model.names} | case.parameters


def case_protocol(spec: RegressionSpec, case: RegressionCase, folder: Path) -> Protocol:
    return load_protocol(case.protocol or spec.protocol, relative_to=folder)


def reference_of(spec: RegressionSpec, case: RegressionCase, folder: Path, workers: Workers) -> Reference:
    protocol = case_protocol(spec, case, folder)
    if exact := case.exact:
        signal = exact_signal(
            exact.shape, exact.radius, exact.diffusivity, protocol, exact.direction, _EXACT_TOLERANCE
        )
        stderr = np.zeros_like(signal)
    else:
        (walked,) = walk_substrate(
            load_substrate_spec(case.substrate or {}, folder),
            [_stretched(protocol, case.stretch) if case.stretch else protocol],
            **spec.walk.model_dump() | case.walk.model_dump(exclude_unset=True),
            seed=named_seed(spec.seed, case.title),
            workers=workers,
            batches=1,
        ).signals
        signal, stderr = walked.signal, walked.stderr
    chance = errors_allowed(len(protocol) * len(spec.cases)) * stderr
    return Reference(case, protocol, signal, stderr, case.allowance + chance + _EXACT_TOLERANCE)


def _stretched(protocol: Protocol, stretch: tuple[float, float, float]) -> Protocol:
    # A phase is G·X, so stretching the gradient is stretching the path.
    vectors = protocol.directions * stretch
    strengths = protocol.G * np.linalg.norm(vectors, axis=1)
    return Protocol.from_pgse(vectors, strengths, protocol.big_delta, protocol.small_delta, protocol.TE)


def run_regression(spec: RegressionSpec, folder: Path, workers: Workers) -> RegressionResult:
    predicted, substrates = [], {}
    for number, case in enumerate(spec.cases, 1):
        try:
            model = get_model(case.model)
            predicted.append(
                model.signal(case_protocol(spec, case, folder), case_parameters(spec, case, model))
            )
            if case.substrate is not None:
                substrates[case.title] = load_substrate_spec(case.substrate, folder)
        except InputError as error:
            raise error.within(place=f"cases[{number}]") from None
    references = [reference_of(spec, case, folder, workers) for case in spec.cases]
    predictions = list(zip(references, predicted, strict=True))
    rows = [
        {"case": own.case.title, **row}
        for own, signal in predictions
        for row in signal_rows(
            own.protocol,
            {"signal": own.signal, "stderr": own.stderr, "model_signal": signal, "tolerance": own.tolerance},
        )
    ]
    return RegressionResult(
        spec, list(_measures(predictions)), {"signals": rows}, {"substrates": substrates}, predictions
    )


def _measures(predictions: list[tuple[Reference, Floats]]) -> Iterator[Measure]:
    for reference, predicted in predictions:
        for row in np.flatnonzero(reference.protocol.b).tolist():
            labels = {"case": reference.case.title, "row": row + 1}
            error = reference.stderr[row] + _EXACT_TOLERANCE * bool(reference.case.exact)
            yield Measure("model_signal", labels, float(predicted[row]))
            yield Measure("ground_truth", labels, float(reference.signal[row]), float(error))
