"""Runs independent blocks of work on threads or a Dask cluster, and returns them in order."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from simval.errors import InputError
from simval.settings.running import SCHEDULER, THREADS

Block = TypeVar("Block")
Result = TypeVar("Result")

_BLOCKS_AHEAD_PER_WORKER = 4
_progress_on_screen = threading.Lock()


@dataclass(frozen=True)
class Workers:
    """Where blocks run: on `threads` local threads (default: every core), or on a Dask `client`."""

    threads: int | None = None
    client: Any = None

    def map(
        self,
        function: Callable[[Block], Result],
        blocks: Iterable[Block],
        label: str = "",
        total: int | None = None,
    ) -> Iterator[Result]:
        """Yield `function(block)` in order, holding only a few blocks at once.

        A `label` shows progress on a terminal. For a cluster, `function` must pickle and use no files.
        """
        if total is None and isinstance(blocks, Sized):
            total = len(blocks)
        with _progress(label, total) as advance:
            for result in self._results(function, blocks):
                advance()
                yield result

    def _results(self, function: Callable[[Block], Result], blocks: Iterable[Block]) -> Iterator[Result]:
        if self.client is not None:
            slots = max(1, sum(self.client.nthreads().values()))
            yield from _in_order(partial(self.client.submit, function, pure=False), blocks, slots)
            return
        threads = self.threads or _usable_cores()
        if threads == 1:
            yield from map(function, blocks)
            return
        pool = ThreadPoolExecutor(threads)
        try:
            # The context tells messages which front end is in use.
            yield from _in_order(
                lambda block: pool.submit(copy_context().run, function, block), blocks, threads
            )
        finally:
            pool.shutdown(wait=False)  # Ctrl-C must not wait for a block, or a compilation, to end.


SERIAL = Workers(threads=1)


@contextmanager
def open_workers(threads: int | None = None, scheduler: Any = None) -> Iterator[Workers]:
    """Workers for one command. `scheduler` is None, a Dask scheduler's address, or a Dask client."""
    from threadpoolctl import threadpool_limits

    threads = THREADS.check(threads)
    # BLAS sums depend on its thread count, and its threads would compete with ours.
    with threadpool_limits(1):
        if isinstance(scheduler, str):
            with _connect(scheduler) as client:
                yield Workers(threads, client)
        else:
            yield Workers(threads, scheduler)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask", "Install simval with its 'cluster' extra") from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"no Dask scheduler answers at {address}",
            "Start one with 'dask scheduler' and give the address that it prints",
            place=str(SCHEDULER),
        ) from None


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _in_order(submit: Callable[[Block], Any], blocks: Iterable[Block], workers: int) -> Iterator[Any]:
    running: deque[Any] = deque()
    try:
        for block in blocks:
            running.append(submit(block))
            if len(running) >= workers * _BLOCKS_AHEAD_PER_WORKER:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        for future in running:
            future.cancel()


@contextmanager
def _progress(label: str, total: int | None) -> Iterator[Callable[[], None]]:
    if not label or not os.isatty(2) or not _progress_on_screen.acquire(blocking=False):
        yield lambda: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    try:
        with Progress(console=Console(stderr=True), transient=True) as bar:
            yield partial(bar.advance, bar.add_task(escape(label), total=total))
    finally:
        _progress_on_screen.release()
