"""The look of every figure."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from simval.wording import number

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
SEQUENTIAL = "viridis"
DIVERGING = "RdBu_r"
GREY = "#666666"

_SETTINGS: Any = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 9.5,
    "font.size": 9,
    "image.cmap": SEQUENTIAL,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
    "svg.hashsalt": "simval",
}


def house_style() -> AbstractContextManager[None]:
    """Our settings, for a while only: the caller's own plots keep theirs."""
    return matplotlib.rc_context(_SETTINGS)


@contextmanager
def panels(
    rows: int = 1, columns: int = 1, width: float = 9.0, height: float | None = None, **subplots: Any
) -> Iterator[tuple[Figure, list[Any]]]:
    """A figure (sizes in inches) and a flat list of its axes, to be drawn inside the `with` block."""
    with house_style():
        figure = Figure(figsize=(width, height or 3.0 * rows), layout="constrained")
        yield figure, list(figure.subplots(rows, columns, squeeze=False, **subplots).flat)


@contextmanager
def panel_grid(
    count: int, columns: int = 3, row_height: float = 2.7, **subplots: Any
) -> Iterator[tuple[Figure, list[Any]]]:
    """Exactly `count` panels, in rows of at most `columns`."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    with panels(rows, columns, min(9.0, 5.0 * columns), row_height * rows, **subplots) as (figure, axes):
        for spare in axes[count:]:
            spare.remove()
        yield figure, axes[:count]


def series(index: int) -> dict[str, str]:
    """The colour and marker of one series; the marker tells series apart in grey print."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": MARKERS[(index + index // len(COLOURS)) % len(MARKERS)],
    }


def literal(text: str) -> str:
    """A user's text for a figure, where dollar signs would otherwise start a formula."""
    return text.replace("$", r"\$")


def scale_for_bars(axis: Any, largest: float, linear_up_to: float) -> str:
    """Make an x or y axis logarithmic past a size, if some bars would dwarf the rest.

    Returns what its label must then add.
    """
    if not largest > 10 * linear_up_to:
        return ""
    decades = range(math.floor(math.log10(linear_up_to)), math.ceil(math.log10(largest)) + 1)
    steps = (1, 3) if len(decades) <= 4 else (1,)
    ticks = [step * 10.0**decade for decade in decades[:: 1 + len(decades) // 7] for step in steps]
    ticks = [0, *(tick for tick in ticks if linear_up_to <= tick < 3 * largest)]
    getattr(axis.axes, f"set_{axis.axis_name}scale")("symlog", linthresh=linear_up_to)
    axis.set_ticks(ticks, [number(tick) for tick in ticks])
    return f", logarithmic past {linear_up_to:g}"
