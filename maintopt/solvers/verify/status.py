"""Decides the status of each instance from the best points found, for every solver alike."""

import numpy as np

from maintopt.solvers.algebra.evaluation import evaluate
from maintopt.solvers.algebra.operations import Flags, Floats
from maintopt.solvers.algebra.problem import Problem, Span
from maintopt.solvers.solutions import FEASIBLE, INFEASIBLE, OPTIMAL, RUN_TO_FAILURE, Solutions
from maintopt.solvers.tolerances import NEGLIGIBLE
from maintopt.solvers.verify.limit import believed
from maintopt.solvers.verify.ranges import beyond_range, is_void


def conclude(
    problem: Problem, parameters: Floats, finite: Solutions, limit: Solutions | None
) -> Solutions:
    """Weigh the best finite points against running to failure."""
    wins = np.zeros(len(finite.objective), dtype=bool)
    if limit is not None:
        finite, wins = believed(problem, parameters, finite, limit, _wins(problem, finite, limit))
    finite = beyond_range(problem, parameters, finite, ~wins)
    exists, edge = finite.objective < np.inf, finite.edge.copy()
    beyond = np.zeros_like(edge)
    for index, variable in enumerate(problem.variables):
        span = variable.span
        if variable.integer and span and variable.high == span.high:
            (last,) = evaluate(problem, [variable.high], parameters)
            edge[finite.points[index] + 1 > last] = index + 1
        if limit and span and span.capped:
            beyond[_pushed_to_the_cap(problem, parameters, finite, index, span)] = index + 1
    edge = np.where(edge != 0, edge, beyond)
    doubted = (edge != 0) | is_void(problem, parameters, finite.points)
    status = np.where(exists, np.where(doubted, FEASIBLE, OPTIMAL), INFEASIBLE)
    if limit is None:
        return Solutions(status, finite.objective, finite.points, edge, wins)
    limit_edge = np.where(limit.edge != 0, limit.edge, beyond)
    return Solutions(
        np.where(wins, np.where(limit_edge != 0, FEASIBLE, RUN_TO_FAILURE), status),
        np.where(wins, limit.objective, finite.objective),
        np.where(wins, limit.points, finite.points),
        np.where(wins, limit_edge, edge),
        wins,
    )


def _wins(problem: Problem, finite: Solutions, limit: Solutions) -> Flags:
    if problem.limit_competes:
        with np.errstate(invalid="ignore"):
            loses = limit.objective - finite.objective > NEGLIGIBLE * np.abs(limit.objective)
    else:
        loses = (finite.objective < np.inf) & (finite.edge <= 0)
    return np.asarray((limit.objective < np.inf) & ~loses)


def _pushed_to_the_cap(
    problem: Problem, parameters: Floats, finite: Solutions, index: int, span: Span
) -> Flags:
    """Where a user's constraints rule out the middle of a capped range, but not what is past it.

    Too little of the range is then left to show that nothing beyond it is better.
    """
    excesses = [s.excess for s in problem.sides if not problem.relations[s.relation].hidden]

    def ruled_out(share: float) -> Flags:
        points = finite.points.copy()
        points[index] = share * evaluate(problem, [span.high], parameters)[0]
        return np.asarray((evaluate(problem, excesses, parameters, points) > 0).any(axis=0))

    nothing_within = finite.objective == np.inf
    if problem.limit_competes:
        return np.asarray(ruled_out(0.5) & (~ruled_out(1) | nothing_within))
    return np.asarray(nothing_within & ~ruled_out(1e12) if nothing_within.any() else nothing_within)


def describe_edge(problem: Problem, edge: int) -> str:
    variable = problem.variables[abs(edge) - 1]
    if edge > 0 and variable.span and variable.span.capped:
        return (
            f"Not shown to be an optimum: the best {variable.name} may lie beyond the range in "
            "which the model holds."
        )
    towards = "grows" if edge > 0 else "falls towards 0" if variable.span else "falls"
    return (
        f"No optimum was found: {problem.objective_name} gets no worse as {variable.name} "
        f"{towards}, as far as the search went. Bound {variable.name} with a constraint."
    )
