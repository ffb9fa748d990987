"""Shows and clears the cache of compiled kernels and walks."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from simval.errors import InputError
from simval.runtime.cache_entries import Entry, entries, limit_in_bytes, remove
from simval.runtime.cache_folder import PURPOSES, cache_folder, chosen_root
from simval.runtime.display import Shown
from simval.settings.environment import CACHE_GB
from simval.wording import counted

_CONTENTS = {"kernels": "compiled kernels", "walks": "packings and walks"}


@dataclass(frozen=True)
class CacheUsage(Shown):
    """The number of `files` and their `bytes`, each by "kernels" and "walks". `limit` is in bytes too."""

    folder: Path
    files: dict[str, int]
    bytes: dict[str, int]
    limit: int

    @property
    def summary(self) -> str:
        return f"{counted(sum(self.files.values()), 'file')}, {_size(sum(self.bytes.values()))}"

    def __str__(self) -> str:
        stands_in = "" if self.folder == chosen_root() else f" (since {chosen_root()} cannot be written)"
        rows = (
            f"  {title}: {counted(self.files[purpose], 'file')}, {_size(self.bytes[purpose])}"
            for purpose, title in _CONTENTS.items()
        )
        total = f"  in all: {self.summary}; the limit is {_size(self.limit)} ({CACHE_GB.name})"
        return "\n".join([f"{self.folder}{stands_in}", *rows, total])


def cache_usage() -> CacheUsage:
    """Where the cache is, what it holds, and its limit.

    >>> sorted(cache_usage().files)
    ['kernels', 'walks']
    """
    root = _root()
    return _usage(root, list(entries(root)))


def clear_cache() -> CacheUsage:
    """Remove all that simval keeps in its cache, and nothing else. Returns what was removed.

    Runs that are under way go on.
    """
    root = _root()
    held = list(entries(root))
    kept = [entry for entry in {*held, *entries(chosen_root())} if not remove(entry)]
    if kept:
        cause = f"{counted(len(kept), 'file')} of the cache cannot be removed"
        raise InputError(cause, "Clear it as a user who may write there", kept[0].path.parent)
    return _usage(root, held)


def _root() -> Path:
    return cache_folder(PURPOSES[0]).parent


def _usage(root: Path, held: Sequence[Entry]) -> CacheUsage:
    sizes = {purpose: [entry.size for entry in held if entry.purpose == purpose] for purpose in _CONTENTS}
    files = {purpose: len(each) for purpose, each in sizes.items()}
    return CacheUsage(root, files, {purpose: sum(each) for purpose, each in sizes.items()}, limit_in_bytes())


def _size(count: int) -> str:
    return f"{count / 1e9:.1f} GB" if count >= 1e9 else f"{count / 1e6:.1f} MB"
