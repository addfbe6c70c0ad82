"""Verifies the answer of the decomposition outside it. Its bound stands in for the grid."""

import math
import time
from dataclasses import replace

import numpy as np

from maintopt.solvers import decomposition
from maintopt.solvers.algebra.evaluation import assess
from maintopt.solvers.algebra.problem import variables_in_use
from maintopt.solvers.blocks.bounding import instance_of
from maintopt.solvers.interface import Attempt, Job
from maintopt.solvers.minlp.scaled import gap_unit
from maintopt.solvers.result import Check
from maintopt.solvers.solutions import FAILED, FEASIBLE, INFEASIBLE, Solutions
from maintopt.solvers.tolerances import (
    BOUND_TOLERANCE,
    NEGLIGIBLE,
    OPTIMALITY_GAP,
    REPORTED_FEASIBILITY,
)
from maintopt.solvers.verify.limit import limit_to_search
from maintopt.solvers.verify.polish import polish_point
from maintopt.solvers.verify.status import determine_status
from maintopt.solvers.verify.zero import is_defined

_UNPROVED = "The bound is too far from it for a proof."
_BROKEN = "The point found does not hold up when it is checked outside the solver."


def check_blocks(job: Job, attempt: Attempt) -> tuple[Solutions, Attempt, Check, str]:
    """The solution with its status, the attempt behind it, the verdict, and whose point it is."""
    if len(variables_in_use(job.problem)[1]) > 1 and attempt.claim == "optimal":
        moved, before = polish_point(job, attempt), job.feasible_objective(attempt.point)
        if job.feasible_objective(moved.point) <= before + NEGLIGIBLE * abs(before):
            attempt = moved
    found = _verified(job, attempt)
    if attempt.point is not None and found.objective[0] == math.inf:
        attempt = replace(attempt, claim="failed", message=_BROKEN, bound=None)
    elif attempt.claim == "optimal" and not _is_proved(job, attempt, float(found.objective[0])):
        attempt = replace(attempt, claim="feasible", message=_UNPROVED)
    outcome = determine_status(job.problem, job.parameters, found, _best_at_limit(job, found))
    if attempt.claim not in ("optimal", "infeasible"):
        outcome.status[0] = FAILED if outcome.status[0] == INFEASIBLE else FEASIBLE
    detail = "there is no bound" if attempt.bound is None else "the proven bound stands in for it"
    return outcome, attempt, Check("skipped", None, detail), decomposition.SOLVER.name


def _is_proved(job: Job, attempt: Attempt, value: float) -> bool:
    gap = math.inf if attempt.bound is None else value - attempt.bound
    return gap <= OPTIMALITY_GAP * abs(value) or gap <= OPTIMALITY_GAP * gap_unit(job, value)


def _verified(job: Job, attempt: Attempt) -> Solutions:
    """The point, if the model as written allows it and gives it the objective that is claimed."""
    problem, point = job.problem, attempt.point
    instance = instance_of(problem, job.parameters)
    if point is None or attempt.bound == math.inf or isinstance(instance, str):
        return Solutions.blank(problem, 1)
    # Beside the point, each end of a range that the product chose.
    sides = ((-1, instance.low, instance.open_low), (1, instance.high, instance.open_high))
    ends = [
        (sign, at, float(end[axis]))
        for axis, at in enumerate(instance.structure.continuous)
        for sign, end, is_open in sides
        if is_open[axis] and not (instance.may_be_zero[axis] and point[at, 0] == 0)
    ]
    points = np.repeat(point, 1 + len(ends), axis=1)
    for column, (_, at, end) in enumerate(ends, start=1):
        points[at, column] = end
    objective, violation = assess(problem, job.parameters, points)
    objective = np.where(
        (violation <= REPORTED_FEASIBILITY) & np.isfinite(objective), objective, np.inf
    )
    value, bound = float(objective[0]), -math.inf if attempt.bound is None else attempt.bound
    if value == math.inf or bound - value > BOUND_TOLERANCE * max(abs(value), 1e-6):
        return Solutions.blank(problem, 1)
    as_good = objective[1:] <= value + NEGLIGIBLE * abs(value)
    reached = [sign * (at + 1) for (sign, at, _), good in zip(ends, as_good, strict=True) if good]
    # A variable that changes nothing is at no search bound, wherever it stands.
    search_bound = next((end for end in reached if -end not in reached), 0)
    for axis, at in enumerate(instance.structure.continuous):
        is_zero = instance.may_be_zero[axis] and point[at, 0] == 0
        if is_zero and not is_defined(problem, job.parameters, point, at)[0]:
            search_bound = -(at + 1)
    return Solutions.found(objective[:1], point, np.array([search_bound]))


def _best_at_limit(job: Job, found: Solutions) -> Solutions | None:
    """Where the limit ties the integers together, it is taken at those of the best finite point.

    The search goes so far out that these are the best there too, if the limit is to win.
    """
    if (limit := limit_to_search(job.problem)) is None:
        return None
    if not isinstance(instance_of(limit, job.parameters), str):
        at_limit = Job(limit, job.parameters, max(job.deadline, time.monotonic() + 1))
        return _verified(at_limit, decomposition.SOLVER.run(at_limit))
    point = found.points.copy()
    point[[variable.runs_to_infinity for variable in limit.variables]] = np.inf
    objective, violation = assess(limit, job.parameters, point)
    allowed = (violation <= REPORTED_FEASIBILITY) & (found.objective < np.inf)
    return Solutions.found(np.where(allowed, objective, np.inf), point, np.zeros(1, np.intp))
