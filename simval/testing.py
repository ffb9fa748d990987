"""Holds your own model function to simval's ground truth, from your own tests."""

import inspect
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from simval.errors import InputError, suggest
from simval.models.model import Model
from simval.models.registry import get_model
from simval.parallel import open_workers
from simval.study.kinds import StudySource, load_study
from simval.study.regression.run import reference_of
from simval.study.regression.spec import RegressionSpec

__all__ = ["assert_matches_truth"]


def assert_matches_truth(
    model: Model | Callable[..., ArrayLike], case: str, study: StudySource = "regression"
) -> None:
    """Raise AssertionError unless `model` gives the signal of one case of a regression study.

    A function takes the protocol, then by name those of the case's parameters that it wants, and returns the
    signal of each row. Units are µm, ms, mT/m, µm²/ms, radians, and s/mm² for b.

    >>> assert_matches_truth(lambda protocol, d_par: np.exp(-protocol.b / 1000 * d_par), "Ball")
    """
    __tracebackhide__ = True
    loaded = load_study(study)
    spec = loaded.spec
    if not isinstance(spec, RegressionSpec):
        raise InputError("this is not a regression study", 'Use one with kind = "regression"', loaded.file)
    cases = {known.title: known for known in spec.cases}
    if case not in cases:
        raise InputError(f"there is no case '{case}'", suggest(case, cases), loaded.file)
    parameters = spec.parameters_of(cases[case], get_model(cases[case].model))
    with open_workers() as workers:
        reference = reference_of(spec, cases[case], loaded.folder, workers)
    if isinstance(model, Model):
        values = {name: value for name, value in parameters.items() if name in model.names}
        predicted = model.signal(reference.protocol, values)
    else:
        predicted = np.asarray(model(reference.protocol, **_wanted(model, parameters)), dtype=float)
    if predicted.shape != reference.signal.shape:
        raise AssertionError(f"{len(reference.signal)} values were expected, not the shape {predicted.shape}")
    worst = reference.worst_row(predicted)
    if not worst.passed:
        raise AssertionError(f"{worst}; the parameters were {parameters}")


def _wanted(function: Callable[..., ArrayLike], parameters: dict[str, float]) -> dict[str, float]:
    _, *arguments = inspect.signature(function).parameters.values()
    if any(argument.kind is argument.VAR_KEYWORD for argument in arguments):
        return parameters
    for name in (argument.name for argument in arguments if argument.default is argument.empty):
        if name not in parameters:
            raise InputError(f"this case has no parameter '{name}'", suggest(name, parameters))
    return {argument.name: parameters[argument.name] for argument in arguments if argument.name in parameters}
