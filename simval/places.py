"""Where the built-in data and the caches live."""

import atexit
import os
import shutil
import tempfile
from functools import cache
from pathlib import Path
from typing import Literal

from simval.errors import InputError, suggest

PACKAGE = Path(__file__).parent
Kind = Literal["substrate", "protocol", "study"]
_FOLDERS = {"substrate": "substrates", "protocol": "protocols", "study": "reports"}


def builtin_files(kind: Kind) -> dict[str, Path]:
    """The TOML file of each built-in name."""
    root = PACKAGE / "data" if (PACKAGE / "data").is_dir() else PACKAGE.parent
    folder = root / _FOLDERS[kind]
    if kind == "study":
        return {path.parent.name: path for path in sorted(folder.glob("*/study.toml"))}
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def locate(kind: Kind, name: str | os.PathLike[str], relative_to: Path = Path()) -> Path:
    """The file that a path or a built-in name stands for. A file of that name wins."""
    path = relative_to / Path(name).expanduser()
    if os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on an overlong name)
        return path
    if kind == "study" and os.path.isfile(path / "study.toml"):  # noqa: PTH113
        return path / "study.toml"
    known = builtin_files(kind)
    if str(name).lower() in known:
        return known[str(name).lower()]
    raise InputError(
        f"no such file, and no built-in {kind} has this name", suggest(str(name), known), place=str(name)
    )


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@cache
def _private_temporary_folder() -> Path:
    # Compiled kernels are code, so a folder that someone else could have filled is never used.
    if hasattr(os, "getuid"):
        folder = Path(tempfile.gettempdir()) / f"simval-{os.getuid()}"
        if _writable(folder) and folder.lstat().st_uid == os.getuid() and not folder.lstat().st_mode & 0o077:
            return folder
    folder = Path(tempfile.mkdtemp(prefix="simval-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def cache_folder(purpose: str) -> Path:
    """A writable folder: under SIMVAL_CACHE, the user's cache, or the temporary folder."""
    home_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    folder = Path(os.environ.get("SIMVAL_CACHE") or Path(home_cache) / "simval") / purpose
    if not _writable(folder):
        folder = _private_temporary_folder() / purpose
        folder.mkdir(exist_ok=True)
    return folder
