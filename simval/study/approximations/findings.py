"""Where an approximation holds, in plain words."""

from typing import NamedTuple

from simval.study.approximations.error_maps import Axis, ErrorMap
from simval.wording import listed, with_unit


class Approximation(NamedTuple):
    """The maps of one approximation, the `method` that made them, and what its finding quotes.

    The finding says how far up each of `columns` of the `headline` map the approximation holds. It gives the
    error in the bin `example` (row, column), which by default is the worst.
    """

    method: str
    maps: list[ErrorMap]
    headline: ErrorMap
    columns: tuple[int, ...] = (-1,)
    example: tuple[int, int] | None = None

    def finding(self, tolerance: float) -> str:
        errors = self.headline
        reach = listed(_holds_up_to(errors, column, tolerance) for column in self.columns)
        row, column = self.example or errors.worst_bin
        allowed, error = errors.as_text(tolerance, signed=False), errors.error[row, column]
        how = f"{errors.as_text(abs(error), signed=False)} too {'high' if error > 0 else 'low'}"
        return (
            f"{errors.title} gives {errors.subject} to within {allowed} {reach} ({errors.case}). "
            f"It is {how} where {_at(errors.y, row)} and {_at(errors.x, column)}."
        )


def two_digits(value: float) -> str:
    """Two significant digits, with no exponent for hundreds."""
    return f"{float(f'{value:.2g}'):g}"


def _value(axis: Axis, index: int) -> str:
    return with_unit(two_digits(axis.values[index]), axis.unit)


def _at(axis: Axis, index: int) -> str:
    return f"{axis.name} = {_value(axis, index)}"


def _holds_up_to(errors: ErrorMap, column: int, tolerance: float) -> str:
    y, (sure, possible) = errors.y, (errors.rows_within(column, tolerance)[end] for end in (0, -1))
    if sure == len(y.values):
        reach = f"for every {y.name} tried"
    elif sure:
        reach = f"for {y.name} up to {_value(y, sure - 1)}"
    else:
        reach = f"at best for {y.name} below {_value(y, 0)}"
    if possible and not sure:
        reach = f"for {y.name} up to at most {_value(y, possible - 1)}"
    doubt = f" (perhaps up to {_value(y, possible - 1)})" if possible > sure > 0 else ""
    return f"{reach}{doubt} at {_at(errors.x, column)}"
