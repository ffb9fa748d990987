"""Outputs appear whole or not at all: they are written to a hidden folder, and then moved into place."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from simval.errors import InputError

PathLike = str | os.PathLike[str]


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """Yield an empty folder inside `folder`. Afterwards it goes, and so do new folders that stayed empty."""
    created = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    # Not mkdtemp: on Windows, files that are moved out of its folder keep its owner-only access.
    stage = folder / f".simval-partial-{secrets.token_hex(8)}"
    try:
        stage.mkdir(parents=True)
        yield stage
    except OSError as error:
        is_file = os.path.lexists(folder) and not os.path.isdir(folder)  # noqa: PTH112 (Path.is_dir may raise)
        cause = "this is a file, not a folder" if is_file else error.strerror
        remedy = "Choose another place" if is_file else "Free some space or choose another place"
        raise InputError(f"cannot write here: {cause or error}", remedy, folder) from error
    finally:
        shutil.rmtree(stage, ignore_errors=True)
        for path in created:
            with suppress(OSError):
                path.rmdir()


def flush(file: Path) -> None:
    """Have a file on the disk before it takes another's place."""
    with file.open("rb+") as handle:
        os.fsync(handle.fileno())
