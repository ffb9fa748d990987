"""When a difference is more than chance."""

import math
from functools import cache
from typing import NamedTuple

from scipy import stats

FALSE_VERDICT_RATE = 0.05


class StandardError(NamedTuple):
    """A standard error, and the degrees of freedom that it rests on."""

    size: float
    freedom: float = math.inf

    def reach(self, cases: int = 1) -> float:
        """Half the width of an interval that holds in all of so many cases at once, 19 times in 20."""
        return self.size and self.size * errors_to_decide(cases, self.freedom)


def errors_to_decide(cases: int, freedom: float = math.inf, rate: float = FALSE_VERDICT_RATE) -> float:
    """How many standard errors chance exceeds at this rate, in either direction, in any of the cases.

    >>> round(errors_to_decide(1), 2), round(errors_to_decide(10), 2), round(errors_to_decide(1, 7), 2)
    (1.96, 2.81, 2.36)
    """
    return _student(rate / 2 / max(cases, 1), round(min(freedom, 1e9), 1))


@cache
def _student(tail: float, freedom: float) -> float:
    return float(stats.t.isf(tail, freedom))


def joint_error(*errors: StandardError) -> StandardError:
    """That of a sum or a difference of independent values, with Welch's degrees of freedom."""
    size = math.hypot(*(error.size for error in errors))
    divisor = sum((error.size / size) ** 4 / max(error.freedom, 1) for error in errors) if size > 0 else 0
    return StandardError(size, 1 / divisor if divisor > 0 else math.inf)
