"""A user's own signal function, called from the compiled evaluator in place of its compartments."""

import inspect
import traceback
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from simval.acquisition.protocol import Protocol
from simval.arrays import Floats, Ints
from simval.errors import InputError
from simval.models.common_parameters import S0
from simval.models.parameter import Parameter

PULSE_ARGUMENTS = ("G", "big_delta", "small_delta")
PROTOCOL_ARGUMENTS = ("protocol", "b", "directions", *PULSE_ARGUMENTS, "TE")

_DIFFERENCE_STEP = 1e-6


def arguments_of(function: Callable[..., Any]) -> list[str]:
    """The names of the arguments that have no default, for a plain or a Numba function."""
    arguments = inspect.signature(getattr(function, "py_func", function)).parameters.values()
    return [
        a.name for a in arguments if a.default is a.empty and a.kind not in (a.VAR_KEYWORD, a.VAR_POSITIONAL)
    ]


def blame(error: Exception, what: str, file: str) -> InputError:
    """An error in a user's code as one message, with its last line in `file`."""
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    if isinstance(error, SyntaxError) and error.filename == file:
        lines.append(error.lineno)
    cause = str(error) if isinstance(error, InputError) else f"{what} raised {type(error).__name__}: {error}"
    return InputError(cause, "", file or None, f"line {lines[-1]}" if lines else "")


class UserCall:
    """Reads `values` and fills `out`, as the evaluator does. `parameters` are in the order of `values`."""

    def __init__(
        self,
        name: str,
        function: Callable[..., Any],
        parameters: Sequence[Parameter],
        protocol: Protocol,
        values: Floats,
        out: Floats,
        places: Ints,
    ) -> None:
        self.name, self.function, self.parameters = name, function, parameters
        self.values, self.out, self.places = values, out, places
        asked = [argument for argument in arguments_of(function) if argument in PROTOCOL_ARGUMENTS]
        self.given = {name: protocol if name == "protocol" else getattr(protocol, name) for name in asked}
        self.error: BaseException | None = None

    def __call__(self, derivatives: int) -> None:
        # An exception cannot pass through compiled code. NaN ends the kernel's work, and it is raised then.
        try:
            if self.error is None:
                self._fill(derivatives)
        except Exception as error:
            code = getattr(self.function, "__code__", None)
            self.error = blame(error, f"the model {self.name}", code.co_filename if code else "")
            self.error.__cause__ = error
        except BaseException as interruption:
            self.error = interruption
        if self.error is not None:
            self.out[:] = np.nan

    def _fill(self, derivatives: int) -> None:
        named = {p.name: value for p, value in zip(self.parameters, self.values.tolist(), strict=False)}
        if np.isnan(self.values).any():
            self.out[:] = np.nan
            return
        s0 = named.pop(S0.name)
        attenuation = self._attenuation(named)
        self.out[:, :] = 0
        self.out[-1, self.places] = s0 * attenuation
        for row, parameter in enumerate(self.parameters[: len(self.out) - 1] if derivatives else ()):
            self.out[row, self.places] = (
                attenuation if parameter.name == S0.name else s0 * self._slope(named, parameter)
            )

    def _slope(self, named: dict[str, float], parameter: Parameter) -> Floats:
        value = named[parameter.name]
        step = _DIFFERENCE_STEP * (abs(value) + 0.01 * parameter.scale)
        low, high = value - step, value + step
        if not parameter.periodic:
            low, high = max(low, min(value, parameter.lower)), min(high, max(value, parameter.upper))
        above, below = (self._attenuation(named | {parameter.name: end}) for end in (high, low))
        return (above - below) / (high - low)

    def _attenuation(self, named: dict[str, float]) -> Floats:
        attenuation = np.asarray(self.function(**self.given, **named), dtype=float)
        if attenuation.shape != self.places.shape:
            raise InputError(
                f"the model {self.name} returned the shape {attenuation.shape} for {len(self.places)} rows",
                "Return one number for each row of the protocol",
            )
        return attenuation
