"""The one rule for all output: replace only what simval wrote, and leave nothing of an earlier run."""

import filecmp
import fnmatch
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from simval.errors import InputError, warn
from simval.io.atomic import PathLike, flush, staging
from simval.io.output import ledger
from simval.io.output.contents import FIGURES, REPORT, RESULTS, SCHEME, group_of
from simval.io.output.ledger import Written, is_plain_file, read_ledger
from simval.io.output.marks import is_signal_table, record_in
from simval.settings.output import FORCE

_MOST_NAMED = 5


@dataclass(frozen=True)
class Destination:
    """A place that has been checked for these `names`, in which * stands for any text.

    What is written joins the `group`, and is listed in `ledger_name`. A file that says who wrote it needs no
    ledger, and is known by its `mark`. `inputs` are never replaced or removed, even by `force`.
    """

    folder: Path
    names: Sequence[str]
    inputs: Sequence[Path]
    force: bool
    group: str = ""
    ledger_name: str = ""
    mark: Callable[[Path], bool] | None = None

    def checked(self) -> "Destination":
        with staging(self.folder):
            self._refuse(self._in_the_way(self.names, self._known()))
        return self

    @contextmanager
    def staged(self) -> Iterator[Path]:
        """Yield an empty folder whose files take their places once all are written, or else none does."""
        with staging(self.folder) as stage:
            yield stage
            self._publish(stage)

    def _publish(self, stage: Path) -> None:
        names = sorted(file.relative_to(stage).as_posix() for file in stage.rglob("*") if file.is_file())
        known = self._known()
        # The folder may have changed during the work.
        for name in self._in_the_way(names, known):
            if name in names and is_plain_file(self.folder, name) and not self.force:
                if filecmp.cmp(stage / name, self.folder / name, shallow=False):
                    names.remove(name)
                elif name.startswith(f"{FIGURES}/"):
                    warn(f"{self.folder / name} is not simval's, and stays. The report has that figure.")
                    names.remove(name)
        obstacles = self._in_the_way(names, known)
        self._refuse(obstacles)
        for name in names:
            flush(stage / name)
        fresh = [Written.of(stage, name, self._group_of(name)) for name in names] if self.ledger_name else []
        listed = self._listed()
        stale = self._stale(listed, names)

        folders = {name.partition("/")[0] for name in (*names, self.ledger_name) if "/" in name}
        for name in folders.intersection(obstacles):
            (self.folder / name).unlink(missing_ok=True)
        for name in folders:
            (self.folder / name).mkdir(exist_ok=True)
        # Old and new are both listed while files move, so that a run that is killed leaves none unknown.
        self._record(stage, [*listed, *fresh])
        for entry in stale:
            (self.folder / entry.name).unlink(missing_ok=True)
        for name in names:
            (stage / name).replace(self.folder / name)
        for parent in {Path(entry.name).parent for entry in stale} - {Path()}:
            with suppress(OSError):
                (self.folder / parent).rmdir()
        kept = [
            each for each in listed if each.name not in names and os.path.lexists(self.folder / each.name)
        ]
        self._record(stage, [*kept, *fresh])

    def _group_of(self, name: str) -> str:
        return group_of(name, self.group) if self.ledger_name == ledger.OF_FOLDER else self.group

    def _record(self, stage: Path, entries: Iterable[Written]) -> None:
        if self.ledger_name:
            ledger.write_ledger(stage / ledger.FOLDER, entries)
            flush(stage / ledger.FOLDER)
            (stage / ledger.FOLDER).replace(self.folder / self.ledger_name)

    def _listed(self) -> list[Written]:
        """What this output's ledger lists, with what the first release wrote in its place."""
        if not self.ledger_name:
            return []
        entries = read_ledger(self.folder, self.ledger_name)
        if self.ledger_name != ledger.OF_FOLDER:
            entries = entries or []
            found = dict.fromkeys(_released_table(self.folder / self.group), self.group)
        elif entries is None:
            from simval.io.output.first_release import released_files

            entries, found = [], released_files(self.folder)
        else:
            return entries
        # A ledger has the last word: a file that differs from it was changed, whatever it looks like.
        unlisted = [name for name in found if not any(each.name == name for each in self._entries_for(name))]
        unlisted = [name for name in unlisted if is_plain_file(self.folder, name)]
        return [*entries, *(Written.of(self.folder, name, found[name]) for name in unlisted)]

    def _entries_for(self, name: str) -> list[Written]:
        ledgers = (ledger.OF_FOLDER, ledger.of_single_file(name))
        return [entry for each in ledgers for entry in read_ledger(self.folder, each) or []]

    def _known(self) -> Callable[[str], bool]:
        """Tells whether simval wrote the file of a name, as it now is."""
        listed = self._listed()

        def is_known(name: str) -> bool:
            if self.mark:
                return is_plain_file(self.folder, name) and self.mark(self.folder / name)
            entries = {*listed, *self._entries_for(name)}
            alike = (each._replace(name=name) for each in entries if each.name.casefold() == name.casefold())
            return any(entry.is_intact(self.folder) for entry in alike)

        return is_known

    def _in_the_way(self, patterns: Sequence[str], is_known: Callable[[str], bool]) -> list[str]:
        """What is not simval's and stands where these would go, or would on a disk that ignores case."""
        wanted = [*patterns, *filter(None, [self.ledger_name])]
        found = []
        for parent in sorted({name.rpartition("/")[0] for name in wanted}):
            place = self.folder / parent
            if parent and (place.is_symlink() or (place.exists() and not place.is_dir())):
                self._refuse_input(parent)
                found.append(parent)
                continue
            inside = [name for name in wanted if name.rpartition("/")[0] == parent]
            for name in _matching(self.folder, parent, inside, self.ledger_name == ledger.OF_FOLDER):
                self._refuse_input(name)
                if (path := self.folder / name).is_dir() and not path.is_symlink():
                    raise InputError("this output is a folder", "Move it, or choose another name", path)
                is_ledger = parent == ledger.FOLDER and read_ledger(self.folder, name) is not None
                if not (is_ledger or is_known(name)):
                    found.append(name)
        return found

    def _is_input(self, name: str) -> bool:
        path = self.folder / name
        return path.exists() and any(path.samefile(file) for file in self.inputs)

    def _refuse_input(self, name: str) -> None:
        if self._is_input(name):
            raise InputError(
                "this output would replace an input", "Choose another name for it", self.folder / name
            )

    def _refuse(self, names: list[str]) -> None:
        if not names or self.force:
            return
        shown = ", ".join(names[:_MOST_NAMED])
        shown += f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        one = len(names) == 1
        them = "it" if one else "them"
        raise InputError(
            f"{shown} {'is' if one else 'are'} in the way of this output, and simval did not write {them}, "
            f"or {'it was' if one else 'they were'} changed since",
            f"Nothing was written. Choose another place, or give {FORCE} to replace {them}",
            self.folder.absolute(),
        )

    def _stale(self, listed: list[Written], names: list[str]) -> list[Written]:
        """The earlier files that could be mistaken for this run's, and that it does not replace."""
        groups = {self.group, SCHEME} if self.group == "design" else {self.group}
        # A report that is written on its own replaces no tables.
        if self.ledger_name == ledger.OF_FOLDER and "report.html" in self.names and self.group != REPORT:
            # Results that this run reads, such as the maps that it scores, are no earlier run of it.
            read = {entry.group for entry in listed if self._is_input(entry.name)}
            groups |= {REPORT, *(RESULTS - read)}
        earlier = [each for each in listed if each.group in groups and each.name not in names]
        earlier = [each for each in earlier if not self._is_input(each.name)]
        stale = [entry for entry in earlier if entry.is_intact(self.folder)]
        for name in sorted({entry.name for entry in earlier} - {entry.name for entry in stale}):
            if os.path.lexists(self.folder / name):
                warn(f"{self.folder / name} is not of this run. It stays, since somebody changed it.")
        return stale


