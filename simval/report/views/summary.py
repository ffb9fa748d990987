"""The few lines that stand for an object, as text and as HTML. No text is taken for markup."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from numbers import Real
from typing import Any

from simval.runtime.display import LONGEST_REPR, clipped
from simval.wording import counted, number

Row = Mapping[str, Any]

_MOST_ROWS = {"text": 12, "html": 30}
_MOST_SENTENCES = 12
_LONGEST_TITLE, _LONGEST_SENTENCE, _LONGEST_ENTRY = 300, 700, 60


@dataclass(frozen=True)
class Summary:
    """A title, sentences and a small table. `more` says where to find the rest."""

    title: str
    findings: Sequence[str] = ()
    warnings: Sequence[str] = ()
    rows: Sequence[Row] = ()
    more: str = ""

    def text(self) -> str:
        """As much as a repr has room for. What is left out is counted, so no warning goes unnoticed."""
        head, tail = clipped(self.title, _LONGEST_TITLE), clipped(self.more, _LONGEST_TITLE)
        room = LONGEST_REPR - len(head) - len(tail) - 2
        warnings = _fitting([f"Warning: {each}" for each in self.warnings], room // 3, "warning")
        table = _fitting(self._aligned(), room // 2, "row", len(self.rows) + bool(self.rows))
        room -= sum(len(line) + 1 for line in (*warnings, *table))
        findings = _fitting([f"- {each}" for each in self.findings], room, "finding")
        return "\n".join(filter(None, [head, *findings, *warnings, *table, tail]))

    def html(self) -> str:
        parts = [f"<p><b>{escape(clipped(self.title, _LONGEST_TITLE))}</b></p>"]
        if self.findings or self.warnings:
            items = [*_items(self.findings, "", "finding"), *_items(self.warnings, "Warning: ", "warning")]
            parts.append(f"<ul>{''.join(items)}</ul>")
        if self.rows:
            columns, *rows = self._entries("html")
            sides = ["right" if numeric else "left" for numeric in self._numeric(columns)]
            body = "".join(_html_row("td", row, sides) for row in rows)
            parts.append(
                f"<table><thead>{_html_row('th', columns, sides)}</thead><tbody>{body}</tbody></table>"
            )
            if len(self.rows) > len(rows):
                parts.append(f"<p>{_left_out(len(self.rows) - len(rows), 'row')}</p>")
        if self.more:
            parts.append(f"<p><small>{escape(self.more)}</small></p>")
        return f'<div class="simval">{"".join(parts)}</div>'

    def _entries(self, form: str) -> list[list[str]]:
        """The headings, and then the first rows."""
        rows = self.rows[: _MOST_ROWS[form]]
        columns = list(dict.fromkeys(key for row in rows for key in row))
        return [
            columns,
            *([clipped(number(row.get(key)), _LONGEST_ENTRY) for key in columns] for row in rows),
        ]

    def _numeric(self, columns: list[str]) -> list[bool]:
        return [
            any(isinstance(row.get(key), Real) for row in self.rows[: _MOST_ROWS["html"]]) for key in columns
        ]

    def _aligned(self) -> list[str]:
        if not self.rows:
            return []
        entries = self._entries("text")
        sides = [">" if numeric else "<" for numeric in self._numeric(entries[0])]
        widths = [max(map(len, column)) for column in zip(*entries, strict=True)]
        forms = [f"{side}{width}" for side, width in zip(sides, widths, strict=True)]
        return [f"  {'  '.join(map(format, row, forms))}".rstrip() for row in entries]


def _left_out(count: int, noun: str) -> str:
    return f"... and {counted(count, f'more {noun}')}"


def _fitting(lines: Sequence[str], room: int, noun: str, total: int = 0) -> list[str]:
    """The first lines that fit in so many characters, with a count of the rest of the `total`."""
    room -= len(_left_out(10**9, noun))
    kept: list[str] = []
    for line in lines:
        line = clipped(line, _LONGEST_SENTENCE if kept else min(room - 1, _LONGEST_SENTENCE))
        room -= len(line) + 1
        if room < 0:
            break
        kept.append(line)
    rest = (total or len(lines)) - len(kept)
    return [*kept, _left_out(rest, noun)] if rest else kept


def _items(sentences: Sequence[str], label: str, noun: str) -> Iterator[str]:
    for sentence in sentences[:_MOST_SENTENCES]:
        yield f"<li>{f'<b>{label}</b>' if label else ''}{escape(sentence)}</li>"
    if len(sentences) > _MOST_SENTENCES:
        yield f"<li>{_left_out(len(sentences) - _MOST_SENTENCES, noun)}</li>"


def _html_row(tag: str, entries: Iterable[str], sides: Sequence[str]) -> str:
    pairs = zip(entries, sides, strict=True)
    cells = (f'<{tag} style="text-align: {side}">{escape(text)}</{tag}>' for text, side in pairs)
    return f"<tr>{''.join(cells)}</tr>"
