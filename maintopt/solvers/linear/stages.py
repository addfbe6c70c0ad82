"""Solves a MILP whose formulation names the integers to branch on. Every step is exact.

1. Reduced-cost fixing drops each variable that the LP relaxation proves to be in no solution
   better than the start. The relaxation has all the user's constraints. If the start breaks one,
   diving looks for another.
2. The other integers are relaxed, which can only lower the bound.
3. They are made whole again. If that costs anything, the MILP is solved as it is written.
"""

import math
import time
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from maintopt.solvers.algebra.operations import Flags, Floats
from maintopt.solvers.algebra.problem import Problem
from maintopt.solvers.interface import Attempt, Job
from maintopt.solvers.linear.driver import LEAST_SECONDS, tidied
from maintopt.solvers.linear.program import LinearProgram
from maintopt.solvers.linear.session import Run, Session, session_of
from maintopt.solvers.linear.structure import structure_of
from maintopt.solvers.tolerances import LOOSE_FEASIBILITY, NEGLIGIBLE, REPORTED_FEASIBILITY

# With a good start and few integers, these sub-MIPs take longer than the branching that they spare.
_NO_SUB_MIPS = {
    f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")
}
_MOST_ROUNDINGS = 100


def solve_in_stages(program: LinearProgram, job: Job, options: Mapping[str, object]) -> Run:
    session, floor = session_of(job.problem, True), -math.inf
    branched, first_group = _branched(job.problem, program)
    own, start = dict(options), job.warm_start
    if start is None or program.violation(start) > REPORTED_FEASIBILITY:
        start = _dive(program, branched, job) if first_group else None
    elif first_group:
        own = {**_NO_SUB_MIPS, **options}
    if start is not None:
        program, floor = _fixed_by_reduced_cost(program, job, program.objective(start))

    def keep(point: Floats) -> None:
        if job.on_incumbent and program.violation(point) <= LOOSE_FEASIBILITY:
            job.on_incumbent(point)

    relaxed = replace(program, integer=branched)
    attempt = session.solve(relaxed, job.deadline, start, own, job.on_incumbent and keep).attempt
    floor = max(floor, -math.inf if attempt.bound is None else attempt.bound)
    if attempt.point is not None and program.violation(attempt.point) > LOOSE_FEASIBILITY:
        least, whole = program.objective(attempt.point), _completed(relaxed, program, attempt, job)
        if whole is not None and program.objective(whole) - least <= NEGLIGIBLE * abs(least):
            attempt = replace(attempt, point=whole)
        else:
            known = [x for x in (whole, start) if x is not None]
            start = min(known, key=program.objective, default=None)
            attempt = session.solve(program, job.deadline, start, options, job.on_incumbent).attempt
            floor = max(floor, -math.inf if attempt.bound is None else attempt.bound)
    if attempt.point is None and start is not None:
        attempt = replace(attempt, claim="feasible", point=start)
        # A solver that calls it infeasible is wrong, and so is its bound.
        floor = -math.inf if floor == math.inf else floor
    return Run(replace(attempt, bound=floor if floor > -math.inf else None))


def _branched(problem: Problem, program: LinearProgram) -> tuple[Flags, bool]:
    """The columns that stay integer, and whether the first of the groups is enough.

    A hidden row is the formulation's own. Any other may make the variables in it fractional.
    """
    rows = structure_of(problem).rows.tolist()
    shown = [not problem.constraints[problem.rows[at].constraint].hidden for at in rows]
    constrained = np.zeros_like(program.integer)
    constrained[program.columns[np.array(shown, dtype=bool)[program.rows]]] = True
    *groups, implied = map(list, problem.branching)
    branched = program.integer.copy()
    branched[implied] = False
    while len(groups) > 1 and not constrained[groups[-1]].any() and not constrained[implied].any():
        branched[groups.pop()] = False
    return branched, len(groups) == 1


def _dive(program: LinearProgram, branched: Flags, job: Job) -> Floats | None:
    """A solution from rounding up one variable at a time, in at most half the time left."""
    session, relaxation = session_of(job.problem, False), program.relaxation()
    deadline = time.monotonic() + job.seconds_left / 2
    for _ in range(_MOST_ROUNDINGS):
        attempt = session.solve(relaxation, deadline).attempt
        if attempt.claim != "optimal" or (x := attempt.point) is None:
            break
        fraction = np.where(branched & (np.abs(x - np.rint(x)) > LOOSE_FEASIBILITY), x % 1, 0)
        if not fraction.any():
            whole = _completed(replace(program, integer=branched), program, attempt, job)
            whole = whole if whole is None else tidied(program, whole)
            sound = whole is not None and program.violation(whole) <= REPORTED_FEASIBILITY
            return whole if sound else None
        lower, at = relaxation.lower.copy(), fraction.argmax()
        lower[at] = math.ceil(x[at])
        relaxation = replace(relaxation, lower=lower)
    return None


def _fixed_by_reduced_cost(
    program: LinearProgram, job: Job, cutoff: float
) -> tuple[LinearProgram, float]:
    """The program without what no solution up to `cutoff` has, and the relaxation's bound."""
    duals = session_of(job.problem, False).solve(program.relaxation(), job.deadline).duals
    if duals is None or (floor := program.dual_bound(duals)) == -math.inf:
        return program, -math.inf
    duals = np.where(
        np.isfinite(np.where(duals > 0, program.row_lower, program.row_upper)), duals, 0
    )
    reduced = program.cost - program.by_column(program.values * duals[program.rows])
    # A step of 1 from the end at which the bound has it adds its reduced cost to that bound.
    dear = program.integer & (np.abs(reduced) > max(cutoff - floor, 0) + 1e-6 * (1 + abs(cutoff)))
    lower = np.where(dear & (reduced < 0), program.upper, program.lower)
    upper = np.where(dear & (reduced > 0), program.lower, program.upper)
    return replace(program, lower=lower, upper=upper), floor


def _completed(
    relaxed: LinearProgram, program: LinearProgram, attempt: Attempt, job: Job
) -> Floats | None:
    """The best solution with the integers of the relaxation's point."""
    assert attempt.point is not None
    held = replace(relaxed.with_integers_at(attempt.point), integer=program.integer)
    deadline = max(job.deadline, time.monotonic() + LEAST_SECONDS)
    return Session().solve(held, deadline).attempt.point
