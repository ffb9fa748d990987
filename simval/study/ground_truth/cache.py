"""Keeps arrays on disk under a hash of everything that they were computed from."""

import hashlib
import io
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np

from simval.errors import InputError
from simval.io.atomic import staged
from simval.io.results.records import plain
from simval.jit import source_digest
from simval.places import PACKAGE, cache_folder

# A record in JSON's types, and arrays by name.
Cached = tuple[Any, dict[str, Any]]

_CHECKSUM_BYTES = 32
# These write and read what is cached. Only their text counts, not all that they import.
_STORING_CODE = [Path(__file__).with_name(name) for name in ("cache.py", "substrates.py", "walks.py")]


def content_key(module: str, *inputs: Any) -> str:
    """A key for what `module` (such as "walk/simulate.py") computes from these inputs.

    It changes with the code of that module, of all that it imports, and of the files that store the result.
    """
    storing = [hashlib.sha256(file.read_bytes()).hexdigest() for file in _STORING_CODE]
    code = source_digest(PACKAGE / module), storing, np.__version__, numba.__version__
    return hashlib.sha256(json.dumps(plain([code, inputs]), sort_keys=True).encode()).hexdigest()


def fetch(key: str) -> Cached | None:
    """The record and arrays under this key, or None if they are missing or damaged."""
    try:
        content = (cache_folder("walks") / key).read_bytes()
    except OSError:
        return None
    checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    if checksum != _checksum(key, payload):
        return None
    arrays = dict(np.load(io.BytesIO(payload), allow_pickle=False))
    return json.loads(str(arrays.pop("record"))), arrays


def store(key: str, record: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
    """Keep them if there is room; a study does not fail for want of its cache."""
    buffer = io.BytesIO()
    np.savez(buffer, record=json.dumps(record), **arrays)
    with suppress(InputError), staged(cache_folder("walks")) as stage:
        (stage / key).write_bytes(_checksum(key, buffer.getvalue()) + buffer.getvalue())


def _checksum(key: str, payload: bytes) -> bytes:
    return hashlib.sha256(key.encode() + payload).digest()
