"""A report: findings, then sections of text, tables and figures, in one self-contained HTML file."""

import base64
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any, Literal

import jinja2
import numpy as np
from markupsafe import Markup
from matplotlib.figure import Figure

from simval import __version__
from simval.report.page.style import house_style
from simval.wording import number, percent

# A longer table shows its first rows, until the reader asks for all of them or prints the page.
_LONGEST_OPEN_TABLE = 20
_FIRST_ROWS = 12
_FIRST_GRID_ROWS = 8

Tone = Literal["good", "unknown", "weak", "bad"]
# From the best to the worst. The signs tell them apart without colour.
_SIGNS: dict[Tone, str] = {"good": "✓", "unknown": "?", "weak": "±", "bad": "✗"}
_TONES: dict[str, Tone] = {"recovered": "good", "imprecise": "weak", "biased": "bad"}


@dataclass(frozen=True)
class TableEntry:
    """A table entry that shows `text` and sorts by `value`."""

    text: str
    value: float | None = None
    tone: Tone | None = None
    detail: str = ""


def verdict(word: str, detail: str = "", tone: Tone | None = None) -> TableEntry:
    """A coloured table entry with a sign, the verdict, and a line of `detail` below it.

    The verdicts of a `Score` have their own tones; give one for any other word.
    """
    tone = tone or _TONES.get(word, "unknown")
    return TableEntry(f"{_SIGNS[tone]} {word}", list(_SIGNS).index(tone), tone, detail)


def share(fraction: float, signed: bool = False) -> TableEntry:
    """A table entry that shows a percentage."""
    return TableEntry(percent(fraction, signed), fraction)


def _entry(content: Any) -> TableEntry:
    if isinstance(content, np.generic):
        content = content.item()
    if isinstance(content, TableEntry):
        return content
    if isinstance(content, Real) and not isinstance(content, bool):
        return TableEntry(number(content), float(content))
    return TableEntry(number(content), math.nan if content is None else None)


def _alignment(column: Sequence[TableEntry]) -> str:
    if any(entry.tone for entry in column):
        return "verdicts"
    return "number" if any(entry.value is not None for entry in column) else ""


@dataclass
class Section:
    """All text is shown as it is given: none of it is taken for markup.

    A `folded` section shows only its title until it is clicked or printed.
    """

    title: str
    blocks: list[dict[str, Any]] = field(default_factory=list)
    folded: bool = False

    def fold(self, title: str) -> "Section":
        """A folded part of this section, for detail."""
        part = Section(title, folded=True)
        self._add("fold", section=part)
        return part

    def heading(self, text: str) -> None:
        self._add("heading", text=text)

    def text(self, text: str) -> None:
        self._add("text", text=text)

    def code(self, text: str) -> None:
        self._add("code", text=text)

    def bullets(self, items: Iterable[str]) -> None:
        self._add("bullets", lines=list(items))

    def table(self, columns: Sequence[str], rows: Iterable[Sequence[Any]], caption: str = "") -> None:
        """A sortable table of numbers, text or `TableEntry`s. A column of empty text is left out."""
        entries = [[_entry(content) for content in row] for row in rows]
        used = [i for i in range(len(columns)) if not entries or any(row[i].text for row in entries)]
        heads = [(columns[i], _alignment([row[i] for row in entries])) for i in used]
        entries = [[row[i] for i in used] for row in entries]
        first = _FIRST_ROWS if len(entries) > _LONGEST_OPEN_TABLE else 0
        self._add("table", columns=heads, rows=entries, caption=caption, first_rows=first, grid=False)

    def grid(self, columns: Sequence[str], rows: Iterable[Sequence[Any]], caption: str = "") -> None:
        """A table of `verdict`s, to be taken in at a glance. Each row begins with its name."""
        self.table(columns, rows, caption)
        is_long = len(self.blocks[-1]["rows"]) > _FIRST_ROWS
        self.blocks[-1].update(grid=True, first_rows=_FIRST_GRID_ROWS if is_long else 0)

    def figure(self, name: str, figure: Figure, caption: str) -> None:
        """A figure, which is also saved as figures/NAME.pdf and .svg. Rasterise its dense artists."""
        self._add("figure", name=name, figure=figure, caption=caption)

    def figures(self) -> list[dict[str, Any]]:
        found = []
        for block in self.blocks:
            if block["kind"] == "fold":
                found += block["section"].figures()
            elif block["kind"] == "figure":
                found.append(block)
        return found

    def _add(self, kind: str, **content: Any) -> None:
        self.blocks.append({"kind": kind, **content})


@dataclass
class Page:
    """The `opening` stands above the findings, with no title."""

    title: str
    subtitle: str = ""
    findings: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    key_figure: str = ""
    opening: Section = field(default_factory=lambda: Section(""))

    def section(self, title: str, folded: bool = False) -> Section:
        self.sections.append(Section(title, folded=folded))
        return self.sections[-1]

    def figures(self) -> list[dict[str, Any]]:
        return [block for section in (self.opening, *self.sections) for block in section.figures()]

    def write(self, folder: Path) -> None:
        """Write report.html, and each figure under figures/."""
        used: set[str] = set()
        for index, block in enumerate(self.figures(), 1):
            stem = re.sub(r"[^a-z0-9]+", "-", block["name"].lower()).strip("-")[:80]
            stem = stem if stem and stem not in used else f"{stem}_{index}"
            used.add(stem)
            svg = base64.b64encode(_save(block["figure"], folder / "figures" / stem)).decode()
            block.update(index=index, svg=svg, inches=block["figure"].get_figwidth())
        loader = jinja2.PackageLoader("simval.report.page")
        templates = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
        templates.filters["breakable"] = _breakable
        html = templates.get_template("page.html").render(page=self, version=__version__)
        (folder / "report.html").write_text(html, encoding="utf-8", errors="replace")


def _breakable(text: str) -> Markup:
    """A long name such as ZeppelinGDRCylindersDot may wrap between its parts, to fit the page."""
    parts = re.split(r"(?<=[a-z])(?=[A-Z])", text) if re.search(r"\w{17}", text) else [text]
    return Markup("<wbr>").join(parts)


def _save(figure: Figure, stem: Path) -> bytes:
    stem.parent.mkdir(exist_ok=True)
    with house_style():
        figure.savefig(stem.with_suffix(".svg"), metadata={"Date": None})
        figure.set_layout_engine(None)  # Laid out once is enough, and half the cost of saving.
        figure.savefig(stem.with_suffix(".pdf"), metadata={"CreationDate": None})
    return stem.with_suffix(".svg").read_bytes()