def output_folder(
    folder: PathLike, kind: str, names: Sequence[str], inputs: Iterable[object], force: bool
) -> Destination:
    """The checked folder of a run of this kind, which may write these names."""
    return Destination(Path(folder), names, _files(inputs), force, kind, ledger.OF_FOLDER).checked()


def output_file(path: Path, names: Sequence[str], inputs: Iterable[object], force: bool) -> Destination:
    """The checked place of a single file. `names`, of it and its companions, are checked at once."""
    listed_in = ledger.of_single_file(path.name)
    return Destination(path.parent, names, _files(inputs), force, path.name, listed_in).checked()


def marked_files(
    paths: Sequence[Path], mark: Callable[[Path], bool], inputs: Iterable[object], force: bool
) -> Destination:
    """The checked place of files in one folder that say who wrote them, and so may travel with no ledger."""
    if nameless := [path for path in paths if path.name in ("", "..")]:
        raise InputError("this output is a folder", "Give a file name", nameless[0])
    return Destination(
        paths[0].parent, [path.name for path in paths], _files(inputs), force, mark=mark
    ).checked()


def _files(inputs: Iterable[object]) -> list[Path]:
    return [Path(each) for each in inputs if isinstance(each, str | os.PathLike) and os.path.isfile(each)]  # noqa: PTH113


def _matching(folder: Path, parent: str, names: Sequence[str], wildcards: bool) -> list[str]:
    """What a folder's subfolder holds under these names, in any letter case."""
    if not (folder / parent).is_dir():
        return []
    wanted = {name.casefold() for name in names}
    patterns = [name for name in wanted if wildcards and "*" in name]
    present = sorted(f"{parent}/{path.name}".lstrip("/") for path in (folder / parent).iterdir())
    return [
        name
        for name in present
        if name.casefold() in wanted or any(fnmatch.fnmatchcase(name.casefold(), each) for each in patterns)
    ]


def _released_table(table: Path) -> Iterator[str]:
    """The names of a signal table and of its record, as far as they are the first release's."""
    if table.suffix.lower() == ".csv":
        if is_signal_table(table):
            yield table.name
        if "diagnostics" in record_in(record := table.with_suffix(".json")):
            yield record.name
