"""Where chunks are solved: in this process, in local processes, or on a Dask cluster."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any, TypeAlias, TypeVar

from maintopt.errors import InputError, quote
from maintopt.solvers.batch import Answers, Batch, answer_all

MAX_WORKERS = 1024
_CONNECT_SECONDS, _WAIT_FOR_A_WORKER_SECONDS = 10, 60
# Local workers outlive a sweep by this long, so that the next one need not wait for them to start.
_IDLE_SECONDS = 30

# Waits for a chunk's answers.
Pending: TypeAlias = Callable[[], list[Answers]]
Finished = TypeVar("Finished")


@dataclass(frozen=True)
class Pool:
    """`ahead` says how many chunks to keep submitted beyond the one that is awaited."""

    submit: Callable[[list[Batch]], Pending]
    ahead: Callable[[], int]

    def in_order(self, started: Iterable[Callable[[], Finished]]) -> Iterator[Finished]:
        """Wait for each piece of work in turn, with enough more started to keep workers busy."""
        waiting: deque[Callable[[], Finished]] = deque()
        for finish in started:
            waiting.append(finish)
            while len(waiting) > self.ahead():
                yield waiting.popleft()()
        for finish in waiting:
            yield finish()


@contextmanager
def open_pool(workers: int = 1, cluster: Any = None) -> Iterator[Pool]:
    """`cluster` is a Dask client, or a scheduler's address."""
    if isinstance(workers, bool) or not isinstance(workers, int) or not 0 < workers <= MAX_WORKERS:
        raise InputError(f"workers must be from 1 to {MAX_WORKERS}, not {quote(workers)}")
    if cluster is not None and workers > 1:
        raise InputError("give a number of local workers or a cluster, not both")
    if cluster is not None:
        with _dask_pool(cluster) as pool:
            yield pool
    elif workers > 1:
        with _local_pool(workers) as pool:
            yield pool
    else:
        yield Pool(lambda batches: lambda: answer_all(batches), lambda: 0)


@contextmanager
def _local_pool(workers: int) -> Iterator[Pool]:
    # Unlike the standard pool, loky neither forks nor runs the user's script again.
    from loky import BrokenProcessPool, get_reusable_executor

    single_threaded = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    executor = get_reusable_executor(
        workers,
        timeout=_IDLE_SECONDS,
        initializer=_follow,
        initargs=(os.getpid(),),
        env=single_threaded,
    )

    def submit(batches: list[Batch]) -> Pending:
        pending: Pending = executor.submit(answer_all, batches).result
        return pending

    try:
        yield Pool(submit, lambda: 2 * workers)
    except BaseException as error:
        executor.shutdown(kill_workers=True)
        if isinstance(error, BrokenProcessPool):
            raise InputError("a worker process died, perhaps for lack of memory") from None
        raise


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _dask_pool(cluster: Any) -> Iterator[Pool]:
    try:
        from distributed import Client, KilledWorker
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

    def submit(batches: list[Batch]) -> Pending:
        pending: Pending = client.submit(answer_all, _Sealed(batches), pure=False).result
        return pending

    try:
        _check_workers(client)
        yield Pool(submit, lambda: 2 * max(1, len(client.nthreads())))
    except KilledWorker:
        raise InputError(
            "one chunk has killed several workers, perhaps for lack of memory"
        ) from None
    except Exception as error:
        if client.status == "running" and not type(error).__module__.startswith("distributed"):
            raise
        raise InputError(f"the Dask cluster was lost: {error}") from None
    finally:
        if own:
            client.close()


class _Sealed:
    """Batches that Dask does not look into. It would take a dataclass apart field by field."""

    def __init__(self, batches: list[Batch]) -> None:
        self._batches = batches

    def __iter__(self) -> Iterator[Batch]:
        return iter(self._batches)


def _check_workers(client: Any) -> None:
    try:
        client.wait_for_workers(1, timeout=_WAIT_FOR_A_WORKER_SECONDS)
    except TimeoutError:
        raise InputError("the Dask scheduler has no workers") from None
    ours = version("maintopt")
    for worker, theirs in client.run(version, "maintopt", on_error="return").items():
        if theirs != ours:
            has = f"maintopt {theirs}" if isinstance(theirs, str) else "no maintopt"
            raise InputError(f"the worker at {worker} has {has}, and needs maintopt {ours}")
