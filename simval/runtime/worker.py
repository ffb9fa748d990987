"""What runs on a cluster's worker. A client of another version calls it too, so keep its names and forms."""

import pickle
from collections.abc import Callable
from functools import cache
from typing import Any

from simval.runtime.progress import shown
from simval.runtime.stamps import installation, processor


class Call:
    """A call that is made by unpickling it.

    Dask is thus given only `pickle.loads` and bytes: the scheduler needs no simval, and a worker that lacks
    it fails with an ordinary error.
    """

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._call = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._call

    def pickled(self) -> bytes:
        return pickle.dumps(self)


def describe_worker() -> dict[str, Any]:
    return {"installation": installation(), "processor": processor()}


def run_block(expected: dict[str, str], function: bytes, block: bytes) -> tuple[dict[str, Any], Any]:
    """This worker's description, and the block's result if the worker has the `expected` installation."""
    from distributed import get_worker

    worker = describe_worker() | {"address": get_worker().address}
    if worker["installation"] != expected:
        return worker, None
    _use_one_blas_thread()
    token = shown.set(False)
    try:
        return worker, pickle.loads(function)(pickle.loads(block))
    finally:
        shown.reset(token)


@cache
def _use_one_blas_thread() -> None:
    """As in a local run: BLAS sums depend on its thread count."""
    import scipy.linalg  # noqa: F401 (SciPy has a BLAS of its own, which must be loaded to be limited)
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)
