"""Verifies a solver's point on a linear model, and holds it against a proven bound."""

import math
import time
from dataclasses import replace

import numpy as np

from maintopt.solvers import highs
from maintopt.solvers.interface import Attempt, Job, Solver
from maintopt.solvers.linear.driver import (
    LEAST_SECONDS,
    linear_gap_unit,
    tidied,
    with_integers_held,
)
from maintopt.solvers.linear.program import LinearProgram, program_of
from maintopt.solvers.linear.scaling import scaling_of
from maintopt.solvers.linear.session import Session
from maintopt.solvers.registry import spelled
from maintopt.solvers.result import Check
from maintopt.solvers.solutions import FEASIBLE, INFEASIBLE, OPTIMAL, Solutions
from maintopt.solvers.tolerances import (
    BOUND_TOLERANCE,
    OPTIMALITY_GAP,
    REPORTED_FEASIBILITY,
    SAME_OBJECTIVE,
)
from maintopt.solvers.verify.status import determine_status

_BY_BOUND = Check("skipped", None, "the proven bound stands in for it")
_BROKEN = (
    "{}'s point breaks a constraint when it is checked outside the solver. A very large "
    "coefficient, such as a big M, can cause that."
)
# A larger change would be a solve by HiGHS under another solver's name.
_SMALL_CHANGE = 1e-3


def verified_linear(job: Job, attempt: Attempt, tolerance: float) -> Solutions:
    """The attempt's point, if it meets every row, bound and integrality."""
    if attempt.point is not None:
        program, x = program_of(job.problem, job.parameters), attempt.point[:, 0]
        if program.violation(x) <= tolerance:
            objective = np.array([program.objective(x)])
            return Solutions.found(objective, attempt.point, np.zeros(1, np.intp))
    return Solutions.blank(job.problem, 1)


def refined_linear(job: Job, attempt: Attempt) -> Attempt:
    """The attempt with its continuous variables at full accuracy. Its claim gets no stronger."""
    if attempt.point is None or not np.isfinite(x := attempt.point[:, 0]).all():
        return attempt
    program = program_of(job.problem, job.parameters)
    if np.abs(x - np.rint(x))[program.integer].max(initial=0) > 1e-5:
        return attempt
    nearby = with_integers_held(job.problem, program, x, job.deadline).attempt.point
    if nearby is None or program.violation(nearby) > REPORTED_FEASIBILITY:
        return attempt
    value = program.objective(nearby)
    small = abs(value - program.objective(x)) <= _SMALL_CHANGE * linear_gap_unit(job, value)
    return replace(attempt, point=nearby[:, None]) if small else attempt


def check_linear(
    solver: Solver, job: Job, attempt: Attempt
) -> tuple[Solutions, Attempt, Check, str]:
    """The solution with its status, the attempt behind it, the verdict, and whose point it is."""
    program = program_of(job.problem, job.parameters)
    outcome, attempt = _judged(solver, job, program, attempt)
    if solver.abilities.search == "proof" or job.overdue:
        if outcome.status[0] == OPTIMAL and solver is highs.SOLVER and not program.integer.any():
            bound = job.problem.sense * (attempt.bound or 0.0) + 0.0
            return outcome, attempt, Check("agrees", bound, "", "duality"), solver.name
        late = job.overdue or attempt.stop == "timeout"
        unproved = Check("skipped", None, "the time limit was reached" if late else "")
        proved = outcome.status[0] in (OPTIMAL, INFEASIBLE)
        return outcome, attempt, _BY_BOUND if proved else unproved, solver.name
    plain = Job(job.problem, job.parameters, job.deadline)
    rival, proof = _judged(highs.SOLVER, plain, program, highs.SOLVER.run(plain))
    ours, theirs = float(outcome.objective[0]), float(rival.objective[0])
    check = Check("agrees", job.problem.sense * theirs if theirs < math.inf else None, "", "highs")
    if theirs < math.inf and abs(ours - theirs) <= SAME_OBJECTIVE * linear_gap_unit(job, theirs):
        if not rival.search_bound[0]:
            outcome = replace(outcome, status=rival.status)
            return outcome, replace(attempt, message=proof.message), check, solver.name
    elif ours < theirs or (ours == theirs and rival.status[0] != INFEASIBLE):
        detail = "it found no point as good"
        return outcome, attempt, replace(check, verdict="skipped", detail=detail), solver.name
    if theirs < ours:
        detail = f"it found a better point than {solver.name}"
        check = replace(check, verdict="improved", detail=detail)
    elif attempt.claim != "infeasible":
        check = replace(check, verdict="skipped", detail=f"{solver.name} gave no verdict")
    return rival, proof, check, highs.SOLVER.name


