"""The checksums of what simval wrote to a folder, kept in a hidden folder there.

There is one ledger for the commands that fill a folder, and one for each stem of single files, so that jobs
which write different files side by side share none.
"""

import hashlib
import json
import os
from collections.abc import Iterable
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from pydantic import TypeAdapter

from simval import limits
from simval.io.results.records import JSON_FORMAT_VERSION

FOLDER = ".simval-written"
OF_FOLDER = f"{FOLDER}/folder.json"
_LONGEST_STEM = 50


class Written(NamedTuple):
    """A file by its path from the folder. The files of a `group` were written together, and go together."""

    name: str
    group: str
    size: int
    sha256: str

    @classmethod
    def of(cls, folder: Path, name: str, group: str) -> "Written":
        with (folder / name).open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
            return cls(name, group, file.tell(), digest)

    def is_intact(self, folder: Path) -> bool:
        """Whether the file is still as it was written. One that cannot be read is not."""
        try:
            return (
                is_plain_file(folder, self.name)
                and (folder / self.name).stat().st_size == self.size
                and self == Written.of(folder, self.name, self.group)
            )
        except OSError:
            return False


_ENTRIES = TypeAdapter(list[Written])


def is_plain_file(folder: Path, name: str) -> bool:
    """Whether this is a regular file that is reached through no link: simval makes no links."""
    steps = [PurePosixPath(name), *PurePosixPath(name).parents[:-1]]
    return os.path.isfile(folder / name) and not any((folder / step).is_symlink() for step in steps)  # noqa: PTH113


def of_single_file(name: str) -> str:
    """The ledger that lists a single file and its companions."""
    stem = PurePosixPath(name).stem.casefold()
    if len(stem) > _LONGEST_STEM:
        stem = hashlib.sha256(os.fsencode(stem)).hexdigest()[:_LONGEST_STEM]
    return f"{FOLDER}/{stem}.files.json"


def read_ledger(folder: Path, ledger: str) -> list[Written] | None:
    """None if there is no such ledger, or if the file of its name is none."""
    try:
        if not is_plain_file(folder, ledger) or (folder / ledger).stat().st_size > limits.TEXT_FILE_BYTES:
            return None
        entries = _ENTRIES.validate_python(json.loads((folder / ledger).read_bytes())["written_by_simval"])
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return None
    return [entry for entry in entries if _stays_inside(entry.name)]


def write_ledger(path: Path, entries: Iterable[Written]) -> None:
    record = {"format_version": JSON_FORMAT_VERSION, "written_by_simval": sorted(set(entries))}
    path.write_text(json.dumps(record) + "\n", encoding="ascii")


def _stays_inside(name: str) -> bool:
    path = Path(name)
    return bool(path.parts) and not path.anchor and ".." not in path.parts and "\0" not in name
