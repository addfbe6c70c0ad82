"""A dense grid over each integer case, refined around its best cells.

A problem that a grid cannot cover goes to multistart.
"""

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from maintopt.errors import InputError, quote
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.interface import OUT_OF_TIME, Abilities, Attempt, Job, Solver
from maintopt.solvers.search.grid_search import MOST_AXES_COVERED, found_at, scan
from maintopt.solvers.search.subproblems import Subproblems
from maintopt.solvers.solutions import Solutions

# Times the number of points that the formulation says are enough.
DENSITY = 16
_USUAL_POINTS, _MOST_DENSITY = 32, 1000


def search(nlps: Subproblems, parameters: Floats, density: int = DENSITY) -> Solutions:
    # A formulation that asks for many points has already paid for a close look.
    most = nlps.advised_points.max(initial=1)
    density = min(density, max(3, int(density * _USUAL_POINTS / most)))
    coordinates, value, _, at_the_ends = scan(nlps, density)
    return found_at(nlps, coordinates, value, parameters, at_the_ends)


def why_not_covered(nlps: Subproblems) -> str:
    """Empty where the grid covers the whole range."""
    axes = len(nlps.kernel.axes)
    if (nlps.low == nlps.high).all():
        return ""
    if axes > MOST_AXES_COVERED:
        return f"with {axes} continuous decisions"
    # A line meets one equality at its roots, and a second only by chance.
    return (
        "with several equality constraints" if axes > 1 and sum(nlps.kernel.is_equality) > 1 else ""
    )


def multistart(job: Job, effort: int = 1) -> Solutions:
    # Imported late: a sweep that needs no IPOPT is spared loading it.
    from maintopt.solvers.nlp import multistart

    return multistart.search(job, effort)


def in_time(job: Job, look: Callable[[Subproblems], Solutions]) -> tuple[Solutions, str]:
    """The best that `look` finds. Otherwise multistart's best and why, or `OUT_OF_TIME`."""
    if not (reason := why_not_covered(job.subproblems)):
        found, complete = _subproblems_in_time(job, look)
        if not complete or found.objective[0] < math.inf or len(job.subproblems.kernel.axes) < 2:
            return found, "" if complete else OUT_OF_TIME
    # In a plane too, a small feasible set can lie between the grid's lines.
    found = multistart(job)
    if not reason and found.objective[0] < math.inf:
        reason = "for a feasible set too small for the grid"
    return found, OUT_OF_TIME if job.overdue else reason


def _subproblems_in_time(
    job: Job, look: Callable[[Subproblems], Solutions]
) -> tuple[Solutions, bool]:
    nlps = job.subproblems
    if job.deadline == math.inf:
        return look(nlps), True
    best, first, size = Solutions.blank(job.problem, 1), 0, 1
    while first < len(nlps) and not job.overdue:
        started = time.monotonic()
        found = look(nlps.take(slice(first, first + size)))
        if found.objective[0] < best.objective[0]:
            best = found
            if job.on_incumbent:
                job.on_incumbent(best.points)
        # As many subproblems next as would take half of the time that is left.
        each = max(time.monotonic() - started, 1e-4) / size
        first, size = first + size, max(1, int(job.seconds_left / 2 / each))
    return best, first >= len(nlps)


def attempt_with(job: Job, look: Callable[[Subproblems], Solutions]) -> Attempt:
    started = time.perf_counter()
    _, built = job.subproblems, time.perf_counter() - started
    found, reason = in_time(job, look)
    message = reason and f"{reason.capitalize()}, multistart was used."
    point = found.points if found.objective[0] < math.inf else None
    if reason == OUT_OF_TIME:
        attempt = Attempt("failed" if point is None else "feasible", point, OUT_OF_TIME)
        return replace(attempt, stop="timeout", build_seconds=built)
    if point is None:
        return Attempt("failed" if reason else "infeasible", None, message, build_seconds=built)
    return Attempt("feasible" if reason else "optimal", point, message, build_seconds=built)


def _run(job: Job) -> Attempt:
    density = job.options.get("density", DENSITY)
    if type(density) is not int or not 1 <= density <= _MOST_DENSITY:
        raise InputError(
            f"grid's density must be a whole number from 1 to {_MOST_DENSITY}, not {quote(density)}"
        )
    return attempt_with(job, lambda nlps: search(nlps, job.parameters, density))


SOLVER = Solver(
    "grid",
    "a dense grid over each integer case, refined to full accuracy",
    run=_run,
    abilities=Abilities(search="global"),
    options=("density",),
    load=lambda: f"NumPy {np.__version__}",
    trusted=True,
    exact=True,
)
