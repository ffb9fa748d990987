"""Where the cache is."""

import atexit
import os
import shutil
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Literal, get_args

Purpose = Literal["kernels", "walks"]
PURPOSES: tuple[Purpose, ...] = get_args(Purpose)


def chosen_root() -> Path:
    """SIMVAL_CACHE, or else simval's folder in the user's cache."""
    home_cache = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    chosen = os.environ.get("SIMVAL_CACHE") or Path(home_cache, "simval")
    return Path(os.path.expanduser(chosen))  # noqa: PTH111 (Path.expanduser raises if there is no home)


def cache_folder(purpose: Purpose) -> Path:
    """The folder to write in: under the chosen one, or in the temporary folder if that takes no files."""
    folder = chosen_root() / purpose
    if not _writable(folder):
        with suppress(OSError):
            spare = _spare_root() / purpose
            if _writable(spare):
                return spare
    return folder


def folders_to_read(folder: Path) -> list[Path]:
    """This folder, and the read-only one that it stands in for, if any."""
    if _spare_root.cache_info().currsize and folder.parent == _spare_root():
        return [folder, chosen_root() / folder.name]
    return [folder]


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@cache
def _spare_root() -> Path:
    # Compiled kernels are code, so a folder that someone else could have filled is never used.
    if hasattr(os, "getuid"):
        folder = Path(tempfile.gettempdir()) / f"simval-{os.getuid()}"
        if _writable(folder) and folder.lstat().st_uid == os.getuid() and not folder.lstat().st_mode & 0o077:
            return folder
    folder = Path(tempfile.mkdtemp(prefix="simval-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
