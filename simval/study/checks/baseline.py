"""Compares a study's measures with stored ones, within their statistical error."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from simval.io.results.baseline_file import Stored
from simval.runtime.display import Shown
from simval.study.quantities import Vocabulary
from simval.study.result import Comparison, Measure
from simval.study.significance import errors_to_decide

FALSE_ALARM_RATE = 1e-3
# Arithmetic differs between processors, and a least-squares fit stops short of the last digit.
_RELATIVE_ROUNDING = 1e-4
_ABSOLUTE_ROUNDING = 1e-6


def errors_allowed(comparisons: int, freedom: float = math.inf) -> float:
    """How many standard errors chance exceeds, anywhere among so many comparisons, once in 1,000 checks."""
    return errors_to_decide(comparisons, freedom, FALSE_ALARM_RATE)


def to_store(measures: Sequence[Measure]) -> dict[str, Stored]:
    return {measure.name: (measure.value, measure.error) for measure in measures if measure.checked}


def compare(
    measures: Sequence[Measure], baseline: Mapping[str, Stored], words: Vocabulary | None = None
) -> list[Comparison]:
    current = {measure.name: measure for measure in measures if measure.checked}
    by_chance = sum(measure.error > 0 for measure in current.values())
    comparisons = [
        Comparison(name, None, value) for name, (value, _) in baseline.items() if name not in current
    ]
    for name, measure in current.items():
        subject = f"The {words.measure_name(measure.selector)}" if words else ""
        if name not in baseline:
            comparisons.append(Comparison(name, measure.value, None, subject=subject))
            continue
        expected, error = baseline[name]
        joint = math.hypot(*(side for side in (error, measure.error) if math.isfinite(side)))
        chance = errors_allowed(by_chance, 2 * measure.freedom) * joint if joint else 0.0
        rounding = _ABSOLUTE_ROUNDING + _RELATIVE_ROUNDING * (abs(expected) if math.isfinite(expected) else 0)
        comparisons.append(Comparison(name, measure.value, expected, chance + rounding, subject=subject))
    return comparisons


@dataclass(frozen=True)
class CheckResult(Shown):
    """Every comparison that a check made, the baseline's file, and whether it was rewritten."""

    comparisons: list[Comparison]
    baseline: Path
    updated: bool

    @property
    def drifted(self) -> list[Comparison]:
        return [comparison for comparison in self.comparisons if not comparison.passed]

    @property
    def passed(self) -> bool:
        return not self.drifted
