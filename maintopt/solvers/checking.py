"""Runs a solver, checks its answer outside it, and then holds it against the grid."""

import math
from dataclasses import dataclass, replace

import numpy as np

from maintopt.solvers import grid, running
from maintopt.solvers.algebra.evaluation import FEASIBILITY, assess
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.problem import Problem, variables_in_use
from maintopt.solvers.interface import PROVED_GAP, Attempt, Claim, Job, Solver
from maintopt.solvers.minlp.scaled import gap_unit
from maintopt.solvers.outcome import FAILED, FEASIBLE, INFEASIBLE, Outcome, conclude
from maintopt.solvers.refining import refined
from maintopt.solvers.result import Check
from maintopt.solvers.search.cases import TooManyCasesError
from maintopt.solvers.search.lanes import all_lanes, batches, lanes_at
from maintopt.solvers.search.scanning import Found, found_at

# The grid has found something better if it is lower by more than this share.
AGREEMENT = 1e-8
_NO_TIME = "the time limit was reached"


@dataclass(frozen=True)
class Checked:
    """`solver` names where the point came from, which is the grid if no restart could match it."""

    outcome: Outcome
    attempt: Attempt
    check: Check
    solver: str


def verified(job: Job, attempt: Attempt, tolerance: float = 10 * FEASIBILITY) -> Found:
    """The attempt's point, if the model as written allows it."""
    problem, parameters, point = job.problem, job.parameters, attempt.point
    if point is not None:
        objective, breach = assess(problem, parameters, point)
        if breach[0] <= tolerance and math.isfinite(objective[0]):
            integers = variables_in_use(problem)[0]
            lane = lanes_at(problem, parameters, point) if integers else job.lanes
            if not len(lane):
                return Found.nothing(problem, 1)
            at = lane.coordinates(point)
            # A solver's point may lie just outside the kernel's tolerance, or beyond the range.
            value = lane.merit(at)
            found = found_at(lane, at, np.where(value < np.inf, value, objective), parameters)
            return replace(found, objective=objective, points=point)
    return Found.nothing(problem, 1)


def best_at_limit(solver: Solver, job: Job) -> Found | None:
    limit = job.problem.limit
    if limit is None:
        return None
    at_limit = replace(job, problem=limit)
    if len(variables_in_use(limit)[1]) > 1:
        outcome = checked_run(solver, at_limit).outcome
        return Found(outcome.objective, outcome.points, outcome.edge, np.zeros(1, dtype=bool))
    try:
        return grid.search(at_limit.lanes, job.parameters)
    except TooManyCasesError:
        return verified(at_limit, _attempt(solver, at_limit))


def _attempt(solver: Solver, job: Job) -> Attempt:
    attempt = running.run(solver, job)
    return attempt if solver.exact else refined(job, attempt)


def checked_run(solver: Solver, job: Job) -> Checked:
    return checked(solver, job, _attempt(solver, job))


