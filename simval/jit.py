"""Every Numba option, and a disk cache that notices edits to a kernel's callees."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching

from simval.places import PACKAGE, cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything in fastmath but the promises of no NaN and no infinity, so that isnan keeps working.
_VECTOR_MATH = {"contract", "reassoc", "arcp", "nsz", "afn"}
_IMPORT = re.compile(r"^from simval\.?([\w.]*) import (?:\(([^)]*)\)|(.*))", re.MULTILINE)


@cache
def _imported_files(source: Path) -> list[Path]:
    files = []
    for module, listed, inline_names in _IMPORT.findall(source.read_text(encoding="utf-8")):
        base = PACKAGE.joinpath(*module.split("."))
        names = re.findall(r"\w+", listed or inline_names)
        files += [base.with_suffix(".py"), *(base / f"{name}.py" for name in ("__init__", *names))]
    return [file for file in files if file.is_file()]


@cache
def source_digest(*sources: Path) -> str:
    """A hash of these files and of all that they import from the package."""
    seen: set[Path] = set()
    pending = list(sources)
    while pending:
        file = pending.pop()
        if file not in seen:
            seen.add(file)
            pending += _imported_files(file)
    return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(seen))).hexdigest()


class _Locator(caching._CacheLocator):
    def __init__(self, function: Any, file: str) -> None:
        self._py_file = file
        self._line = function.__code__.co_firstlineno

    def get_cache_path(self) -> str:
        return str(cache_folder("kernels") / self.get_source_stamp()[:20])

    def get_source_stamp(self) -> str:
        return source_digest(Path(self._py_file))

    def get_disambiguator(self) -> str:
        return str(self._line)

    @classmethod
    def from_function(cls, function: Any, file: str) -> "_Locator":
        return cls(function, file)


class _CacheImplementation(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):
    _impl_class = _CacheImplementation


def _compile(function: Function, **options: Any) -> Function:
    dispatcher = numba.njit(function, nogil=True, error_model="numpy", **options)
    if not numba.config.DISABLE_JIT:
        dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile with strict IEEE arithmetic."""
    return _compile(function, fastmath=False)


def bare_kernel(function: Function) -> Function:
    """As `kernel`, but it counts no references, so calls are cheap. It must not make or return an array."""
    return _compile(function, fastmath=False, _nrt=False)


def vector_kernel(function: Function) -> Function:
    """Compile with leave to fuse and reorder arithmetic, which sums need in order to vectorise."""
    return _compile(function, fastmath=_VECTOR_MATH)


def inline(function: Function) -> Function:
    """A small helper that is pasted into its callers and takes their options."""
    return cast(Function, numba.njit(function, inline="always", error_model="numpy"))


def vector_helper(function: Function) -> Function:
    """A helper that is always inlined in a kernel, and is plain Python outside one.

    It counts no references to arrays, so it must not make or return one.
    """
    register = numba.extending.register_jitable(
        fastmath=_VECTOR_MATH, error_model="numpy", forceinline=True, _nrt=False
    )
    return cast(Function, register(function))
