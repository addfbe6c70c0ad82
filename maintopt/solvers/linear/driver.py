"""Makes a solver of any method for a linear program: it is scaled, and its point is tidied."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from maintopt.solvers.algebra.operations import Flags, Floats
from maintopt.solvers.algebra.problem import Problem, cached_on_problem
from maintopt.solvers.interface import OUT_OF_TIME, Attempt, Job
from maintopt.solvers.linear.program import LinearProgram, program_of
from maintopt.solvers.linear.scaling import Scaling, scaling_of
from maintopt.solvers.linear.session import Run, session_of
from maintopt.solvers.tolerances import REPORTED_FEASIBILITY, SAME_OBJECTIVE

# Builds the solver's own model, and gives the function that solves it. The job's start and
# incumbents, and that function's attempt, are flat arrays in the program's columns and scale.
Method: TypeAlias = Callable[[LinearProgram, Job], Callable[[], Attempt]]

# The time that the last steps get, where the solver has used all that there was.
LEAST_SECONDS = 1.0
# A scaled objective below this is too near the solvers' absolute tolerances.
_SMALL_OBJECTIVE = 0.05
# Presolve can leave a basis that is close to singular, as in a long Markov chain.
_CAREFUL = {"presolve": "off", "primal_feasibility_tolerance": 1e-10}
_NOISE = (1e-13, 1e-11, 1e-9, 1e-7)


def solve_linear(method: Method, job: Job) -> Attempt:
    started = time.perf_counter()
    program = program_of(job.problem, job.parameters)
    scaling, start = scaling_of(program), _start(job, program)
    attempt, solving = _one_pass(method, job, program, scaling, start)
    if attempt.claim == "optimal" and attempt.point is not None:
        # A few large costs, such as penalties, may have set the scale.
        size = program.gap_unit(program.objective(attempt.point[:, 0]), scaling.columns)
        if size < _SMALL_OBJECTIVE * scaling.objective:
            finer = replace(scaling, objective=2.0 ** math.floor(math.log2(size)))
            attempt, seconds = _one_pass(method, job, program, finer, start := attempt.point[:, 0])
            solving += seconds
    if attempt.claim in ("feasible", "failed") and job.seconds_left < 0.01:
        attempt = replace(attempt, message=OUT_OF_TIME, stop="timeout")
    if attempt.claim != "optimal" and program.violation(start) <= REPORTED_FEASIBILITY:
        value = program.objective(start)
        if attempt.point is None or value < program.objective(attempt.point[:, 0]):
            bound = None if attempt.claim == "infeasible" else attempt.bound
            attempt = Attempt("feasible", start[:, None], attempt.message, bound, stop=attempt.stop)
    return replace(attempt, build_seconds=time.perf_counter() - started - solving)


@cached_on_problem
def _initial(problem: Problem) -> Floats:
    return np.array([variable.initial for variable in problem.variables], dtype=float)


def _start(job: Job, program: LinearProgram) -> Floats:
    """The best of the job's start and the model's first values. NaN marks no value."""
    starts = [_initial(job.problem)]
    if job.warm_start is not None:
        starts.insert(0, job.warm_start[:, 0])
    whole = [np.where(_unused(program), _resting(program, each), each) for each in starts]
    feasible = [each for each in whole if program.violation(each) <= REPORTED_FEASIBILITY]
    if feasible:
        return min(feasible, key=program.objective)
    return np.where((program.lower <= whole[0]) & (whole[0] <= program.upper), whole[0], np.nan)


def _unused(program: LinearProgram) -> Flags:
    return np.asarray((program.cost == 0) & (program.by_column(np.abs(program.values)) == 0))


def _resting(program: LinearProgram, start: Floats) -> Floats:
    """A variable that changes nothing keeps its value."""
    values = np.where(np.isfinite(start), start, 0)
    values = np.where(program.integer, np.rint(values), values)
    return np.minimum(np.maximum(values, program.lower), program.upper)


def _one_pass(
    method: Method, job: Job, program: LinearProgram, scaling: Scaling, start: Floats
) -> tuple[Attempt, float]:
    def point_of(solution: Floats) -> Floats:
        point = tidied(program, solution * scaling.columns)
        return np.where(_unused(program), _resting(program, start), point)[:, None]

    keep = job.on_incumbent
    given = replace(
        job,
        warm_start=start / scaling.columns,
        on_incumbent=keep and (lambda solution: keep(point_of(solution))),
    )
    solve = method(scaling.apply(program), given)
    started = time.perf_counter()
    reply = solve()
    seconds = time.perf_counter() - started
    objective, bound = (
        None if v is None else v * scaling.objective for v in (reply.objective, reply.bound)
    )
    point = None if reply.point is None else point_of(reply.point)
    return replace(reply, point=point, bound=bound, objective=objective), seconds


def tidied(program: LinearProgram, x: Floats) -> Floats:
    """The point without a solver's noise, which breaks a row such as y <= 5·z by all of y."""
    # A value that is really fractional stays so, for the check to find.
    x = np.where(program.integer & (np.abs(x - np.rint(x)) < 1e-5), np.rint(x), x)
    x, units = np.clip(x, program.lower, program.upper) + 0.0, program.units
    for noise in _NOISE:
        snapped = x
        for end in (np.zeros_like(x), program.lower, program.upper):
            snapped = np.where(np.abs(x - end) <= noise * units, end, snapped)
        if program.violation(snapped) <= REPORTED_FEASIBILITY:
            return snapped
    return x


def solve_lp(
    problem: Problem, program: LinearProgram, deadline: float, options: Mapping[str, object]
) -> Run:
    """An LP from the last basis, and if its point or its duals do not hold up, again from none.

    The bound is computed here, from the duals.
    """
    session = session_of(problem, False)
    run, sound = _with_own_bound(program, session.solve(program, deadline, None, options))
    if sound or run.attempt.stop:
        return run
    session.forget()
    again = session.solve(program, deadline, None, {**_CAREFUL, **options})
    return run if again.attempt.claim == "failed" else _with_own_bound(program, again)[0]


def _with_own_bound(program: LinearProgram, run: Run) -> tuple[Run, bool]:
    attempt = run.attempt
    if attempt.point is None or run.duals is None:
        return run, attempt.claim == "infeasible"
    point, bound = tidied(program, attempt.point), program.dual_bound(run.duals)
    value = program.objective(point)
    sound = abs(value - bound) <= SAME_OBJECTIVE * program.gap_unit(value, program.units)
    known = bound if bound > -math.inf else None
    attempt = replace(attempt, point=point, objective=value, bound=known)
    return Run(attempt, run.duals), sound and program.violation(point) <= REPORTED_FEASIBILITY


def with_integers_held(problem: Problem, program: LinearProgram, x: Floats, deadline: float) -> Run:
    """The LP that is left at a point's integers, solved to full accuracy in the program's units."""
    scaling = scaling_of(program)
    scaled = scaling.apply(program.with_integers_at(x))
    run = solve_lp(problem, scaled, max(deadline, time.monotonic() + LEAST_SECONDS), {})
    if run.attempt.claim != "optimal" or run.attempt.point is None or run.duals is None:
        return Run(Attempt("failed"))
    point = np.where(_unused(program), x, tidied(program, run.attempt.point * scaling.columns))
    return Run(Attempt("optimal", point), run.duals * scaling.objective / scaling.rows)


def linear_gap_unit(job: Job, objective: float) -> float:
    program = program_of(job.problem, job.parameters)
    return program.gap_unit(objective, scaling_of(program).columns)
