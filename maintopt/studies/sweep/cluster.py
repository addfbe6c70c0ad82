"""Solves chunks on a Dask cluster, whose workers may come and go."""

import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any

from maintopt.errors import InputError, ResourceError, quote
from maintopt.solvers.batch import Batch, solve_in_worker
from maintopt.solvers.batch_result import BatchResult

_CONNECT_SECONDS, _WAIT_FOR_A_WORKER_SECONDS, _POLL_SECONDS = 10, 60, 1
_ATTEMPTS = 4


@contextmanager
def connected(cluster: Any) -> Iterator[Any]:
    """A client with workers, from a Dask client or a scheduler's address."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a cluster needs Dask: pip install 'maintopt[cluster]'") from None
    if not isinstance(cluster, str | Client):
        raise InputError(f"expected a Dask client or a scheduler's address, not {quote(cluster)}")
    try:
        own = isinstance(cluster, str)
        client: Any = cluster
        if own:
            client = Client(cluster, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {quote(cluster)}: {error}") from None
    log = logging.getLogger("distributed.client")
    try:
        if own:
            log.addFilter(_has_no_traceback)
        _check_workers(client)
        yield client
    except InputError:
        raise
    except Exception as error:
        if client.status == "running" and not type(error).__module__.startswith("distributed"):
            raise
        raise ResourceError(f"the Dask cluster was lost: {error}") from None
    finally:
        if own:
            client.close()
            log.removeFilter(_has_no_traceback)


def _has_no_traceback(record: logging.LogRecord) -> bool:
    """Dask logs one when it cannot reconnect, and our own error says that more plainly."""
    return not record.exc_info


class _Sealed:
    """Batches that Dask does not look into. It would take a dataclass apart field by field."""

    def __init__(self, batches: list[Batch]) -> None:
        self._batches = batches

    def __iter__(self) -> Iterator[Batch]:
        return iter(self._batches)


def submit_to(client: Any, batches: list[Batch]) -> Callable[[], list[BatchResult]]:
    """Start to solve a chunk. Gives a function that waits for its answers."""
    future = _send(client, batches)

    def answers() -> list[BatchResult]:
        from distributed import KilledWorker

        sent = future
        for _ in range(_ATTEMPTS):
            try:
                return _result(client, sent)
            except KilledWorker:
                break
            except CancelledError:
                # Scattered data dies with its worker, and Dask then cancels the task.
                sent = _send(client, batches)
        raise ResourceError("one chunk has killed several workers, perhaps for lack of memory")

    return answers


def _send(client: Any, batches: list[Batch]) -> Any:
    """The rows go to a worker as data. As a task's argument they would swell the task graph."""
    failures = 0
    while True:
        worker_count(client)
        try:
            (data,) = client.scatter([_Sealed(batches)], hash=False)
            return client.submit(solve_in_worker, data, pure=False)
        except (OSError, CancelledError) as error:
            # The scheduler may have chosen a worker whose death it had yet to notice.
            if (failures := failures + 1) == _ATTEMPTS:
                raise ResourceError(f"the Dask cluster takes no more work: {error}") from None
            time.sleep(_POLL_SECONDS)


def _result(client: Any, future: Any) -> list[BatchResult]:
    # Left to itself, Dask waits for ever once its last worker is gone.
    while True:
        try:
            answers: list[BatchResult] = future.result(timeout=_POLL_SECONDS)
            return answers
        except TimeoutError:
            if future.status == "error":
                raise
            worker_count(client)


def worker_count(client: Any) -> int:
    """How many workers there are. With none, a new one has some time to join."""
    deadline = time.monotonic() + _WAIT_FOR_A_WORKER_SECONDS
    while True:
        try:
            count = len(client.nthreads()) if client.status == "running" else None
        except OSError:
            count = None
        if count is None:
            raise ResourceError("the Dask cluster was lost: its scheduler no longer answers")
        if count:
            return count
        if time.monotonic() > deadline:
            raise ResourceError(
                "the Dask scheduler has no workers, and none has joined in "
                f"{_WAIT_FOR_A_WORKER_SECONDS} seconds"
            )
        time.sleep(_POLL_SECONDS / 10)


def _check_workers(client: Any) -> None:
    worker_count(client)
    ours = version("maintopt")
    for worker, theirs in client.run(version, "maintopt", on_error="return").items():
        if theirs != ours:
            has = f"maintopt {theirs}" if isinstance(theirs, str) else "no maintopt"
            raise InputError(f"the worker at {worker} has {has}, and needs maintopt {ours}")
