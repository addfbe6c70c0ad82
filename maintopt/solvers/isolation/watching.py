"""Watches a solver in the child process, and answers for it if it hangs or crashes."""

import math
import pickle
import queue
import sys
import time
from dataclasses import dataclass, replace

import cloudpickle

from maintopt.errors import InputError
from maintopt.solvers.algebra.problem import Problem, once
from maintopt.solvers.interface import Attempt, Job, Solver, Stop
from maintopt.solvers.isolation.process import Child

# A solver may overrun its limit by this much. Some count whole seconds.
GRACE = 2.0
_MOST_SECONDS_TO_LOAD = 120.0
_POLL = 0.1


@dataclass(frozen=True)
class Watched:
    """`seconds` leaves out the start of the process and the solver's imports."""

    attempt: Attempt
    seconds: float
    version: str


@once
def _packed(problem: Problem) -> bytes:
    return pickle.dumps(problem)


def run_apart(solver: Solver, job: Job, *, cold: bool = False) -> Watched:
    """The job's time is counted from when the solver has loaded.

    A `cold` run gains nothing from what earlier ones have compiled.
    """
    seconds = job.deadline - time.monotonic()
    given = {name: getattr(job, name) for name in ("parameters", "log", "around")}
    request = {
        "solver": cloudpickle.dumps(solver),
        "problem": _packed(job.problem),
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
        elif kind == "point" and (value := job.merit(content[0])) < least:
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
            if attempt.claim in ("failed", "feasible") and least < job.merit(attempt.point):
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
