"""Where an approximation holds, in plain words."""

from typing import NamedTuple

from simval.study.approximations.error_maps import Axis, ErrorMap
from simval.study.quantities import with_unit
from simval.wording import listed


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
        allowed, error = errors.as_text(tolerance, signed=False), errors.as_text(errors.error[row, column])
        return (
            f"{errors.approximation} ({errors.case}): {errors.quantity} is right to {allowed} {reach}. "
            f"It is off by {error} at {_at(errors.y, row)} and {_at(errors.x, column)}."
        )


def two_digits(value: float) -> str:
    """Two significant digits, with no exponent for hundreds."""
    return f"{float(f'{value:.2g}'):g}"


def _at(axis: Axis, index: int) -> str:
    return f"{axis.name} = {with_unit(two_digits(axis.values[index]), axis.unit)}"


def _holds_up_to(errors: ErrorMap, column: int, tolerance: float) -> str:
    sure, possible = (errors.rows_within(column, tolerance)[end] for end in (0, -1))
    if sure == len(errors.y.values):
        reach = f"for every {errors.y.name} tried"
    else:
        reach = f"up to {_at(errors.y, sure - 1)}" if sure else f"only below {_at(errors.y, 0)}"
    doubt = f" (undecided up to {_at(errors.y, possible - 1)})" if possible > sure else ""
    return f"{reach}{doubt} at {_at(errors.x, column)}"
