"""Results that hold a value per voxel, as the first axis of every array in them: join and subset them."""

from collections.abc import Callable, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar

import numpy as np

from simval.acquisition.protocol import Protocol
from simval.arrays import Ints
from simval.models.model import Model

Result = TypeVar("Result")


def join(parts: Sequence[Result]) -> Result:
    """One result with the voxels of all these, in order."""
    joined: Result = _combine(np.concatenate, parts)
    return joined


def take(result: Result, voxels: Ints) -> Result:
    """A copy of the result with these voxels only."""
    taken: Result = _combine(lambda arrays: arrays[0][voxels], [result])
    return taken


def _combine(merge: Callable[[Any], Any], parts: Sequence[Any]) -> Any:
    first = parts[0]
    if isinstance(first, np.ndarray):
        return merge(parts)
    if isinstance(first, dict):
        return {key: _combine(merge, [part[key] for part in parts]) for key in first}
    if isinstance(first, list):
        return [_combine(merge, items) for items in zip(*parts, strict=True)]
    if is_dataclass(first) and not isinstance(first, Model | Protocol | type):
        names = (field.name for field in fields(first) if field.init)
        return replace(first, **{name: _combine(merge, [getattr(p, name) for p in parts]) for name in names})
    return first