def checked(solver: Solver, job: Job, attempt: Attempt) -> Checked:
    problem, parameters = job.problem, job.parameters
    found, limit = verified(job, attempt), best_at_limit(solver, job)
    outcome, source = conclude(problem, parameters, found, limit), solver.name
    if not (reason := _reason_to_skip(solver, job)):
        on_grid, complete = grid.in_time(job, lambda lanes: grid.search(lanes, parameters))
        reason = "" if complete else _NO_TIME
    if reason:
        if solver is not grid.SOLVER:
            attempt = _unchecked(solver, job, attempt)
        check = Check("skipped", None, reason)
        return Checked(_as_claimed(outcome, attempt, confirmed=False), attempt, check, source)

    rival = conclude(problem, parameters, on_grid, limit)
    sampling = grid.describe_sampling(job.lanes)
    if sampling and not solver.restart and (len(job.lanes) > 1 or attempt.bound is not None):
        attempt = _unchecked(solver, job, attempt)
    value = problem.sense * float(rival.objective[0])
    check = Check("agrees", value if math.isfinite(value) else None, sampling)
    improved = _beats(on_grid, found, rival.status[0] != outcome.status[0]) and not (
        rival.at_limit[0] and outcome.at_limit[0]
    )
    unconverged = attempt.claim != "optimal" and not _lower(found, on_grid, AGREEMENT)
    if improved or (unconverged and on_grid.objective[0] < math.inf and not outcome.at_limit[0]):
        if improved:
            detail = f"the grid found a better point, and {solver.name} was restarted there"
            check = replace(check, verdict="improved", detail=detail)
        notes, again = attempt.notes, Attempt("failed")
        if attempt.claim != "optimal" and job.options:
            notes += (f"With the options given, {solver.name} stopped short: {attempt.message}",)
        elif attempt.stop == "crashed" or (attempt.claim == "failed" and not solver.restart):
            notes += (attempt.message,) if attempt.message else ()
        if solver.restart and solver.trusted and on_grid.edge[0] == 0:
            again = solver.restart(replace(job, options={}, log=False), on_grid.points)
            again = again if solver.exact else refined(job, again)
        found = verified(job, again)
        outcome = conclude(problem, parameters, found, limit)
        differs = rival.status[0] != outcome.status[0]
        attempt = replace(again, notes=notes, bound=attempt.bound, ranges=attempt.ranges)
        if _beats(on_grid, found, differs) or not (sampling or again.claim == "optimal"):
            claim: Claim = "feasible" if sampling else "optimal"
            attempt = replace(attempt, claim=claim, point=on_grid.points, message=sampling)
            outcome, source = rival, grid.SOLVER.name
            if improved:
                check = replace(check, detail=f"the grid found a better point than {solver.name}")
    return Checked(_as_claimed(outcome, attempt, confirmed=not sampling), attempt, check, source)


def _reason_to_skip(solver: Solver, job: Job) -> str:
    if solver is grid.SOLVER:
        return "the grid is the solver"
    if job.overdue:
        return _NO_TIME
    return "" if running.can_enumerate(job) else "there are too many integer cases to search"


def _unchecked(solver: Solver, job: Job, attempt: Attempt) -> Attempt:
    """Where the grid cannot vouch for a claim, only a proof does."""
    if attempt.claim not in ("optimal", "infeasible"):
        return attempt
    if solver.abilities.search == "proof" and attempt.bound is not None:
        value = job.merit(attempt.point)
        gap = value - attempt.bound if value < math.inf else math.inf
        if value == attempt.bound or gap < PROVED_GAP * gap_unit(job, value):
            return attempt
    claim: Claim = "feasible" if attempt.claim == "optimal" else "failed"
    message = f"{solver.name} says {attempt.claim}, which is neither proved nor checked."
    return replace(attempt, claim=claim, message=message)


def _lower(one: Found, other: Found, share: float) -> bool:
    first, second = float(one.objective[0]), float(other.objective[0])
    return first < math.inf and second - first > share * abs(first)


def _beats(on_grid: Found, found: Found, changes_status: bool) -> bool:
    """Any gain counts where it decides whether there is an optimum at all."""
    return _lower(on_grid, found, 0 if changes_status else AGREEMENT)


def _as_claimed(outcome: Outcome, attempt: Attempt, confirmed: bool) -> Outcome:
    """Weaken the status where neither the solver nor a full grid stands behind it."""
    status = int(outcome.status[0])
    has_point = attempt.point is not None and attempt.claim != "failed"
    if status == INFEASIBLE:
        status = INFEASIBLE if confirmed or attempt.claim == "infeasible" else FAILED
    elif attempt.claim != "optimal" and not (outcome.at_limit[0] and confirmed):
        nothing_finite = attempt.claim == "infeasible" and not has_point
        status = status if nothing_finite else FEASIBLE
    return replace(outcome, status=np.array([status]))


def best_value(solver: Solver, problem: Problem, parameters: Floats) -> Floats:
    """Each instance's least objective, by the cheapest search that can be trusted with it."""
    if len(variables_in_use(problem)[1]) > 1:
        jobs = (Job(problem, column[:, None]) for column in parameters.T)
        return np.array([checked_run(solver, job).outcome.objective[0] for job in jobs])
    lowest = np.full(parameters.shape[1], np.inf)
    for source in [problem, problem.limit] if problem.limit else [problem]:
        for part in batches(source, parameters):
            given = parameters[:, part]
            found = grid.search(all_lanes(source, given), given, density=4)
            lowest[part] = np.minimum(lowest[part], found.objective)
    return lowest
