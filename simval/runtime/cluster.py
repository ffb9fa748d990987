"""Runs blocks on a Dask cluster whose workers have been checked, and says in one line what goes wrong."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from simval.errors import InputError
from simval.settings.running import SCHEDULER

_CONNECT_SECONDS = 10
_ANSWER_SECONDS = 60
_POLL_SECONDS = 1.0
_SAME_EVERYWHERE = "Install the same simval and libraries on every machine, and restart the workers"


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """The client for an address or a client, and None for None."""
    if isinstance(scheduler, str):
        with _connect(scheduler) as client:
            yield client
    else:
        yield scheduler


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask", "Install simval with its 'cluster' extra") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"no Dask scheduler answers at {address}",
            "Start one with 'dask scheduler' and give the address that it prints",
            place=str(SCHEDULER),
        ) from None


class Cluster:
    def __init__(self, client: Any) -> None:
        self._client = client
        self.threads = max(1, sum(client.nthreads().values()))

    @classmethod
    def of(cls, client: Any) -> "Cluster":
        return cls(client)

    def submitter(self, function: Callable[[Any], Any]) -> Callable[[Any], Any]:
        return partial(self._client.submit, function, pure=False)
