"""Figures and tables with a row for each model, best first."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from simval.arrays import Floats, Ints, median
from simval.report.page.document import Section
from simval.report.page.style import literal, panels
from simval.selection.analysis import Analysis


@contextmanager
def model_rows(
    analysis: Analysis, columns: int, most: int | None = None, **subplots: Any
) -> Iterator[tuple[Figure, list[Any], Ints]]:
    """Panels side by side that share a list of models, and the height of each model in `analysis.order`."""
    order = analysis.order[:most]
    places = np.arange(len(order))
    with panels(1, columns, height=1.3 + 0.16 * len(order), sharey=True, **subplots) as (figure, axes):
        yield figure, axes, places
        axes[0].set_yticks(places, [literal(analysis.names[index]) for index in order], fontsize=8)
        axes[0].set_ylim(len(order) - 0.5, -0.5)


def add_model_table(
    section: Section, analysis: Analysis, columns: Mapping[str, Floats], caption: str
) -> None:
    """Each column is [voxels, models], and is shown as its median over the voxels."""
    medians = [median(values, axis=0) for values in columns.values()]
    rows = [[analysis.names[index], *(column[index] for column in medians)] for index in analysis.order]
    over_voxels = "" if analysis.single_voxel else " Medians over the voxels."
    section.table(["Model", *columns], rows, caption + over_voxels)
