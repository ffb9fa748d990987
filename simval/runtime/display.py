"""How objects show themselves at a prompt and in a notebook.

A class inherits one of these and holds no display code. That is in `report.views`, which is loaded on first
use: no layer imports the one above it, and a change of wording recompiles no kernel.
"""

from __future__ import annotations

import dataclasses
import importlib
import inspect
import os
from collections.abc import Mapping, Sized
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

LONGEST_REPR = 2000
_LONGEST_VALUE = 200
_MOST_ITEMS = 8


def clipped(text: str, length: int = LONGEST_REPR) -> str:
    return text if len(text) <= length else f"{text[: length - 3]}..."


def brief(value: Any) -> str:
    """The value's repr if it is short, and otherwise its kind and size."""
    shape = getattr(value, "shape", None)
    if isinstance(shape, tuple) and hasattr(value, "dtype"):
        if shape and value.size > _MOST_ITEMS:
            return f"<array {'×'.join(map(str, shape))}>"
        value = value.tolist()
    is_collection = (
        isinstance(value, Sized)
        and not isinstance(value, str)
        and (isinstance(value, list | dict) or not isinstance(value, Brief))
    )
    if not (is_collection and len(value) > _MOST_ITEMS) and len(text := repr(value)) <= _LONGEST_VALUE:
        return text
    if isinstance(value, Mapping):
        return f"<{clipped(', '.join(map(str, value)), _LONGEST_VALUE)}>"
    if isinstance(value, str):
        return clipped(repr(value), _LONGEST_VALUE)
    return f"<{type(value).__name__}{f' of {len(value):,}' if is_collection else ''}>"


class Brief:
    """For a dataclass or a pydantic model: a repr that names its fields, and sums up the large ones."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # A dataclass would write a repr of its own over an inherited one.
        nearest = next(each for each in cls.__mro__ if issubclass(each, Brief) and "__repr__" in vars(each))
        cls.__repr__ = nearest.__repr__  # type: ignore[method-assign]

    def __repr__(self) -> str:
        values: Any = self
        if dataclasses.is_dataclass(self):
            values = ((each.name, getattr(self, each.name)) for each in dataclasses.fields(self) if each.repr)
        listed = ", ".join(f"{name}={brief(value)}" for name, value in values if value is not None)
        return clipped(f"{type(self).__name__}({listed})")


def _view(subject: object) -> Any:
    return importlib.import_module("simval.report.views").view_of(subject)


class _PlainSignature:
    """A class's arguments without their types, with which `help` would open on a screenful."""

    def __get__(self, instance: object, owner: Any) -> inspect.Signature:
        _, *parameters = inspect.signature(owner.__init__).parameters.values()
        return inspect.Signature([each.replace(annotation=each.empty) for each in parameters])


class Shown(Brief):
    """Has a summary, as text and as HTML, and tables."""

    __signature__ = _PlainSignature()

    def __repr__(self) -> str:
        return clipped(_view(self).summary().text())

    def _repr_html_(self) -> str:
        return _view(self).summary().html()

    def to_pandas(self, table: str | None = None) -> DataFrame:
        """The main table as a pandas DataFrame, or the `table` of this name."""
        return _view(self).frame(table)


class Plotted(Shown):
    """Also draws itself."""

    def plot(self, figure: str | None = None) -> Figure:
        """The main figure, or the `figure` of this name, as a Matplotlib Figure.

        A notebook shows it as a cell's last value. Elsewhere, save it with `.savefig(path)`.
        """
        return _view(self).plot(figure)


class Reported(Plotted):
    """Also has a report."""

    def report(self, path: str | os.PathLike[str], *, force: bool = False) -> Path:
        """Write the report, and return the path of its page.

        `path` is a file that ends in .html, or else a folder, which gets report.html and figures/. Without
        `force`, only what simval wrote is replaced.
        """
        return _view(self).write_report(path, force)


class Rows(Shown, list[dict[str, Any]]):
    """The rows of a table, as a list of dictionaries."""


class BriefList(list[Any]):
    """A list that prints its length and its first items, if it is long."""

    def __repr__(self) -> str:
        if len(self) <= _MOST_ITEMS:
            return clipped(super().__repr__())
        return clipped(f"[{', '.join(map(brief, self[:3]))}, and {len(self) - 3:,} more]")


class BriefDict(dict[str, Any]):
    """A dictionary that sums up its large values."""

    def __repr__(self) -> str:
        return clipped(f"{{{', '.join(f'{key!r}: {brief(value)}' for key, value in self.items())}}}")
