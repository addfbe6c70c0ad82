"""Where chunks are solved: in this process, in local processes, or on a Dask cluster."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias, TypeVar

from maintopt.errors import InputError, ResourceError, quote
from maintopt.solvers.batch import Batch, solve_in_worker
from maintopt.solvers.batch_result import BatchResult
from maintopt.studies.sweep.cluster import connected, submit_to, worker_count

MAX_WORKERS = 1024
# Local workers outlive a sweep by this long, so that the next one need not wait for them to start.
_IDLE_SECONDS = 30

# Waits for a chunk's answers.
Pending: TypeAlias = Callable[[], list[BatchResult]]
Finished = TypeVar("Finished")


@dataclass(frozen=True)
class Pool:
    """A place to solve chunks. `ahead` says how many to submit beyond the one that is awaited."""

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
        with connected(cluster) as client:
            yield Pool(partial(submit_to, client), lambda: 2 * worker_count(client))
    elif workers > 1:
        with _local_pool(workers) as pool:
            yield pool
    else:
        yield Pool(lambda batches: lambda: solve_in_worker(batches), lambda: 0)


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
        pending: Pending = executor.submit(solve_in_worker, batches).result
        return pending

    try:
        yield Pool(submit, lambda: 2 * workers)
    except BaseException as error:
        executor.shutdown(kill_workers=True)
        if isinstance(error, BrokenProcessPool):
            raise ResourceError("a worker process died, perhaps for lack of memory") from None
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
