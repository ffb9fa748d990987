"""Runs blocks on a Dask cluster whose workers have been checked, and says in one line what goes wrong."""

import logging
import pickle
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from typing import Any, NamedTuple

from simval.errors import InputError, warn
from simval.runtime.progress import progress
from simval.runtime.stamps import cluster_processors, installation, processor
from simval.runtime.worker import Call, describe_worker, run_block
from simval.settings.running import SCHEDULER
from simval.wording import listed

_CONNECT_SECONDS = 10
_ANSWER_SECONDS = 60
_CLOSE_SECONDS = 2
_POLL_SECONDS = 1.0
_MOST_WORKERS_NAMED = 3

_in_use: ContextVar["Cluster | None"] = ContextVar("cluster", default=None)


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """The client for an address or a client, once it has workers and they are fit. None gives None."""
    if scheduler is None:
        yield None
        return
    with ExitStack() as stack:
        client = stack.enter_context(_client_at(scheduler)) if isinstance(scheduler, str) else scheduler
        cluster = Cluster(client)
        stack.callback(_in_use.reset, _in_use.set(cluster))
        stack.callback(cluster_processors.reset, cluster_processors.set(cluster.processors))
        yield client


@contextmanager
def _client_at(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
        from distributed.versions import VersionMismatchWarning
    except ImportError:
        raise InputError("a scheduler needs Dask", "Install simval with its 'cluster' extra") from None
    with _without_dasks_log():
        try:
            with warnings.catch_warnings(), progress("Connecting", note=f"to the scheduler at {address}"):
                warnings.simplefilter("ignore", VersionMismatchWarning)  # We name those that matter.
                client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except Exception:
            raise InputError(
                f"no Dask scheduler answers at {address}",
                "Start one with 'dask scheduler' and give the address that it prints",
                place=str(SCHEDULER),
            ) from None
        try:
            yield client
        finally:
            with suppress(Exception):
                client.close(timeout=_CLOSE_SECONDS)


@contextmanager
def _without_dasks_log() -> Iterator[None]:
    """Dask logs a traceback for each connection that it loses."""
    levels = {log: log.level for log in map(logging.getLogger, ("distributed", "distributed.client"))}
    for log in levels:
        log.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for log, level in levels.items():
            log.setLevel(level)


class Cluster:
    """A client with the number of its workers' `threads`, and the kinds of their `processors`."""

    def __init__(self, client: Any) -> None:
        if not hasattr(client, "nthreads"):
            remedy = "Give a scheduler's address or a distributed.Client"
            raise InputError(f"{str(client)[:60]} cannot be used", remedy, place=str(SCHEDULER))
        self._client = client
        self._address = getattr(client.scheduler, "address", "its address")
        self._polled_at = 0.0
        self.threads = 0
        self.processors = {processor()}
        self._await_workers()
        self._check_workers()

    @classmethod
    def of(cls, client: Any) -> "Cluster":
        known = _in_use.get()
        return known if known is not None and known._client is client else cls(client)

    def submitter(self, function: Callable[[Any], Any]) -> Callable[[Any], "_Task"]:
        """A function that starts `function(block)` on a worker."""
        from distributed.protocol.pickle import dumps

        sent = dumps(function)

        def submit(block: Any) -> _Task:
            # As bytes, so that only a worker that passes the check unpickles any of it.
            call = Call(run_block, installation(), sent, dumps(block)).pickled()
            try:
                return _Task(self, self._client.submit(pickle.loads, call, pure=False))
            except Exception:
                self._poll()
                raise

        return submit

    def result_of(self, future: Any) -> Any:
        from distributed import KilledWorker

        outcome = _in_background(future.result)
        while True:
            futures.wait([outcome], _POLL_SECONDS)
            if time.monotonic() - self._polled_at >= _POLL_SECONDS:
                self._await_workers()
            if outcome.done():
                break
        try:
            worker, value = outcome.result()
        except InputError:
            raise
        except KilledWorker:
            remedy = "Look in their logs: each may need more memory, or fewer threads"
            raise _failure("one block of work ended every worker that took it", remedy) from None
        except Exception as error:
            self._poll()
            if isinstance(error, futures.CancelledError) or future.cancelled():
                raise self._lost("dropped the work") from None
            self._check_workers()  # One that joined late may have no simval at all.
            raise
        self._admit([worker])
        return value

    def _poll(self) -> None:
        """Count the workers' threads, which shows too that the scheduler lives."""
        answer = _in_background(self._client.nthreads)

        def settled(seconds: float) -> bool:
            deadline = time.monotonic() + seconds
            while self._client.status == "running" and not futures.wait([answer], _POLL_SECONDS / 10).done:
                if time.monotonic() > deadline:
                    return False
            return True

        if not settled(_POLL_SECONDS):
            with progress("Waiting", note=f"for the scheduler at {self._address} to answer"):
                if not settled(_ANSWER_SECONDS):
                    raise self._lost(f"has not answered for {_ANSWER_SECONDS} s")
        if self._client.status != "running" or not answer.done() or answer.exception():
            raise self._lost("has stopped, or cannot be reached")
        self.threads, self._polled_at = sum(answer.result().values()), time.monotonic()

    def _await_workers(self) -> None:
        self._poll()
        if not self.threads:
            note = f"for a worker; start one with 'dask worker {self._address}'"
            with progress("Waiting", note=note, at_once=True):
                while not self.threads:
                    time.sleep(_POLL_SECONDS)
                    self._poll()

    def _check_workers(self) -> None:
        """Refuse unfit workers now. Each block checks its own again, for those that join later."""
        call = Call(describe_worker).pickled()
        asked = _in_background(lambda: self._client.run(pickle.loads, call, on_error="return"))
        with progress("Waiting", note="for the workers to say their versions"):
            while not futures.wait([asked], _POLL_SECONDS).done:
                self._poll()
        if asked.exception():
            self._poll()
            return
        answers = asked.result()
        if unable := {name: e for name, e in answers.items() if isinstance(e, ImportError | AttributeError)}:
            reason = next(iter(unable.values()))
            raise _refusal(list(unable), f"no simval, or another than this one ({reason})")
        # Any other error is that of a worker that has just left.
        self._admit([answer | {"address": at} for at, answer in answers.items() if isinstance(answer, dict)])

    def _admit(self, workers: list[dict[str, Any]]) -> None:
        ours = installation()
        if unlike := [worker for worker in workers if worker["installation"] != ours]:
            theirs = unlike[0]["installation"]
            differences = [
                f"{part} {theirs.get(part)} where this machine has {version}"
                for part, version in ours.items()
                if theirs.get(part) != version
            ]
            names = [worker["address"] for worker in unlike if worker["installation"] == theirs]
            raise _refusal(names, listed(differences))
        for worker in workers:
            if worker["processor"] not in self.processors:
                self.processors.add(worker["processor"])
                warn(
                    f"worker {worker['address']} has the processor {worker['processor']}, and this machine "
                    f"{processor()}. Results will agree with a local run's within their statistical error, "
                    "but not bit for bit."
                )

    def _lost(self, what: str) -> InputError:
        remedy = "Start it again and repeat the command; a study's finished walks are in the cache"
        return _failure(f"the Dask scheduler at {self._address} {what}", remedy)


class _Task(NamedTuple):
    cluster: Cluster
    future: Any

    def result(self) -> Any:
        return self.cluster.result_of(self.future)

    def cancel(self) -> None:
        # Dask drops work that no one wants. Its `cancel` would wait for a scheduler that may be dead.
        with suppress(Exception):
            self.future.release()


def _failure(cause: str, remedy: str) -> InputError:
    return InputError(cause, remedy, place=str(SCHEDULER))


def _refusal(names: list[str], what: str) -> InputError:
    shown = sorted(names)[:_MOST_WORKERS_NAMED]
    if len(names) > len(shown):
        shown.append(f"{len(names) - len(shown)} more")
    who = f"worker {shown[0]} has" if len(names) == 1 else f"workers {listed(shown)} have"
    remedy = "Install the same simval and libraries on every machine, and restart the workers"
    return _failure(f"{who} {what}", remedy)


def _in_background(call: Callable[[], Any]) -> futures.Future[Any]:
    """Dask's calls can block for ever, so each gets a thread that nothing has to wait for."""
    outcome: futures.Future[Any] = futures.Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome
