"""What every kind of study returns."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from simval.runtime.display import BriefDict, BriefList, Reported, Rows
from simval.study.quantities import Vocabulary
from simval.study.spec import StudySpec

if TYPE_CHECKING:
    from simval.study.checks.claims import Verdict

Row = dict[str, Any]
Item = TypeVar("Item")
Key = TypeVar("Key")

FIND_LABELS = "Run the study without it, and take its labels from the measures in results.json"


class Origin(NamedTuple):
    """How a study was asked for. Its `source` is its file, a built-in name, or "" for a dictionary."""

    source: Path | str = ""
    large: bool = False
    seed: int | None = None
    error: float | None = None


@dataclass(frozen=True)
class Measure:
    """One number that a study found, and its standard error: 0 where chance plays no part.

    `labels` say what it belongs to. The error rests on `freedom` degrees of freedom. Only a `checked`
    measure is kept in a baseline.
    """

    quantity: str
    labels: Mapping[str, Any]
    value: float
    error: float = 0.0
    freedom: float = math.inf
    checked: bool = True

    @property
    def selector(self) -> dict[str, Any]:
        """Its quantity and labels, as `select` takes them."""
        return {"quantity": self.quantity, **self.labels}

    @property
    def name(self) -> str:
        return f"{self.quantity}: {', '.join(f'{key}={value}' for key, value in self.labels.items())}"


@dataclass(frozen=True)
class Comparison:
    """A value beside the one expected. Either is None if the other side has no such measure.

    `name` is its key in a baseline, and `subject` what a sentence calls it.
    """

    name: str
    value: float | None
    expected: float | None
    tolerance: float = 0.0
    against: str = "the baseline"
    subject: str = ""

    @property
    def passed(self) -> bool:
        if self.value is None or self.expected is None:
            return False
        if math.isnan(self.expected):
            return math.isnan(self.value)
        return self.value == self.expected or abs(self.value - self.expected) <= self.tolerance

    def __str__(self) -> str:
        subject, key = (self.subject, f" [{self.name}]") if self.subject else (self.name, "")
        if self.value is None or self.expected is None:
            return (
                f"{subject} is {'no longer measured' if self.value is None else 'not in the baseline'}.{key}"
            )
        return (
            f"{subject} is {self.value:.6g}, against {self.expected:.6g} from {self.against}: "
            f"off by {self.value - self.expected:+.3g}, where {self.tolerance:.3g} is allowed.{key}"
        )


@dataclass(frozen=True, eq=False)
class StudyResult(Reported):
    """A study's measures, its tables by the name of their CSV file, and its resolved input and truth.

    `findings` say in sentences what the study found, and `warnings` what may spoil that. `units` holds the
    declared unit of each parameter that the measures name. Each kind of study gives these three, and says
    whether any signal `is_walked`. `Study.run` adds the `verdicts` on the study's claims, a first
    finding that counts them, and the `origin`.
    """

    spec: StudySpec
    measures: list[Measure]
    tables: Mapping[str, Iterable[Row]]
    record: dict[str, Any]
    findings: list[str] = field(default_factory=list, kw_only=True)
    warnings: list[str] = field(default_factory=list, kw_only=True)
    units: Mapping[str, str] = field(default_factory=dict, kw_only=True)
    is_walked: bool = field(default=False, kw_only=True)
    verdicts: "list[Verdict]" = field(default_factory=list, kw_only=True)
    origin: Origin = field(default=Origin(), kw_only=True)

    def __post_init__(self) -> None:
        tables = {name: Rows(rows) if isinstance(rows, list) else rows for name, rows in self.tables.items()}
        vars(self).update(
            measures=BriefList(self.measures), tables=BriefDict(tables), record=BriefDict(self.record)
        )

    @property
    def vocabulary(self) -> Vocabulary:
        """What readers call the values that the measures name."""
        return Vocabulary(self.units)

    def gates(self) -> list[Comparison]:
        """The comparisons that must hold whatever the baseline says."""
        return []


def select(measures: Iterable[Measure], wanted: Mapping[str, Any]) -> list[Measure]:
    """The measures with this quantity and these labels. A list stands for any of its values."""
    choices = {key: value if isinstance(value, list) else [value] for key, value in wanted.items()}

    def matches(labels: Row) -> bool:
        return all(key in labels and labels[key] in values for key, values in choices.items())

    return [measure for measure in measures if matches(measure.selector)]


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    """The items that share each key, in the order in which keys are first met."""
    groups: dict[Key, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def series_along(label: str, measures: Iterable[Measure]) -> list[list[Measure]]:
    """Each set of two or more measures that differ only in this label, in rising order of it."""
    labelled = (measure for measure in measures if label in measure.labels)
    lines = grouped(labelled, lambda measure: str({**measure.labels, label: None})).values()
    return [sorted(line, key=lambda measure: measure.labels[label]) for line in lines if len(line) > 1]
