"""Runs a solver, checks its answer outside it, and then holds it against a second search."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from maintopt.solvers import grid, running
from maintopt.solvers.algebra.evaluation import FEASIBILITY, assess
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.problem import Problem, variables_in_use
from maintopt.solvers.interface import PROVED_GAP, Attempt, Claim, Job, Solver
from maintopt.solvers.minlp.scaled import gap_unit
from maintopt.solvers.result import Check
from maintopt.solvers.search.cases import TooManyCasesError
from maintopt.solvers.search.grid_search import Found, found_at
from maintopt.solvers.search.subproblems import all_lanes, batches, lanes_at
from maintopt.solvers.verify.limit import limit_to_search
from maintopt.solvers.verify.polish import refined
from maintopt.solvers.verify.status import FAILED, FEASIBLE, INFEASIBLE, Outcome, conclude

# The check has found something better if it is lower by more than this share.
AGREEMENT = 1e-8
# It has reached the solver's objective if it is higher by no more than this share.
_SAME_OBJECTIVE = 1e-6
_NO_TIME = "the time limit was reached"
_NOT_REPEATED = "Multistart found it, and no second search has confirmed it."
_NO_PROOF, _EVIDENCE = "that is no proof", "that is evidence of a global optimum and no proof"


@dataclass(frozen=True)
class Checked:
    """`solver` names where the point came from, which is the grid if no restart could match it."""

    outcome: Outcome
    attempt: Attempt
    check: Check
    solver: str


@dataclass(frozen=True)
class _Opinion:
    """The check's best point. `uncovered` says why it is multistart's, and not a grid's.

    It is `repeated` if two multistarts with different seeds have reached it.
    """

    found: Found
    uncovered: str
    repeated: bool = False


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
    limit = limit_to_search(job.problem)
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

    def weigh(finite: Found) -> Outcome:
        return conclude(problem, parameters, finite, limit)

    outcome, reason = weigh(found), _reason_to_skip(solver, job)
    if reason or not (opinion := _second_opinion(job, found, weigh)):
        if solver is not grid.SOLVER:
            attempt = _unchecked(solver, job, attempt)
        check = Check("skipped", None, reason or _NO_TIME)
        return Checked(_as_claimed(outcome, attempt, confirmed=False), attempt, check, solver.name)

    rival, source, covers = weigh(opinion.found), solver.name, not opinion.uncovered
    improved = _improves(job, opinion, found, rival, outcome)
    reached = improved or _same(job, rival, outcome)
    unconverged = attempt.claim != "optimal" and not _lower(found, opinion.found, AGREEMENT)
    if not reached:
        attempt = _unchecked(solver, job, attempt)
    elif improved or (
        unconverged and opinion.found.objective[0] < math.inf and not outcome.at_limit[0]
    ):
        attempt = _restarted(solver, job, attempt, opinion.found)
        found = verified(job, attempt)
        outcome, converged = weigh(found), attempt.claim == "optimal"
        if _improves(job, opinion, found, rival, outcome) or (covers and not converged):
            attempt = replace(attempt, claim="optimal", point=opinion.found.points, message="")
            outcome, source = rival, grid.SOLVER.name
        if not covers and (source != solver.name or (improved and not opinion.repeated)):
            attempt = replace(attempt, claim="feasible", message=_NOT_REPEATED)
    outcome = _as_claimed(outcome, attempt, confirmed=covers and reached)
    check = _verdict(job, opinion, rival, outcome)
    if improved:
        then = f", and {source} was restarted there" if source == solver.name else ""
        detail = "it found a better point" + (then or f" than {solver.name}")
        check = replace(check, verdict="improved", detail=detail)
    return Checked(outcome, attempt, check, source)


def _verdict(job: Job, opinion: _Opinion, rival: Outcome, outcome: Outcome) -> Check:
    """Whether the check, whose own answer is `rival`, has reached the final one."""
    signed, reason = job.problem.sense * float(rival.objective[0]), opinion.uncovered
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


def _second_opinion(job: Job, found: Found, weigh: Callable[[Found], Outcome]) -> _Opinion | None:
    """None if time ran out. The solver's point decides only whether to search for longer."""
    searched = grid.in_time(job, lambda lanes: grid.search(lanes, job.parameters))
    if not searched.complete:
        return None
    first, reason, rival = searched.found, searched.uncovered, weigh(searched.found)
    if _same(job, rival, weigh(found)) or not (reason or _lower(found, first, 0)):
        return _Opinion(first, reason)
    second = grid.multistart(job, effort=2)
    best = min(first, second, key=lambda found: found.objective[0])
    if job.overdue:
        return None
    reason = reason or "for a minimum too narrow for the grid"
    return _Opinion(best, reason, repeated=_same(job, rival, weigh(second)))


def _restarted(solver: Solver, job: Job, attempt: Attempt, start: Found) -> Attempt:
    """The solver's attempt from the check's point, with notes on why its first fell short."""
    notes, again = attempt.notes, Attempt("failed")
    if attempt.claim != "optimal" and job.options:
        notes += (f"With the options given, {solver.name} stopped short: {attempt.message}",)
    elif attempt.stop == "crashed" or (attempt.claim == "failed" and not solver.restart):
        notes += (attempt.message,) if attempt.message else ()
    if solver.restart and solver.trusted and start.edge[0] == 0:
        again = solver.restart(replace(job, options={}, log=False), start.points)
        again = again if solver.exact else refined(job, again)
    return replace(again, notes=notes, bound=attempt.bound, ranges=attempt.ranges)


def _reason_to_skip(solver: Solver, job: Job) -> str:
    if solver is grid.SOLVER:
        return "the grid is the solver"
    if job.overdue:
        return _NO_TIME
    return "" if running.can_enumerate(job) else "there are too many integer cases to search"


def _unchecked(solver: Solver, job: Job, attempt: Attempt) -> Attempt:
    """Where the check cannot vouch for a claim, only a proof does."""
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


def _improves(job: Job, opinion: _Opinion, found: Found, rival: Outcome, outcome: Outcome) -> bool:
    if rival.at_limit[0] and outcome.at_limit[0]:
        return False
    if rival.status[0] != outcome.status[0]:
        # Any gain counts where it decides whether there is an optimum at all.
        return _lower(opinion.found, found, 0)
    lower = _lower(opinion.found, found, AGREEMENT)
    return lower and not (opinion.uncovered and _same(job, rival, outcome, AGREEMENT))


def _same(job: Job, one: Outcome, other: Outcome, share: float = _SAME_OBJECTIVE) -> bool:
    """Whether the objectives are equal, to a share of their usual size where they are near 0."""
    first, second = float(one.objective[0]), float(other.objective[0])
    if math.isclose(first, second, rel_tol=share):
        return True
    return math.isfinite(first + second) and abs(first - second) <= share * gap_unit(job, second)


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
