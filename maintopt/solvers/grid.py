"""A dense grid over each integer case, refined around its best cells."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from maintopt.errors import InputError, quote
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.interface import OUT_OF_TIME, Abilities, Attempt, Job, Solver
from maintopt.solvers.search.lanes import Lanes
from maintopt.solvers.search.scanning import MOST_AXES_COVERED, Found, found_at, scan

# Times the number of points that the formulation says are enough.
DENSITY = 16
_USUAL_POINTS, _MOST_DENSITY = 32, 1000


def search(lanes: Lanes, parameters: Floats, density: int = DENSITY) -> Found:
    # A formulation that asks for many points has already paid for a close look.
    most = lanes.advised_points.max(initial=1)
    density = min(density, max(3, int(density * _USUAL_POINTS / most)))
    coordinates, value, _ = scan(lanes, density)
    return found_at(lanes, coordinates, value, parameters)


def describe_sampling(lanes: Lanes) -> str:
    """Empty where the grid covers the whole range."""
    axes = len(lanes.kernel.axes)
    if axes <= MOST_AXES_COVERED:
        return ""
    return f"with {axes} continuous decisions, the grid search only samples"


def in_time(job: Job, look: Callable[[Lanes], Found]) -> tuple[Found, bool]:
    """The best that `look` finds before the deadline, and whether it saw every lane."""
    lanes = job.lanes
    if job.deadline == math.inf:
        return look(lanes), True
    best, first, size = Found.nothing(job.problem, 1), 0, 1
    while first < len(lanes) and not job.overdue:
        started = time.monotonic()
        found = look(lanes.take(slice(first, first + size)))
        if found.objective[0] < best.objective[0]:
            best = found
            if job.keep:
                job.keep(best.points)
        # As many lanes next as would take half of the time that is left.
        each = max(time.monotonic() - started, 1e-4) / size
        first, size = first + size, max(1, int(job.seconds_left / 2 / each))
    return best, first >= len(lanes)


def attempt_with(job: Job, look: Callable[[Lanes], Found]) -> Attempt:
    started = time.perf_counter()
    sampling, built = describe_sampling(job.lanes), time.perf_counter() - started
    found, complete = in_time(job, look)
    point = found.points if found.objective[0] < math.inf else None
    if not complete:
        attempt = Attempt("failed" if point is None else "feasible", point, OUT_OF_TIME)
        return replace(attempt, stop="timeout", build_seconds=built)
    if point is None:
        return Attempt("failed" if sampling else "infeasible", None, sampling, build_seconds=built)
    return Attempt("feasible" if sampling else "optimal", point, sampling, build_seconds=built)


def _run(job: Job) -> Attempt:
    density = job.options.get("density", DENSITY)
    if type(density) is not int or not 1 <= density <= _MOST_DENSITY:
        raise InputError(
            f"grid's density must be a whole number from 1 to {_MOST_DENSITY}, not {quote(density)}"
        )
    return attempt_with(job, lambda lanes: search(lanes, job.parameters, density))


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
