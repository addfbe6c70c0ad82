"""Decides the status of each instance from the best points found, for every solver alike."""

import numpy as np

from maintopt.solvers.algebra.evaluation import evaluate
from maintopt.solvers.algebra.operations import Flags, Floats
from maintopt.solvers.algebra.problem import Problem, SearchRange
from maintopt.solvers.solutions import FEASIBLE, INFEASIBLE, OPTIMAL, RUN_TO_FAILURE, Solutions
from maintopt.solvers.tolerances import NEGLIGIBLE
from maintopt.solvers.verify.limit import limit_to_search, validate_limit
from maintopt.solvers.verify.ranges import beyond_range, is_void
from maintopt.solvers.verify.zero import or_at_zero


def determine_status(
    problem: Problem, parameters: Floats, finite: Solutions, limit: Solutions | None
) -> Solutions:
    """Weigh the best finite points against running to failure."""
    finite = or_at_zero(problem, parameters, finite)
    wins = np.zeros(len(finite.objective), dtype=bool)
    if limit is not None:
        limit = or_at_zero(limit_to_search(problem) or problem, parameters, limit)
        finite, wins = validate_limit(
            problem, parameters, finite, limit, _wins(problem, finite, limit)
        )
    # The long intervals that make a limit feasible may begin past the search, and cost less.
    capped = any(each.search_range and each.search_range.capped for each in problem.variables)
    far = beyond_range(problem, parameters, finite, ~wins | (not capped))
    if limit is not None and far is not finite:
        wins &= (finite.objective < np.inf) | _wins(problem, far, limit)
    finite = far
    exists, search_bound = finite.objective < np.inf, finite.search_bound.copy()
    beyond = np.zeros_like(search_bound)
    for index, variable in enumerate(problem.variables):
        search_range = variable.search_range
        if variable.integer and search_range and variable.high == search_range.high:
            (last,) = evaluate(problem, [variable.high], parameters)
            search_bound[finite.points[index] + 1 > last] = index + 1
        if limit and search_range and search_range.capped:
            beyond[_pushed_to_the_cap(problem, parameters, finite, index, search_range)] = index + 1
    search_bound = np.where(search_bound != 0, search_bound, beyond)
    doubted = (search_bound != 0) | is_void(problem, parameters, finite.points)
    status = np.where(exists, np.where(doubted, FEASIBLE, OPTIMAL), INFEASIBLE)
    if limit is None:
        return Solutions(status, finite.objective, finite.points, search_bound, wins)
    limit_bound = np.where(limit.search_bound != 0, limit.search_bound, beyond)
    return Solutions(
        np.where(wins, np.where(limit_bound != 0, FEASIBLE, RUN_TO_FAILURE), status),
        np.where(wins, limit.objective, finite.objective),
        np.where(wins, limit.points, finite.points),
        np.where(wins, limit_bound, search_bound),
        wins,
    )


def _wins(problem: Problem, finite: Solutions, limit: Solutions) -> Flags:
    if problem.limit_competes:
        with np.errstate(invalid="ignore"):
            loses = limit.objective - finite.objective > NEGLIGIBLE * np.abs(limit.objective)
    else:
        loses = (finite.objective < np.inf) & (finite.search_bound <= 0)
    return np.asarray((limit.objective < np.inf) & ~loses)


def _pushed_to_the_cap(
    problem: Problem, parameters: Floats, finite: Solutions, index: int, search_range: SearchRange
) -> Flags:
    """Where a user's constraints rule out the middle of a capped range, but not what is past it.

    Too little of the range is then left to show that nothing beyond it is better.
    """
    residuals = [s.residual for s in problem.rows if not problem.constraints[s.constraint].hidden]

    def ruled_out(share: float) -> Flags:
        points = finite.points.copy()
        points[index] = share * evaluate(problem, [search_range.high], parameters)[0]
        return np.asarray((evaluate(problem, residuals, parameters, points) > 0).any(axis=0))

    nothing_within = finite.objective == np.inf
    if problem.limit_competes:
        return np.asarray(ruled_out(0.5) & (~ruled_out(1) | nothing_within))
    return np.asarray(nothing_within & ~ruled_out(1e12) if nothing_within.any() else nothing_within)


def describe_search_bound(problem: Problem, search_bound: int) -> str:
    variable = problem.variables[abs(search_bound) - 1]
    if search_bound > 0 and variable.search_range and variable.search_range.capped:
        return (
            f"Not shown to be an optimum: the best {variable.name} may lie beyond the range in "
            "which the model holds."
        )
    towards = (
        "grows" if search_bound > 0 else "falls towards 0" if variable.search_range else "falls"
    )
    advice = f"Bound {variable.name} with a constraint."
    if search_bound > 0 and variable.runs_to_infinity and problem.unverified:
        advice += " Or, if its limit cannot be derived, state that in about.run_to_failure."
    return (
        f"No optimum was found: {problem.objective_name} gets no worse as {variable.name} "
        f"{towards}, as far as the search went. {advice}"
    )
