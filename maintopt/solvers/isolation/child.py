"""The child process: it takes requests on standard input, and replies on standard output.

All that a solver prints goes to the standard error that the parent chose, a file.
"""

import ctypes
import os
import pickle
import shutil
import signal
import sys
import time
import traceback
from contextlib import suppress
from typing import Any, BinaryIO

from maintopt.errors import InputError
from maintopt.solvers.algebra.problem import unpacked


def main() -> None:
    if len(sys.argv) > 1:
        _guard(lifeline=int(sys.argv[1]))
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    with suppress(EOFError):
        while True:
            _serve(pickle.load(requests), replies)


def _guard(lifeline: int) -> None:
    """Leave a process behind that cleans up if the parent is killed.

    A thread would not do, since a solver that hangs may hold the interpreter's lock.
    """
    if os.fork() == 0:
        os.closerange(0, 3)
        os.read(lifeline, 1)
        shutil.rmtree(os.getcwd(), ignore_errors=True)
        os.killpg(os.getpgrp(), signal.SIGKILL)


def _serve(request: dict[str, Any], replies: BinaryIO) -> None:
    def send(*reply: object) -> None:
        replies.write(pickle.dumps(reply))
        replies.flush()

    reply: tuple[object, ...]
    try:
        sys.path[:] = request["path"]
        from maintopt.solvers.interface import Job

        solver = pickle.loads(request["solver"])
        problem = (pickle.loads if request["cold"] else unpacked)(request["problem"])
        send("started", solver.version())
        started = time.monotonic()
        deadline = started + request["seconds"]
        job = Job(
            problem, deadline=deadline, on_incumbent=lambda at: send("point", at), **request["job"]
        )
        reply = "done", solver.run(job), time.monotonic() - started
    except InputError as error:
        reply = "refused", error
    except Exception as error:
        traceback.print_exc()
        reply = "raised", f"{type(error).__name__}: {error}"
    _flush()
    send(*reply)


def _flush() -> None:
    sys.stdout.flush()
    sys.stderr.flush()
    if os.name == "posix":
        ctypes.CDLL(None).fflush(None)


if __name__ == "__main__":
    main()
