"""The cache's files. Each is named for all that it was made from, and checked whole before it is used.

There is no index to fall out of step, and no lock: two writers of one name write the same thing.
"""

import hashlib
import os
import re
import threading
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from simval.errors import warn
from simval.runtime.cache_folder import PURPOSES, folders_to_read
from simval.settings.environment import CACHE_GB, from_environment

_CHECKSUM_BYTES = 32
_NAME = re.compile(r"(?:\w+-)?([0-9a-f]{40})([0-9a-f]{8})(?:\.nbc)?(?:\.[0-9a-f]{16}\.partial)?")
# Version 0.1.0 kept Numba's own files in a folder for each stamp, and a walk as a checksum and a zip.
_OLD_STAMP = re.compile(r"[0-9a-f]{20}")
_OLD_KERNEL = re.compile(r"[\w.]+-\d+\.py3\d+\w*\.(?:nbi|\d+\.nbc)(?:\.tmp\.[0-9a-f]{16})?")
_OLD_WALK = re.compile(r"[0-9a-f]{64}")
# The share of the limit that trimming frees, and that a process writes before it measures the cache again.
_SLACK = 0.05

_lock = threading.Lock()
_room: dict[tuple[Path, int], float] = {}
_warned_of: set[Path] = set()


class Entry(NamedTuple):
    last_used: int
    size: int
    purpose: str
    path: Path


def entry_name(made_from: list[object]) -> str:
    """A name that ends in a hash of its start, so that even an emptied entry is known to be simval's."""
    key = hashlib.sha256(repr(made_from).encode()).hexdigest()[:40]
    return key + _mark(key)


def _mark(key: str) -> str:
    return hashlib.sha256(f"simval {key}".encode()).hexdigest()[:8]


def _checksum(name: str, payload: bytes) -> bytes:
    return hashlib.sha256(name.encode() + payload).digest()


def read(folder: Path, name: str) -> bytes | None:
    """What was written under this name, or None if it is missing or damaged."""
    for path in (each / name for each in folders_to_read(folder)):
        try:
            content = path.read_bytes()
        except OSError:
            continue
        payload = content[_CHECKSUM_BYTES:]
        if content[:_CHECKSUM_BYTES] == _checksum(name, payload):
            with suppress(OSError):
                os.utime(path)  # Marks it as used: many file systems keep no time of access.
            return payload
    return None


def write(folder: Path, name: str, payload: bytes) -> None:
    """Keep it if there is room. No run fails for want of its cache."""
    if not _make_room(folder.parent, _CHECKSUM_BYTES + len(payload)):
        return
    partial = folder / f"{name}.{os.urandom(8).hex()}.partial"
    try:
        partial.write_bytes(_checksum(name, payload) + payload)
        partial.replace(folder / name)
    except OSError as error:
        cleared_meanwhile = isinstance(error, FileNotFoundError) and os.access(folder, os.W_OK)
        if not cleared_meanwhile and folder.parent not in _warned_of:
            _warned_of.add(folder.parent)
            warn(
                f"the cache in {folder.parent} cannot be written: {error.strerror}. The results are the "
                "same, but the next run will be as slow. Free some space, or set SIMVAL_CACHE to another "
                "folder."
            )
    finally:
        with suppress(OSError):
            partial.unlink()


def limit_in_bytes() -> int:
    return round(from_environment(CACHE_GB) * 1e9)


def _make_room(root: Path, needed: int) -> bool:
    limit = limit_in_bytes()
    if needed > limit:
        return False
    with _lock:
        room = _room.get((root, limit), 0)
        if room < needed:
            held = sorted(entries(root))
            room = limit - sum(entry.size for entry in held)
            if room < needed:
                for entry in held:
                    room += entry.size * remove(entry)
                    if room >= needed + _SLACK * limit:
                        break
            room = min(room, needed + _SLACK * limit)
        _room[root, limit] = room - needed
    return room >= needed


def remove(entry: Entry) -> bool:
    """Whether the entry is gone."""
    try:
        entry.path.unlink(missing_ok=True)
    except OSError:
        return False
    if entry.path.parent.name != entry.purpose:
        with suppress(OSError):
            entry.path.parent.rmdir()
    return True


def entries(root: Path) -> Iterator[Entry]:
    """The files that simval wrote under this folder, and no others."""
    for purpose in PURPOSES:
        for item in _listing(root / purpose):
            with suppress(OSError):  # Another process may remove it at any time.
                for file in _simvals_files(item, purpose):
                    if file.is_file(follow_symlinks=False):
                        status = file.stat()
                        yield Entry(status.st_mtime_ns, status.st_size, purpose, Path(file))


def _listing(folder: str | Path) -> list[os.DirEntry[str]]:
    try:
        return list(os.scandir(folder))
    except OSError:
        return []


def _simvals_files(item: os.DirEntry[str], purpose: str) -> list[os.DirEntry[str]]:
    if parts := _NAME.fullmatch(item.name):
        return [item] if parts[2] == _mark(parts[1]) else []
    if purpose == "kernels" and _OLD_STAMP.fullmatch(item.name) and item.is_dir(follow_symlinks=False):
        return [file for file in _listing(item.path) if _OLD_KERNEL.fullmatch(file.name)]
    if purpose == "walks" and _OLD_WALK.fullmatch(item.name) and item.is_file(follow_symlinks=False):
        with Path(item).open("rb") as file:
            return [item] if file.read(_CHECKSUM_BYTES + 4).endswith(b"PK\3\4") else []
    return []
