"""Reports the steps of a packing of curved axons, each by its cost."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from simval.runtime.progress import progress

# Steps get quicker as contacts clear: this one takes about half as long as the first.
_HALF_COST_STEP = 50


def _cost(step: int) -> float:
    return 1 / (1 + step / _HALF_COST_STEP)


@contextmanager
def stage(label: str, total: int) -> Iterator[Callable[[], object]]:
    """Yields what to call after each of at most `total` steps."""
    costs = map(_cost, itertools.count())
    with progress(label, sum(map(_cost, range(total)))) as advance:
        yield lambda: advance(next(costs))
