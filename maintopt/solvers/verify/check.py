"""Verifies a solver's point, and checks it by a second search: a grid, or multistart."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from maintopt.solvers import decomposition, grid, running
from maintopt.solvers.algebra.evaluation import assess
from maintopt.solvers.algebra.problem import variables_in_use
from maintopt.solvers.interface import OUT_OF_TIME, Attempt, Job, Solver, Termination
from maintopt.solvers.linear.program import is_linear
from maintopt.solvers.minlp.scaled import gap_unit
from maintopt.solvers.result import Check
from maintopt.solvers.search.cases import TooManyCasesError
from maintopt.solvers.search.grid_search import found_at
from maintopt.solvers.search.subproblems import subproblems_at
from maintopt.solvers.solutions import FAILED, FEASIBLE, INFEASIBLE, Solutions
from maintopt.solvers.tolerances import (
    IMPROVEMENT,
    OPTIMALITY_GAP,
    REPORTED_FEASIBILITY,
    SAME_OBJECTIVE,
)
from maintopt.solvers.verify.blocks import check_blocks
from maintopt.solvers.verify.limit import limit_to_search
from maintopt.solvers.verify.linear_check import check_linear, verified_linear
from maintopt.solvers.verify.polish import polish_point
from maintopt.solvers.verify.status import determine_status

_NO_TIME = "the time limit was reached"
_NOT_REPEATED = "Multistart found it, and no second search has confirmed it."
_NO_PROOF, _EVIDENCE = "that is no proof", "that is evidence of a global optimum and no proof"


# Weighs the best finite point against running to failure, and so gives it a status.
Weigh: TypeAlias = Callable[[Solutions], Solutions]


class Checked(NamedTuple):
    """The final solution, the attempt behind it, the check's verdict, and whose point it is."""

    outcome: Solutions
    attempt: Attempt
    check: Check
    solver: str


class _Search(NamedTuple):
    """The second search's best finite point, and its outcome beside running to failure.

    `uncovered` says why multistart took the grid's place. It is `repeated` if two seeds agree.
    """

    found: Solutions
    outcome: Solutions
    uncovered: str
    repeated: bool = False


def verified(job: Job, attempt: Attempt, tolerance: float = REPORTED_FEASIBILITY) -> Solutions:
    """The attempt's point, if the model as written allows it."""
    problem, parameters, point = job.problem, job.parameters, attempt.point
    if is_linear(problem, parameters) and not running.suits_grid(job):
        return verified_linear(job, attempt, tolerance)
    if point is not None:
        objective, violation = assess(problem, parameters, point)
        if violation[0] <= tolerance and math.isfinite(objective[0]):
            integers = variables_in_use(problem)[0]
            subproblem = subproblems_at(problem, parameters, point) if integers else job.subproblems
            if not len(subproblem):
                return Solutions.blank(problem, 1)
            at = subproblem.coordinates(point)
            # A solver's point may lie just outside the kernel's tolerance, or beyond the range.
            value = subproblem.feasible_objective(at)
            found = found_at(subproblem, at, np.where(value < np.inf, value, objective), parameters)
            return replace(found, objective=objective, points=point)
    return Solutions.blank(problem, 1)


def best_at_limit(solver: Solver, job: Job) -> Solutions | None:
    limit = limit_to_search(job.problem)
    if limit is None:
        return None
    at_limit = replace(job, problem=limit)
    if len(variables_in_use(limit)[1]) > 1:
        return checked_run(solver, at_limit).outcome
    try:
        return grid.search(at_limit.subproblems, job.parameters)
    except TooManyCasesError:
        return verified(at_limit, run_solver(solver, at_limit))


def run_solver(solver: Solver, job: Job) -> Attempt:
    attempt = running.run(solver, job)
    return attempt if solver.exact else polish_point(job, attempt)


def checked_run(solver: Solver, job: Job) -> Checked:
    return check_attempt(solver, job, run_solver(solver, job))


