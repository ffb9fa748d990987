"""Gathers measures into the lines of a study's trend plots."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from simval.errors import InputError
from simval.runtime.display import Brief
from simval.study.result import FIND_LABELS, Measure, grouped, select
from simval.study.spec import Names, Selector, Table

Labels = tuple[tuple[str, Any], ...]


class Plot(Table):
    """A measure against the label `x`, averaged over the labels that are not named here."""

    measure: Selector
    x: str
    lines: Names = Field(default=["model"])
    panels: Names = Field(default=["parameter"])
    caption: str = ""


class Point(NamedTuple):
    x: Any
    value: float
    error: float


@dataclass(frozen=True)
class Trend(Brief):
    """The points of each line of each panel. Panels and lines go by the labels that set them apart."""

    plot: Plot
    panels: dict[Labels, dict[Labels, list[Point]]]
    averaged_over: list[str]

    def known_points(self) -> Iterator[tuple[float, Labels]]:
        """Each value that is known, with the labels in which points differ."""
        for panel, lines in self.panels.items():
            for line, points in lines.items():
                labels = (panel if len(self.panels) > 1 else ()) + (line if len(lines) > 1 else ())
                for x, value, _ in points:
                    if math.isfinite(value):
                        yield value, (*labels, (self.plot.x, x))


def trends(plots: Sequence[Plot], measures: Sequence[Measure]) -> list[Trend]:
    found = []
    for number, plot in enumerate(plots, 1):
        chosen = [measure for measure in select(measures, plot.measure) if plot.x in measure.labels]
        if not chosen:
            raise InputError("no measure of the study fits this plot", FIND_LABELS, place=f"plots[{number}]")
        found.append(_trend(plot, chosen))
    return found


def default_trends(
    swept: Sequence[str], names: Mapping[str, Mapping[str, str]], measures: Sequence[Measure]
) -> list[Trend]:
    """The bias of each target against each swept value. `names` has each model's name for each target."""
    chosen = [
        replace(measure, labels={**measure.labels, "parameter": target})
        for measure in select(measures, {"quantity": "bias", "model": list(names)})
        for target, name in names[measure.labels["model"]].items()
        if name == measure.labels["parameter"]
    ]
    targets = list(dict.fromkeys(target for of_model in names.values() for target in of_model))
    wanted = {"quantity": "bias", "parameter": targets, "model": list(names)}
    plots = [
        Plot(measure=wanted, x=key)
        for key in swept
        if len({str(measure.labels[key]) for measure in chosen if key in measure.labels}) > 1
    ]
    return trends(plots, chosen)


def _labels(labels: Mapping[str, Any], names: Sequence[str]) -> Labels:
    return tuple((name, _hashable(labels[name])) for name in names if name in labels)


def _hashable(value: Any) -> Any:
    return value if isinstance(value, int | float) else str(value)


def _trend(plot: Plot, measures: Sequence[Measure]) -> Trend:
    def position(measure: Measure) -> tuple[Labels, Labels, Any]:
        labels = measure.labels
        return _labels(labels, plot.panels), _labels(labels, plot.lines), _hashable(labels[plot.x])

    panels: dict[Labels, dict[Labels, list[Point]]] = {}
    averaged: dict[str, None] = {}
    for (panel, line, x), group in grouped(measures, position).items():
        values = [measure.value for measure in group]
        error = math.hypot(*(measure.error for measure in group)) / len(group)
        if len(group) > 1:
            error = max(error, float(np.std(values, ddof=1)) / math.sqrt(len(group)))
        averaged |= {key: None for m in group for key, v in m.labels.items() if v != group[0].labels.get(key)}
        panels.setdefault(panel, {}).setdefault(line, []).append(Point(x, float(np.mean(values)), error))
    return Trend(plot, panels, list(averaged))
