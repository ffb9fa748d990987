"""Keeps arrays on disk under a hash of everything that they were computed from."""

import hashlib
import io
import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numba
import numpy as np

from simval.errors import InputError
from simval.io.atomic import staged
from simval.io.results.records import plain
from simval.jit import source_digest
from simval.places import PACKAGE, cache_folder

Entry = tuple[dict[str, Any], dict[str, Any]]

_DIGEST_BYTES = 32


def content_key(module: str, *inputs: Any) -> str:
    """A key for what `module` (such as "walk/simulate.py") computes; any change to its code changes it."""
    code = source_digest(PACKAGE / module), np.__version__, numba.__version__
    return hashlib.sha256(json.dumps(plain([code, inputs]), sort_keys=True).encode()).hexdigest()


def fetch(key: str) -> Entry | None:
    """The record and arrays under this key, or None if they are missing or damaged."""
    try:
        content = (cache_folder("walks") / key).read_bytes()
    except OSError:
        return None
    digest, payload = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
    if digest != _digest(key, payload):
        return None
    arrays = dict(np.load(io.BytesIO(payload), allow_pickle=False))
    return json.loads(str(arrays.pop("record"))), arrays


def store(key: str, record: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
    """Keep an entry if there is room; a study does not fail for want of its cache."""
    buffer = io.BytesIO()
    np.savez(buffer, record=json.dumps(record), **arrays)
    with suppress(InputError), staged(cache_folder("walks")) as stage:
        (stage / key).write_bytes(_digest(key, buffer.getvalue()) + buffer.getvalue())


def _digest(key: str, payload: bytes) -> bytes:
    return hashlib.sha256(key.encode() + payload).digest()
