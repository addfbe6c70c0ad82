"""Holds a limit at infinity against the model as it is written, at ever longer intervals."""

from dataclasses import replace

import numpy as np

from maintopt.solvers.algebra.evaluation import assess, evaluate
from maintopt.solvers.algebra.operations import Flags, Floats
from maintopt.solvers.algebra.problem import Problem, cached_on_problem
from maintopt.solvers.solutions import Solutions
from maintopt.solvers.tolerances import FEASIBILITY, NEGLIGIBLE

# Stands for a limit that is not known or is minus infinity. It wins, and so it is looked into.
_UNKNOWN = -1e300
# The intervals tried, in decades above the search range. Most limits show at the usual one.
_DECADES, _USUAL = np.array([0, 0.5, 1, 2, 3, 6, 12, 24, 36, 48]), np.array([12])
_REACHED = 1e-6


@cached_on_problem
def limit_to_search(problem: Problem) -> Problem | None:
    if (limit := problem.limit) is None:
        return None
    graph = limit.graph.copy()
    known = graph.apply("lt", graph.constant(-np.inf), limit.objective)
    objective = graph.apply("if", known, limit.objective, graph.constant(_UNKNOWN))
    own = limit.as_built and limit.as_built | {known, objective}
    return replace(limit, graph=graph, objective=objective, as_built=own)


def validate_limit(
    problem: Problem, parameters: Floats, finite: Solutions, limit: Solutions, wins: Flags
) -> tuple[Solutions, Flags]:
    """Where a winning limit is one that the model approaches, and the best finite points.

    Where it is not, a very long interval that beats the finite point takes its place.
    """
    growing = [at for at, variable in enumerate(problem.variables) if variable.runs_to_infinity]
    wins = wins.copy()
    if any(
        search_range.capped
        for at in growing
        if (search_range := problem.variables[at].search_range)
    ):
        # Past a cap there is nothing to hold the limit against.
        return finite, wins & (limit.objective != _UNKNOWN)
    if not len(rows := np.flatnonzero(wins)):
        return finite, wins
    (objective,), (violation,), _ = _tried(problem, parameters, limit, rows, _USUAL)
    target = limit.objective[rows]
    with np.errstate(invalid="ignore"):
        reached = np.abs(objective - target) <= _REACHED * np.abs(target)
    if not len(rows := rows[~(reached & (violation <= FEASIBILITY))]):
        return finite, wins
    objective, violation, points = _tried(problem, parameters, limit, rows, _DECADES)
    wins[rows] = _approaches(objective, limit.objective[rows]) & _comes_to_hold(violation)
    allowed = (violation <= FEASIBILITY) & np.isfinite(objective) & (_DECADES[:, None] > 6)
    feasible_objective = np.where(allowed, objective, np.inf)
    best, lowest = feasible_objective.argmin(axis=0), feasible_objective.min(axis=0)
    with np.errstate(invalid="ignore"):
        better = ~wins[rows] & (finite.objective[rows] - lowest > NEGLIGIBLE * np.abs(lowest))
    at, finite = np.flatnonzero(better), finite.copy()
    search_bound = np.full(len(at), growing[0] + 1)
    finite.update(rows[at], Solutions.found(lowest[at], points[:, best[at], at], search_bound))
    return finite, wins


def _tried(
    problem: Problem, parameters: Floats, limit: Solutions, rows: np.ndarray, decades: Floats
) -> tuple[Floats, Floats, Floats]:
    """The objective, the worst violation and the point, by decade and then by instance."""
    given, shape = parameters[:, rows], (len(decades), len(rows))
    points = np.repeat(limit.points[:, None, rows], len(decades), axis=1)
    growing = {at: v.search_range for at, v in enumerate(problem.variables) if v.runs_to_infinity}
    ends = [
        search_range.high if search_range else problem.graph.one
        for search_range in growing.values()
    ]
    points[list(growing)] = evaluate(problem, ends, given)[:, None] * 10.0 ** decades[:, None]
    flat = points.reshape(len(points), -1)
    objective, violation = assess(_strictly(problem), np.tile(given, len(decades)), flat)
    return objective.reshape(shape), violation.reshape(shape), points


@cached_on_problem
def _strictly(problem: Problem) -> Problem:
    """The problem without the constraints that only its limit has to meet."""
    kept = tuple(row for row in problem.rows if not problem.constraints[row.constraint].closed)
    return problem if kept == problem.rows else replace(problem, rows=kept)


def _approaches(values: Floats, target: Floats) -> Flags:
    with np.errstate(invalid="ignore"):
        distance = np.abs(values - target)
        reached = distance <= _REACHED * np.fmax(np.abs(target), _REACHED * np.abs(values[0]))
    return np.asarray((reached & np.isfinite(values)).any(axis=0) | _closes_in(distance))


def _comes_to_hold(violation: Floats) -> Flags:
    return np.asarray((_last_defined(violation, 1)[0] <= FEASIBILITY) | _closes_in(violation))


def _closes_in(distance: Floats) -> Flags:
    """Whether the last steps, continued as by Aitken's extrapolation, could cover what is left."""
    first, second, last = _last_defined(distance, 3)
    with np.errstate(invalid="ignore", over="ignore"):
        step, slowing = second - last, first - 2 * second + last
        # The factor allows for convergence as slow as that of 1/log T.
        return np.asarray((step > 1e-12 * second) & (last * slowing <= 10 * step * step))


def _last_defined(values: Floats, count: int) -> Floats:
    """The last `count` finite values of each column."""
    order = np.argsort(np.isfinite(values), axis=0, kind="stable")[-count:]
    return np.take_along_axis(values, order, axis=0)
