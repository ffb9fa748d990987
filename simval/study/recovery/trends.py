"""Gathers measures into the lines of a study's trend plots."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simval.errors import InputError
from simval.study.result import Measure, select
from simval.study.spec import Plot

Key = tuple[tuple[str, Any], ...]
Line = list[tuple[Any, float, float]]

_MODELS_IN_A_PLOT = 4


@dataclass(frozen=True)
class Trend:
    """For each panel and each line in it, the points (x, value, standard error)."""

    plot: Plot
    panels: dict[Key, dict[Key, Line]]
    averaged_over: list[str]

    def extremes(self) -> list[tuple[float, Key]]:
        """The lowest and the highest point, each with the labels in which points differ."""
        points = [
            (value, (*panel * (len(self.panels) > 1), *key * (len(lines) > 1), (self.plot.x, x)))
            for panel, lines in self.panels.items()
            for key, line in lines.items()
            for x, value, _ in line
            if math.isfinite(value)
        ]
        return [end(points, key=lambda point: point[0]) for end in (min, max)] if points else []


def trends(plots: Sequence[Plot], measures: Sequence[Measure]) -> list[Trend]:
    found = []
    for number, plot in enumerate(plots, 1):
        chosen = [measure for measure in select(measures, plot.measure) if plot.x in measure.labels]
        if not chosen:
            remedy = "Run the study without it, and take its labels from the measures in results.json"
            raise InputError("no measure of the study fits this plot", remedy, place=f"plots[{number}]")
        found.append(_trend(plot, chosen))
    return found


def default_plots(
    swept: Sequence[str], targets: Sequence[str], best_first: Sequence[str], measures: Sequence[Measure]
) -> list[Plot]:
    """The bias of the target parameters against each swept value, for the best-ranked models."""
    wanted = {"quantity": "bias", "parameter": list(targets), "model": list(best_first[:_MODELS_IN_A_PLOT])}
    chosen = select(measures, wanted)
    return [
        Plot(measure=wanted, x=key)
        for key in swept
        if len({str(measure.labels[key]) for measure in chosen if key in measure.labels}) > 1
    ]


def _key(labels: Mapping[str, Any], names: Sequence[str]) -> Key:
    return tuple((name, _hashable(labels[name])) for name in names if name in labels)


def _hashable(value: Any) -> Any:
    return value if isinstance(value, int | float) else str(value)


def _trend(plot: Plot, measures: Sequence[Measure]) -> Trend:
    points: dict[tuple[Key, Key, Any], list[Measure]] = defaultdict(list)
    for measure in measures:
        labels = measure.labels
        points[_key(labels, plot.panels), _key(labels, plot.lines), _hashable(labels[plot.x])].append(measure)
    panels: dict[Key, dict[Key, Line]] = {}
    averaged: dict[str, None] = {}
    for (panel, line, x), group in points.items():
        values = [measure.value for measure in group]
        error = math.hypot(*(measure.error for measure in group)) / len(group)
        if len(group) > 1:
            error = max(error, float(np.std(values, ddof=1)) / math.sqrt(len(group)))
        averaged |= {key: None for m in group for key, v in m.labels.items() if v != group[0].labels.get(key)}
        panels.setdefault(panel, {}).setdefault(line, []).append((x, float(np.mean(values)), error))
    return Trend(plot, panels, list(averaged))
