"""Outputs appear whole or not at all, and never in place of an input."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from simval.errors import InputError

PathLike = str | os.PathLike[str]


@contextmanager
def staged(folder: PathLike, inputs: Iterable[object] = ()) -> Iterator[Path]:
    """Yield an empty folder whose files move into `folder` once all are written.

    After an error nothing moves. Those of `inputs` that name existing files are never replaced.
    """
    target = Path(folder)
    created = [path for path in (target, *target.parents) if not os.path.lexists(path)]
    stage = None
    try:
        target.mkdir(parents=True, exist_ok=True)
        stage = Path(tempfile.mkdtemp(prefix=".simval-partial-", dir=target))
        yield stage
        _publish(stage, target, inputs)
    except OSError as error:
        cause = "this is a file, not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(
            f"cannot write here: {cause or error}", "Free some space or choose another place", target
        ) from error
    finally:
        if stage is not None:
            shutil.rmtree(stage, ignore_errors=True)
        for path in created:
            with suppress(OSError):
                path.rmdir()


def check_output_folder(folder: PathLike, names: Iterable[str], inputs: Iterable[object]) -> None:
    """Refuse, before any long work, a folder in which these files could not be written."""
    refuse_to_replace((Path(folder) / name for name in names), inputs)
    with staged(folder):
        pass


def refuse_to_replace(outputs: Iterable[PathLike], inputs: Iterable[object]) -> None:
    """Raise if an output is one of the input files, or a folder."""
    files = [Path(i) for i in inputs if isinstance(i, str | os.PathLike) and os.path.isfile(i)]  # noqa: PTH113
    for output in map(Path, outputs):
        if output.is_dir():
            raise InputError("this output is a folder", "Give a file name", output)
        if output.exists() and any(output.samefile(file) for file in files):
            raise InputError("this output would replace an input", "Choose another name for it", output)


def _publish(stage: Path, target: Path, inputs: Iterable[object]) -> None:
    moves = {file: target / file.relative_to(stage) for file in sorted(stage.rglob("*")) if file.is_file()}
    refuse_to_replace(moves.values(), inputs)
    for file, destination in moves.items():
        destination.parent.mkdir(parents=True, exist_ok=True)
        with file.open("rb+") as handle:
            os.fsync(handle.fileno())
    for file, destination in moves.items():
        file.replace(destination)
