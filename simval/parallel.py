"""Runs independent blocks of work on threads or a Dask cluster, and returns them in order."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import dataclass
from typing import Any, TypeVar

from simval.runtime.cluster import Cluster, connected
from simval.runtime.progress import one_run, progress
from simval.settings.running import THREADS

Block = TypeVar("Block")
Result = TypeVar("Result")

_BLOCKS_AHEAD_PER_THREAD = 4


@dataclass(frozen=True)
class Workers:
    """Where blocks run: on `threads` local threads (default: every core), or on a Dask `client`."""

    threads: int | None = None
    client: Any = None

    @property
    def count(self) -> int:
        """How many blocks run at once."""
        if self.client is not None:
            return max(Cluster.of(self.client).threads, 1)
        return min(self.threads or _usable_cores(), _usable_cores())

    def map(
        self,
        function: Callable[[Block], Result],
        blocks: Iterable[Block],
        label: str = "",
        total: int | None = None,
    ) -> Iterator[Result]:
        """Yield `function(block)` in order, holding only a few blocks at once.

        A `label` shows progress. For a cluster, `function` must pickle and use no files.
        """
        if total is None and isinstance(blocks, Sized):
            total = len(blocks)
        with progress(label, total) as advance:
            for result in self._results(function, blocks):
                advance()
                yield result

    def _results(self, function: Callable[[Block], Result], blocks: Iterable[Block]) -> Iterator[Result]:
        if self.client is not None:
            cluster = Cluster.of(self.client)
            yield from _in_order(cluster.submitter(function), blocks, lambda: cluster.threads)
            return
        threads = self.threads or _usable_cores()
        if threads == 1:
            yield from map(function, blocks)
            return
        pool = ThreadPoolExecutor(threads)
        try:
            # The context tells messages which front end is in use.
            yield from _in_order(
                lambda block: pool.submit(copy_context().run, function, block), blocks, lambda: threads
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
    with threadpool_limits(1), one_run(), connected(scheduler) as client:
        yield Workers(threads, client)


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _in_order(
    submit: Callable[[Block], Any], blocks: Iterable[Block], threads: Callable[[], int]
) -> Iterator[Any]:
    running: deque[Any] = deque()
    try:
        for block in blocks:
            running.append(submit(block))
            while len(running) >= threads() * _BLOCKS_AHEAD_PER_THREAD:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        for future in running:
            future.cancel()
