"""Keeps compiled kernels, in place of Numba's cache.

That one misses an edit to a callee in another file, checks nothing that it reads, and after a failed write
can leave old code under a new index.
"""

import itertools
import pickle
import re
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from numba import types
from numba.core import caching, event, serialize, sigutils
from numba.core.compiler import CompileResult

from simval.runtime import cache_entries
from simval.runtime.cache_folder import cache_folder
from simval.runtime.progress import progress
from simval.runtime.stamps import processor, software, source_digest

_FORMAT = 1


class KernelCache(caching.NullCache):
    """One function's machine code, in a file for each signature."""

    def __init__(self, function: Any) -> None:
        self._function = function
        self._source = source_digest(Path(function.__code__.co_filename))

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        payload = cache_entries.read(cache_folder("kernels"), self._name(signature))
        if payload is not None:
            with suppress(Exception):  # Whatever keeps it from loading, compiling again cures.
                return CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # Code that holds an address of this process is of no use to another.
        if not compiled.library.has_dynamic_globals:
            payload = serialize.dumps(compiled._reduce())
            cache_entries.write(cache_folder("kernels"), self._name(signature), payload)

    def _name(self, signature: Any) -> str:
        function, code = self._function, self._function.__code__
        arguments, result = sigutils.normalize_signature(signature)
        which = function.__module__, function.__qualname__, code.co_firstlineno, code.co_code
        made_from = [_FORMAT, self._source, which, [*map(_spelt_out, arguments)], str(result)]
        title = re.sub(r"\W", "", function.__name__, flags=re.ASCII)[:40] or "kernel"
        return f"{title}-{cache_entries.entry_name([*made_from, software(), processor()])}.nbc"


def _spelt_out(kind: Any) -> Any:
    """A type in full: Numba's name for a named tuple leaves out its module and its fields."""
    if isinstance(kind, types.BaseNamedTuple):
        return kind.instance_class.__module__, str(kind), kind.fields, [*map(_spelt_out, kind)]
    return [*map(_spelt_out, kind)] if isinstance(kind, types.BaseTuple) else str(kind)


class _CompileProgress(event.Listener):
    """Numba compiles under one lock, so its events nest."""

    def __init__(self) -> None:
        self._stages: list[ExitStack] = []
        self._count = itertools.count(1)

    def on_start(self, compiling: Any) -> None:
        self._stages.append(stage := ExitStack())
        if isinstance(getattr(compiling.data["dispatcher"], "_cache", None), KernelCache):
            note = f"kernel {next(self._count)}; about half a minute in all, on first use only"
            stage.enter_context(progress("Compiling", note=note))

    def on_end(self, compiling: Any) -> None:
        if self._stages:
            self._stages.pop().close()


event.register("numba:compile", _CompileProgress())
