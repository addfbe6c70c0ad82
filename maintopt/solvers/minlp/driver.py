"""Makes a solver of any method for a whole MINLP: it is scaled, and given more room if need be."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.interface import OUT_OF_TIME, Attempt, Job
from maintopt.solvers.minlp.bounds import Instance, Range
from maintopt.solvers.minlp.scaled import NEARLY_ZERO, Minlp
from maintopt.solvers.tolerances import OPTIMALITY_GAP

# Half of the gap that a proof must reach, which leaves room for a solver's own tolerances.
GAP = OPTIMALITY_GAP / 2
# What a solver of whole MINLPs cannot relax, since it jumps.
JUMPS = frozenset({"floor", "ceil", "if", "le", "lt", "eq"})
_MOST_PASSES = 3
_NOT_FINITE = "At these values a term of the model is infinite or undefined."


# Builds the solver's own model, and gives the function that solves it. That function's attempt is
# in the columns and the scale of the `Minlp`.
Method: TypeAlias = Callable[[Minlp, Job], Callable[[], Attempt]]


def solve_whole(method: Method, job: Job) -> Attempt:
    started = time.perf_counter()
    instance = Instance(job.problem, job.parameters)
    ranges = instance.ranges
    if job.must_contain is not None:
        ranges = [each.covering(float(job.must_contain[each.index, 0])) for each in ranges]
    return _timed(job, started, *_passes(method, job, instance, ranges))


def solve_each_case(method: Method, job: Job) -> Attempt:
    """For a method that would relax the integers: it gets them as numbers, case by case."""
    started, solving = time.perf_counter(), 0.0
    instance, subproblems = Instance(job.problem, job.parameters), job.subproblems
    best, least = Attempt("infeasible"), math.inf
    for case in subproblems.cases.take(subproblems.case, axis=1).T.tolist():
        if job.overdue:
            break
        chosen = iter(case)
        ranges = [each.held(next(chosen)) if each.integer else each for each in instance.ranges]
        attempt, seconds = _passes(method, job, instance, ranges)
        solving += seconds
        value = job.feasible_objective(attempt.point)
        if value < least or (least == math.inf and attempt.claim != "infeasible"):
            best, least = replace(attempt, bound=None, ranges={}), value
    if job.overdue:
        best = replace(best, claim="feasible" if least < math.inf else "failed")
    return _timed(job, started, best, solving)


def _timed(job: Job, started: float, attempt: Attempt, solving: float) -> Attempt:
    if attempt.claim in ("feasible", "failed") and job.seconds_left < 0.01:
        attempt = replace(attempt, message=OUT_OF_TIME, stop="timeout")
    return replace(attempt, build_seconds=time.perf_counter() - started - solving)


def _passes(
    method: Method, job: Job, instance: Instance, ranges: list[Range]
) -> tuple[Attempt, float]:
    """Solve in `ranges`, and again if they or the scale turn out far off."""
    kept, least, solving, scale = Attempt("failed"), math.inf, 0.0, None
    for _ in range(_MOST_PASSES):
        minlp = Minlp(instance, ranges, scale)
        attempt, seconds = _one_pass(method, job, minlp)
        solving += seconds
        value = job.feasible_objective(attempt.point)
        if value > least + 2 * GAP * abs(least):
            # What the last pass found still stands, but not as the best of this one's ranges.
            attempt = replace(kept, claim="feasible", message=attempt.message)
            break
        kept, least = attempt, value
        if job.on_incumbent and attempt.point is not None:
            job.on_incumbent(attempt.point)
        if job.overdue or attempt.claim not in ("optimal", "infeasible"):
            break
        wider = (
            ranges if job.must_contain is not None else _wider(job, ranges, attempt.point, value)
        )
        drifted = value < math.inf and NEARLY_ZERO < abs(value) / minlp.scale < 1 / 30
        if wider == ranges and not drifted:
            break
        ranges, scale = wider, abs(value) if drifted else None
    return attempt, solving


def _one_pass(method: Method, job: Job, minlp: Minlp) -> tuple[Attempt, float]:
    ranges = {each.name: (each.low, each.high) for each in minlp.ranges}
    if minlp.void:
        return Attempt("infeasible", bound=math.inf, ranges=ranges), 0.0
    if not minlp.finite:
        return Attempt("failed", message=_NOT_FINITE), 0.0
    if not minlp.columns:
        value = job.feasible_objective(only := minlp.point([]))
        if value == math.inf:
            return Attempt("infeasible", bound=value, ranges=ranges), 0.0
        return Attempt("optimal", only, bound=value, objective=value, ranges=ranges), 0.0
    solve = method(minlp, job)
    started = time.perf_counter()
    reply = solve()
    seconds = time.perf_counter() - started
    objective, bound = (
        None if v is None else v * minlp.scale for v in (reply.objective, reply.bound)
    )
    point = None if reply.point is None else minlp.point(reply.point.tolist())
    return replace(reply, point=point, bound=bound, objective=objective, ranges=ranges), seconds


def _wider(job: Job, ranges: list[Range], point: Floats | None, value: float) -> list[Range]:
    """Move out each end that is as good as the point, or all of them if there is no point."""
    if point is None or value == math.inf:
        return [each.widened() for each in ranges]

    def as_good(each: Range, end: float) -> bool:
        moved = point.copy()
        moved[each.index] = end
        there = job.feasible_objective(moved)
        at_it = abs(point[each.index, 0] - end) <= 1e-3 * abs(end)
        # A variable that changes nothing has no need of room.
        return bool(there != value or at_it) and (at_it or there <= value + GAP * abs(value))

    return [
        each.widened(as_good(each, each.low), as_good(each, each.high))
        if each.widened() != each
        else each
        for each in ranges
    ]
