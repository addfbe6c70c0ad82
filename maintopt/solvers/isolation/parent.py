"""Starts the child process, watches its solver, and answers for one that hangs or crashes."""

import atexit
import math
import os
import pickle
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import cloudpickle

from maintopt.errors import InputError
from maintopt.solvers.algebra.problem import packed
from maintopt.solvers.interface import Attempt, Job, Solver, Stop

_idle: list["Child"] = []
# A solver may overrun its limit by this much. Some count whole seconds.
GRACE = 2.0
_MOST_SECONDS_TO_LOAD = 120.0
_POLL = 0.1


class Child:
    """A child process. Its `replies` end with `("ended",)` once it has closed its end."""

    def __init__(self) -> None:
        self._owner, self._folder = os.getpid(), Path(tempfile.mkdtemp(prefix="maintopt-"))
        self._log, self._shown = self._folder / "log", 0
        # The child sees this pipe close when this process ends, however that comes about.
        watched, self._lifeline = os.pipe()
        passed = [watched] if os.name == "posix" else []
        with self._log.open("ab") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-m", "maintopt.solvers.isolation.child", *map(str, passed)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                cwd=self._folder,
                env=self._environment(),
                pass_fds=passed,
                start_new_session=True,
            )
        os.close(watched)
        self.replies: queue.SimpleQueue[tuple[Any, ...]] = queue.SimpleQueue()
        threading.Thread(target=self._listen, args=(self._process.stdout,), daemon=True).start()

    @classmethod
    def take(cls) -> "Child":
        with suppress(IndexError):
            while child := _idle.pop():
                if child._owner == os.getpid() and child.replies.empty():
                    return child
                child.close()
        return cls()

    def release(self) -> None:
        _idle.append(self)

    def send(self, request: dict[str, Any]) -> None:
        os.truncate(self._log, 0)
        self._shown = 0
        assert self._process.stdin
        with suppress(OSError):  # It has died, which the replies will show.
            self._process.stdin.write(pickle.dumps({**request, "path": _import_path()}))
            self._process.stdin.flush()

    def new_output(self) -> str:
        with self._log.open("rb") as log:
            log.seek(self._shown)
            text = log.read()
        self._shown += len(text)
        return text.decode(errors="replace")

    def last_words(self) -> str:
        """How the process ended, and the last line that it printed."""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(timeout=1)
        code = self._process.returncode or 0
        how = (signal.strsignal(-code) or f"signal {-code}") if code < 0 else f"exit status {code}"
        with self._log.open("rb") as log:
            log.seek(max(0, self._log.stat().st_size - 300))
            lines = log.read().decode(errors="replace").strip().splitlines()
        return f"{how}: {lines[-1].strip()}" if lines else how

    def close(self) -> None:
        """End the process and every program that it started, and remove its folder."""
        if self._owner != os.getpid():
            return
        with suppress(OSError):
            if os.name == "posix":
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.kill()
        self._process.wait()
        with suppress(OSError):
            assert self._process.stdin
            self._process.stdin.close()
        os.close(self._lifeline)
        shutil.rmtree(self._folder, ignore_errors=True)

    def _environment(self) -> dict[str, str]:
        return {
            **os.environ,
            **dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "PYTHONUNBUFFERED"), "1"),
            **dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(self._folder)),
            "PYTHONPATH": os.pathsep.join(_import_path()),
            "PATH": os.pathsep.join(map(os.path.abspath, os.get_exec_path())),
        }

    def _listen(self, stream: IO[bytes]) -> None:
        with stream, suppress(Exception):  # A crash can cut a reply anywhere.
            while True:
                self.replies.put(pickle.load(stream))
        self.replies.put(("ended",))


def _import_path() -> list[str]:
    return [os.path.abspath(entry) for entry in sys.path]


@atexit.register
def close_idle() -> None:
    while _idle:
        _idle.pop().close()


@dataclass(frozen=True)
class Watched:
    """An attempt from the child. `seconds` leaves out its start and the solver's imports."""

    attempt: Attempt
    seconds: float
    version: str


def run_in_child(solver: Solver, job: Job, *, cold: bool = False) -> Watched:
    """The job's time is counted from when the solver has loaded.

    A `cold` run gains nothing from what earlier ones have compiled.
    """
    seconds = job.deadline - time.monotonic()
    given = {
        name: getattr(job, name) for name in ("parameters", "log", "must_contain", "warm_start")
    }
    request = {
        "solver": cloudpickle.dumps(solver),
        "problem": packed(job.problem),
        "job": {**given, "options": dict(job.options)},
        "seconds": seconds,
        "cold": cold,
    }
    child, sound = Child.take(), False
    try:
        child.send(request)
        watched = _watch(child, solver, job, max(seconds, 0))
        sound = watched.attempt.stop not in ("hung", "crashed")
    except InputError:
        sound = True
        raise
    finally:
        child.release() if sound else child.close()
    return watched


def _watch(child: Child, solver: Solver, job: Job, seconds: float) -> Watched:
    started, allowed, version = time.monotonic(), _MOST_SECONDS_TO_LOAD, ""
    best, least = None, math.inf

    def ended(stop: Stop, message: str) -> Watched:
        attempt = Attempt("failed" if best is None else "feasible", best, message, stop=stop)
        return Watched(attempt, time.monotonic() - started, version)

    while time.monotonic() - started < allowed:
        try:
            kind, *content = child.replies.get(timeout=_POLL)
        except queue.Empty:
            kind = "nothing"
        if job.log:
            sys.stderr.write(child.new_output())
        if kind == "started":
            started, allowed, version = time.monotonic(), seconds + GRACE, content[0]
        elif kind == "point" and (value := job.feasible_objective(content[0])) < least:
            best, least = content[0], value
        elif kind == "refused":
            raise content[0]
        elif kind in ("raised", "ended"):
            cause = content[0] if content else child.last_words()
            return ended("crashed", f"{solver.name} crashed ({cause}).")
        elif kind == "done":
            attempt, took = content
            if fault := _malformed(attempt, job):
                return ended("crashed", f"{solver.name} gave {fault}.")
            if attempt.claim in ("failed", "feasible") and least < job.feasible_objective(
                attempt.point
            ):
                attempt = replace(attempt, claim="feasible", point=best, objective=None)
            return Watched(attempt, took, version)
    return ended("hung", f"{solver.name} did not stop at the time limit, and was ended.")


def _malformed(attempt: object, job: Job) -> str:
    if not isinstance(attempt, Attempt):
        return f"a {type(attempt).__name__} and not an Attempt"
    shape = (len(job.problem.variables), 1)
    if attempt.point is not None and getattr(attempt.point, "shape", None) != shape:
        return f"a point that is not an array of shape {shape}"
    return ""
