"""What a view must give, and how that becomes a DataFrame, a figure or a report.

pandas and Matplotlib are imported where they are used, so that a repr waits for neither.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from simval.errors import InputError, suggest
from simval.report.views.summary import Row, Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from simval.report.page.document import Page

Subject = TypeVar("Subject")
Item = TypeVar("Item")
# Rows, or else columns by name.
Table = Iterable[Row] | Mapping[str, Any]


@dataclass(frozen=True)
class View(Generic[Subject]):
    """Every view gives `summary` and `tables`. One that draws gives `page`, or else `figures` alone."""

    subject: Subject

    def summary(self) -> Summary:
        raise NotImplementedError

    def tables(self) -> Mapping[str, Table]:
        """By name, the main one first."""
        raise NotImplementedError

    def page(self) -> Page:
        raise NotImplementedError

    def figures(self) -> Mapping[str, Figure]:
        """By name, the main one first."""
        page = self.page()
        blocks = sorted(page.figures(), key=lambda block: block["name"] != page.key_figure)
        return {block["name"]: block["figure"] for block in blocks}

    def inputs(self) -> Iterable[Path]:
        """The files that the subject was made from, which its report must not replace."""
        return ()

    def frame(self, name: str | None) -> DataFrame:
        import pandas

        table = chosen(self.tables(), name, "table")
        return pandas.DataFrame(dict(table) if isinstance(table, Mapping) else list(table))

    def plot(self, name: str | None) -> Figure:
        """The figure, handed to pyplot so that `pyplot.show()` and a notebook's cell both show it."""
        from matplotlib import pyplot

        figure = chosen(self.figures(), name, "figure")
        adopt: Any = lambda **_: figure  # noqa: E731
        pyplot.figure(FigureClass=adopt)
        if "inline" in pyplot.get_backend():
            vars(figure)["_repr_mimebundle_"] = partial(_show_once, figure)
        return figure

    def write_report(self, path: str | os.PathLike[str], force: bool) -> Path:
        from simval.report.views.later import write_later

        return write_later(self.page, Path(path), self.inputs(), force)


def chosen(items: Mapping[str, Item], name: str | None, kind: str) -> Item:
    """The item of this name, or else the first."""
    if not items:
        raise InputError(f"this result has no {kind}")
    if name is not None and name not in items:
        raise InputError(f"there is no {kind} called '{name}'", suggest(str(name), items))
    return items[name or next(iter(items))]


def _show_once(figure: Figure, **_: Any) -> None:
    """A notebook shows a cell's last value, and then every figure that is still open."""
    from matplotlib import pyplot

    pyplot.close(figure)