def check_attempt(solver: Solver, job: Job, attempt: Attempt) -> Checked:
    """Verify the point, search a second time, and restart the solver if that finds better."""
    if solver is decomposition.SOLVER:
        return Checked(*check_blocks(job, attempt))
    proves = solver.abilities.search == "proof"
    if is_linear(job.problem, job.parameters) and (proves or not running.suits_grid(job)):
        return Checked(*check_linear(solver, job, attempt))
    found, limit = verified(job, attempt), best_at_limit(solver, job)
    weigh = partial(determine_status, job.problem, job.parameters, limit=limit)
    outcome, reason = weigh(found), _reason_to_skip(solver, job, attempt)
    if reason or not (second := _second_search(job, found, outcome, weigh)):
        attempt = attempt if solver is grid.SOLVER else _unchecked(solver, job, attempt)
        check, source = Check("skipped", None, reason or _NO_TIME), attempt.solver or solver.name
        return Checked(_as_claimed(outcome, attempt, confirmed=False), attempt, check, source)

    source, improved = solver.name, _improves(job, second, found, outcome)
    reached = improved or _same(job, second.outcome, outcome)
    unconverged = attempt.claim != "optimal" and not _lower(found, second.found, IMPROVEMENT)
    has_start = second.found.objective[0] < math.inf and not outcome.at_limit[0]
    if not reached:
        attempt = _unchecked(solver, job, attempt)
    elif improved or (unconverged and has_start):
        attempt, outcome, source = _restart(solver, job, attempt, second, weigh)
        if second.uncovered and (source != solver.name or (improved and not second.repeated)):
            attempt = replace(attempt, claim="feasible", message=_NOT_REPEATED)
    outcome = _as_claimed(outcome, attempt, confirmed=reached and not second.uncovered)
    check = _verdict(job, second, outcome)
    if improved:
        then = f", and {source} was restarted there" if source == solver.name else ""
        detail = "it found a better point" + (then or f" than {solver.name}")
        check = replace(check, verdict="improved", detail=detail)
    return Checked(outcome, attempt, check, source)


def _verdict(job: Job, second: _Search, outcome: Solutions) -> Check:
    """Whether the second search has reached the final answer by itself."""
    rival, reason = second.outcome, second.uncovered
    signed = job.problem.sense * float(rival.objective[0])
    value = signed if math.isfinite(signed) else None
    check = Check("agrees", value, "", "multistart" if reason else "grid")
    if outcome.status[0] == FAILED or not _same(job, rival, outcome):
        what = "no feasible point" if value is None else "no point as good"
        return replace(check, verdict="skipped", detail=f"it found {what}")
    if not reason:
        return check
    if value is None:
        return replace(check, detail=f"it found no feasible point either, but {reason} {_NO_PROOF}")
    return replace(check, detail=f"{reason}, {_EVIDENCE}")


def _second_search(job: Job, found: Solutions, outcome: Solutions, weigh: Weigh) -> _Search | None:
    """None if time ran out. The solver's point decides only whether to search for longer."""
    first, reason = grid.in_time(job, lambda subproblems: grid.search(subproblems, job.parameters))
    if reason == OUT_OF_TIME:
        return None
    rival = weigh(first)
    if _same(job, rival, outcome) or not (reason or _lower(found, first, 0)):
        return _Search(first, rival, reason)
    second = grid.multistart(job, effort=2)
    best = min(first, second, key=lambda found: found.objective[0])
    if job.overdue:
        return None
    reason = reason or "for a minimum too narrow for the grid"
    return _Search(best, weigh(best), reason, repeated=_same(job, rival, weigh(second)))