def _judged(
    solver: Solver, job: Job, program: LinearProgram, attempt: Attempt
) -> tuple[Solutions, Attempt]:
    """Only a bound that meets the verified objective makes a point optimal."""
    bound = attempt.bound if solver.abilities.search == "proof" else None
    found = verified_linear(job, attempt, REPORTED_FEASIBILITY)
    if bound is None and solver.abilities.search == "proof" and not job.overdue:
        found = _if_unbounded(job, program, found)
        if found.status[0] == INFEASIBLE:
            return found, replace(attempt, claim="infeasible", bound=math.inf, message="")
    if (value := float(found.objective[0])) == math.inf:
        if attempt.claim == "infeasible" and bound == math.inf:
            return replace(found, status=np.array([INFEASIBLE])), attempt
        if attempt.point is not None:
            attempt = replace(attempt, message=_BROKEN.format(spelled(solver.name)))
        return found, replace(attempt, claim="failed")
    outcome = determine_status(job.problem, job.parameters, found, None)
    gap = math.inf if bound is None else (value - bound) / linear_gap_unit(job, value)
    if attempt.claim == "optimal" and -BOUND_TOLERANCE <= gap <= OPTIMALITY_GAP:
        return outcome, attempt
    message = attempt.message
    if 0 <= gap < math.inf:
        message = f"{message} The gap is {100 * gap:,.3f} %.".strip()
    elif attempt.claim == "optimal":
        message = f"{solver.name} says optimal, which is neither proved nor checked."
    outcome = replace(outcome, status=np.array([FEASIBLE]))
    return outcome, replace(attempt, claim="feasible", message=message)


def _if_unbounded(job: Job, program: LinearProgram, found: Solutions) -> Solutions:
    """If the objective falls without end along some ray: any point, and the ray's main variable."""
    if np.isfinite([program.lower, program.upper]).all():
        return found
    scaling, deadline = scaling_of(program), max(job.deadline, time.monotonic() + LEAST_SECONDS)
    scaled = scaling.apply(program)
    cone = replace(
        scaled.relaxation().with_cost(scaled.cost),
        lower=np.where(np.isfinite(scaled.lower), 0.0, -1),
        upper=np.where(np.isfinite(scaled.upper), 0.0, 1),
        row_lower=np.where(np.isfinite(scaled.row_lower), 0, -np.inf),
        row_upper=np.where(np.isfinite(scaled.row_upper), 0, np.inf),
    )
    ray = Session().solve(cone, deadline).attempt.point
    if ray is None or not cone.objective(ray) < -1e-9 * np.abs(cone.cost * ray).sum():
        return found
    if found.objective[0] == math.inf:
        some = Session().solve(scaled.with_cost(), deadline).attempt
        if some.claim == "infeasible":
            return replace(found, status=np.array([INFEASIBLE]))
        if some.point is not None:
            point = tidied(program, some.point * scaling.columns)[:, None]
            found = verified_linear(job, replace(some, point=point), REPORTED_FEASIBILITY)
    at = int(np.argmin(cone.cost * ray))
    return replace(found, search_bound=np.array([(at + 1) * int(np.sign(ray[at]))]))
