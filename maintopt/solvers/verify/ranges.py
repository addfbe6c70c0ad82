"""What a search range may not decide: that nothing is feasible, or that a formula holds."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from maintopt.solvers import grid
from maintopt.solvers.algebra.evaluation import evaluate
from maintopt.solvers.algebra.graph import CONTINUOUS, Node
from maintopt.solvers.algebra.operations import Flags, Floats, Ints
from maintopt.solvers.algebra.problem import Problem, once, variables_in_use
from maintopt.solvers.algebra.scaling import REACH
from maintopt.solvers.algebra.transforms import relaxed, widened
from maintopt.solvers.interface import Job
from maintopt.solvers.search.cases import TooManyCasesError
from maintopt.solvers.search.subproblems import all_lanes
from maintopt.solvers.solutions import Solutions

_DENSITY, _FAR = 8, 1e54
_ARITHMETIC = ("leaf", "add", "neg", "mul", "gate", "div")


def beyond_range(
    problem: Problem, parameters: Floats, finite: Solutions, open_rows: Flags
) -> Solutions:
    """Where nothing within the range is feasible, the best point beyond it."""
    if not len(rows := np.flatnonzero(open_rows & (finite.objective == np.inf))):
        return finite
    try:
        if widened(problem) is not problem:
            # Past a cap, a constraint on a cost may be met only because its formula fails.
            placed = _searched(_bounds_only(problem), parameters[:, rows]).objective == np.inf
            rows, wider = rows[placed], widened(problem)
        elif len(variables_in_use(problem)[1]) == 1:
            # Over so wide a range, only a search along a line is thorough and quick.
            wider = widened(problem, _FAR)
        else:
            return finite
        if wider is problem or not len(rows):
            return finite
        found = _searched(wider, given := parameters[:, rows])
    except TooManyCasesError:
        return finite
    # A point within the range is for the solver and its check to find.
    void = _holds(problem, problem.void, given, found.points)
    edge = np.where(void, 0, _beyond_reach(problem, given, found.points))
    past, finite = np.flatnonzero(void | (edge != 0)), finite.copy()
    finite.update(rows[past], replace(found, edge=edge).take(past))
    return finite


@once
def _bounds_only(problem: Problem) -> Problem:
    """The problem of meeting those constraints that are plain arithmetic in the decisions."""
    graph = problem.graph

    def is_plain(root: Node) -> bool:
        varying = (node for node in graph.below([root]) if graph.depends[node] & CONTINUOUS)
        return all(graph.ops[node] in _ARITHMETIC for node in varying)

    others = (at for at, side in enumerate(problem.sides) if not is_plain(side.excess))
    return relaxed(problem, frozenset(others))


def _beyond_reach(problem: Problem, parameters: Floats, points: Floats) -> Ints:
    edge = np.zeros(points.shape[1], dtype=np.intp)
    for index, variable in enumerate(problem.variables):
        if variable.span:
            (high,) = evaluate(problem, [variable.span.high], parameters)
            edge[points[index] > REACH * high] = index + 1
    return edge


def _searched(problem: Problem, parameters: Floats) -> Solutions:
    lanes = all_lanes(problem, parameters)
    if not grid.why_not_covered(lanes):
        return grid.search(lanes, parameters, _DENSITY)
    found = Solutions.blank(problem, parameters.shape[1])
    for at in range(parameters.shape[1]):
        found.update(np.array([at]), grid.multistart(Job(problem, parameters[:, [at]])))
    return found


def _holds(
    problem: Problem, conditions: Sequence[Node], parameters: Floats, points: Floats
) -> Flags:
    if not conditions:
        return np.zeros(points.shape[1], dtype=bool)
    return np.asarray((evaluate(problem, list(conditions), parameters, points) == 1).any(axis=0))


def is_void(problem: Problem, parameters: Floats, points: Floats) -> Flags:
    """Where the formulas do not hold at the point, or it may have won by their error."""
    void = _holds(problem, problem.void, parameters, points)
    if len(rows := np.flatnonzero(_holds(problem, problem.unverified, parameters, points))):
        void[rows] |= _has_optimum_in_range(problem, parameters[:, rows])
    return void


def _has_optimum_in_range(problem: Problem, parameters: Floats) -> Flags:
    """Whether the best point within the search ranges lies, or may lie, at none of their ends."""
    try:
        lanes = all_lanes(problem, parameters)
    except TooManyCasesError:
        return np.ones(parameters.shape[1], dtype=bool)
    if grid.why_not_covered(lanes):
        return np.ones(parameters.shape[1], dtype=bool)
    low = np.where(lanes.spanned, lanes.core_low, lanes.low)
    high = np.where(lanes.spanned, lanes.core_high, lanes.high)
    inner = replace(lanes, low=low, high=high, floor=lanes.values(low), ceiling=lanes.values(high))
    inner = replace(inner, open_low=low > lanes.low, open_high=high < lanes.high)
    found = grid.search(inner, parameters, _DENSITY)
    outside = _holds(problem, problem.unverified, parameters, found.points)
    return np.asarray((found.objective < np.inf) & (found.edge == 0) & ~outside)