def _restart(
    solver: Solver, job: Job, attempt: Attempt, second: _Search, weigh: Weigh
) -> tuple[Attempt, Solutions, str]:
    """Start the solver at the check's point. If it cannot match that, the grid's point stands."""
    notes, again = attempt.notes, Attempt("failed")
    if attempt.claim != "optimal" and job.options:
        notes += (f"With the options given, {solver.name} stopped short: {attempt.message}",)
    elif attempt.stop == "crashed" or (attempt.claim == "failed" and not solver.restart):
        notes += (attempt.message,) if attempt.message else ()
    if solver.restart and solver.trusted and second.found.search_bound[0] == 0:
        again = solver.restart(replace(job, options={}, log=False), second.found.points)
        again = again if solver.exact else polish_point(job, again)
    again = replace(again, notes=notes, bound=attempt.bound, ranges=attempt.ranges)
    outcome = weigh(found := verified(job, again))
    if _improves(job, second, found, outcome) or not (second.uncovered or again.claim == "optimal"):
        again = replace(again, claim="optimal", point=second.found.points, message="")
        return again, second.outcome, grid.SOLVER.name
    return again, outcome, solver.name


def _reason_to_skip(solver: Solver, job: Job, attempt: Attempt) -> str:
    if solver is grid.SOLVER:
        return "the grid is the solver"
    if job.overdue:
        return _NO_TIME
    # The check compiles the model again, in this process, and about twice over.
    if running.may_overrun(grid.SOLVER, job) and job.seconds_left < 3 * attempt.build_seconds:
        return "too little time was left"
    return "" if running.can_enumerate(job) else "there are too many integer cases to search"


def _unchecked(solver: Solver, job: Job, attempt: Attempt) -> Attempt:
    """Where the check cannot vouch for a claim, only a proof does."""
    if attempt.claim not in ("optimal", "infeasible"):
        return attempt
    if solver.abilities.search == "proof" and attempt.bound is not None:
        value = job.feasible_objective(attempt.point)
        gap = value - attempt.bound if value < math.inf else math.inf
        if value == attempt.bound or gap < OPTIMALITY_GAP * gap_unit(job, value):
            return attempt
    claim: Termination = "feasible" if attempt.claim == "optimal" else "failed"
    name = attempt.solver or solver.name
    message = f"{name} says {attempt.claim}, which is neither proved nor checked."
    return replace(attempt, claim=claim, message=message)


def _lower(one: Solutions, other: Solutions, share: float) -> bool:
    first, second = float(one.objective[0]), float(other.objective[0])
    return first < math.inf and second - first > share * abs(first)


def _improves(job: Job, second: _Search, found: Solutions, outcome: Solutions) -> bool:
    rival = second.outcome
    if rival.at_limit[0] and outcome.at_limit[0]:
        return False
    if rival.status[0] != outcome.status[0]:
        # Any gain counts where it decides whether there is an optimum at all.
        return _lower(second.found, found, 0)
    lower = _lower(second.found, found, IMPROVEMENT)
    return lower and not (second.uncovered and _same(job, rival, outcome, IMPROVEMENT))


def _same(job: Job, one: Solutions, other: Solutions, share: float = SAME_OBJECTIVE) -> bool:
    """Whether the objectives are equal, to a share of their usual size where they are near 0."""
    first, second = float(one.objective[0]), float(other.objective[0])
    if math.isclose(first, second, rel_tol=share):
        return True
    return math.isfinite(first + second) and abs(first - second) <= share * gap_unit(job, second)


def _as_claimed(outcome: Solutions, attempt: Attempt, confirmed: bool) -> Solutions:
    """Weaken the status where neither the solver nor a full grid stands behind it."""
    status = int(outcome.status[0])
    has_point = attempt.point is not None and attempt.claim != "failed"
    if status == INFEASIBLE:
        status = INFEASIBLE if confirmed or attempt.claim == "infeasible" else FAILED
    elif attempt.claim != "optimal" and not (outcome.at_limit[0] and confirmed):
        nothing_finite = attempt.claim == "infeasible" and not has_point
        status = status if nothing_finite else FEASIBLE
    return replace(outcome, status=np.array([status]))
