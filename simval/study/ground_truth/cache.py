"""Keeps arrays on disk under a hash of everything that they were computed from."""

import hashlib
import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from simval.io.results.records import plain
from simval.places import PACKAGE
from simval.runtime import cache_entries
from simval.runtime.cache_folder import cache_folder, folders_to_read
from simval.runtime.stamps import file_digest, machines_in_use, source_digest

# A record in JSON's types, and arrays by name.
Cached = tuple[Any, dict[str, Any]]

# These write and read what is cached. Only their text counts, not all that they import.
_STORING_CODE = [Path(__file__).with_name(name) for name in ("cache.py", "substrates.py", "walks.py")]


def content_key(module: str, *inputs: Any) -> str:
    """A key for what `module` (such as "walk/simulate.py") computes from these inputs.

    It changes with the code of that module, of all that it imports, and of the files that store the result.
    """
    storing = [file_digest(file) for file in _STORING_CODE]
    code = source_digest(PACKAGE / module), storing
    return hashlib.sha256(json.dumps(plain([code, inputs]), sort_keys=True).encode()).hexdigest()


def fetch(key: str) -> Cached | None:
    """The record and arrays under this key, or None if they are missing or damaged."""
    payload = cache_entries.read(cache_folder("walks"), _entry(key))
    if payload is None:
        return None
    arrays = dict(np.load(io.BytesIO(payload), allow_pickle=False))
    return json.loads(str(arrays.pop("record"))), arrays


def has(key: str) -> bool:
    """Whether there is an entry under this key. It is not read, so it may yet prove damaged."""
    return any((folder / _entry(key)).is_file() for folder in folders_to_read(cache_folder("walks")))


def store(key: str, record: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
    """Keep them if there is room; a study does not fail for want of its cache."""
    buffer = io.BytesIO()
    np.savez(buffer, record=json.dumps(record), **arrays)
    cache_entries.write(cache_folder("walks"), _entry(key), buffer.getvalue())


def _entry(key: str) -> str:
    # Other processors or libraries give other bits, so each has entries of its own.
    return cache_entries.entry_name([key, machines_in_use()])
