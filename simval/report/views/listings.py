"""Rows of a table, and what simval has built in or has cached."""

from collections.abc import Iterable, Mapping
from typing import Any

from simval.report.views.summary import Row, Summary
from simval.report.views.view import Table, View
from simval.wording import counted

_MOST_COLUMNS = 8


class RowsView(View[Iterable[Row]]):
    def summary(self) -> Summary:
        rows = list(self.subject)
        columns = list(rows[0]) if rows else []
        first = [{name: row.get(name) for name in columns[:_MOST_COLUMNS]} for row in rows]
        more = f".to_pandas() also has {', '.join(columns[_MOST_COLUMNS:])}." * (len(columns) > _MOST_COLUMNS)
        return Summary(f"Table of {counted(len(rows), 'row')}", rows=first, more=more)

    def tables(self) -> dict[str, Table]:
        return {"rows": self.subject}


class BuiltinsView(View[Mapping[str, Mapping[str, str]]]):
    def summary(self) -> Summary:
        more = ".to_pandas() describes each."
        if len(self.subject) == 1:
            ((kind, entries),) = self.subject.items()
            rows = [{"name": name, "description": text} for name, text in entries.items()]
            return Summary(f"Built-in {kind}", rows=rows, more=more)
        lines = [f"{kind}: {', '.join(entries)}" for kind, entries in self.subject.items()]
        return Summary("Built-in names", lines, more=more)

    def tables(self) -> dict[str, Table]:
        entries = ((kind, *entry) for kind, named in self.subject.items() for entry in named.items())
        return {"names": (dict(zip(("kind", "name", "description"), each, strict=True)) for each in entries)}


class CacheView(View[Any]):
    def summary(self) -> Summary:
        folder, *lines = str(self.subject).split("\n")
        return Summary(f"Cache in {folder}", [line.strip() for line in lines])

    def tables(self) -> dict[str, Table]:
        files, sizes = self.subject.files, self.subject.bytes
        return {"cache": ({"holds": name, "files": files[name], "bytes": sizes[name]} for name in files)}
