"""Reports the steps of a packing as those of any other long work."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from simval.parallel import SERIAL


@contextmanager
def stage(label: str, total: int | None) -> Iterator[Callable[[], object]]:
    """Yields what to call after each of at most `total` steps."""
    steps = SERIAL.map(int, itertools.count(), label, total)
    try:
        yield lambda: next(steps)
    finally:
        getattr(steps, "close", lambda: None)()
