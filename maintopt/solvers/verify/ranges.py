"""Keeps a search range from deciding that nothing is feasible, or that a formula holds."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from maintopt.solvers import grid
from maintopt.solvers.algebra.evaluation import evaluate
from maintopt.solvers.algebra.graph import CONTINUOUS, Node
from maintopt.solvers.algebra.operations import Flags, Floats, Ints
from maintopt.solvers.algebra.problem import (
    Problem,
    branchable,
    cached_on_problem,
    variables_in_use,
)
from maintopt.solvers.algebra.scaling import BOX_EXPANSION
from maintopt.solvers.algebra.transforms import relaxed, widened
from maintopt.solvers.interface import Job
from maintopt.solvers.search.cases import TooManyCasesError
from maintopt.solvers.search.subproblems import all_subproblems
from maintopt.solvers.solutions import Solutions

_DENSITY, _FAR = 8, 1e54
_ARITHMETIC = ("leaf", "add", "neg", "mul", "indicator_mul", "div")


def beyond_range(
    problem: Problem, parameters: Floats, finite: Solutions, open_rows: Flags
) -> Solutions:
    """Where nothing within the range is feasible, the best point beyond it."""
    if not len(rows := np.flatnonzero(open_rows & (finite.objective == np.inf))):
        return finite
    try:
        if widened(problem) is not problem:
            # Past a cap, a constraint on a cost may be met only because its formula fails.
            placed = searched(_bounds_only(problem), parameters[:, rows]).objective == np.inf
            rows, wider = rows[placed], widened(problem)
        elif len(variables_in_use(problem)[1]) == 1:
            # Over so wide a range, only a search along a line is thorough and quick.
            wider = widened(problem, _FAR)
        else:
            return finite
        if wider is problem or not len(rows):
            return finite
        found = searched(wider, given := parameters[:, rows])
    except TooManyCasesError:
        return finite
    # A point within the range is for the solver and its check to find.
    void = _holds(problem, problem.void, given, found.points)
    search_bound = np.where(void, 0, _beyond_search(problem, given, found.points))
    past, finite = np.flatnonzero(void | (search_bound != 0)), finite.copy()
    finite.update(rows[past], replace(found, search_bound=search_bound).take(past))
    return finite


@cached_on_problem
def _bounds_only(problem: Problem) -> Problem:
    """The problem of meeting those constraints that are plain arithmetic in the decisions."""
    graph = problem.graph

    def is_plain(root: Node) -> bool:
        varying = (node for node in graph.below([root]) if graph.depends[node] & CONTINUOUS)
        return all(graph.ops[node] in _ARITHMETIC for node in varying)

    others = (at for at, row in enumerate(problem.rows) if not is_plain(row.residual))
    return relaxed(problem, frozenset(others))


def _beyond_search(problem: Problem, parameters: Floats, points: Floats) -> Ints:
    search_bound = np.zeros(points.shape[1], dtype=np.intp)
    for index, variable in enumerate(problem.variables):
        if variable.search_range:
            (high,) = evaluate(problem, [variable.search_range.high], parameters)
            search_bound[points[index] > BOX_EXPANSION * high] = index + 1
    return search_bound


def searched(problem: Problem, parameters: Floats) -> Solutions:
    """The best finite points, by the grid if it covers the problem, and else by multistart."""
    subproblems = all_subproblems(problem, parameters)
    if not grid.why_not_covered(subproblems):
        return grid.search(subproblems, parameters, _DENSITY)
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


def describe_optimum_in_range(problem: Problem, parameters: Floats, point: Floats) -> list[str]:
    """A note on the optimum that a point far outside the search ranges has displaced, if any."""
    if not _holds(problem, problem.unverified, parameters, point)[0]:
        return []
    found = _best_in_range(problem, parameters)
    if found is None or not _is_interior(problem, parameters, found)[0]:
        return []
    shown = [problem.variables[at].name for at in branchable(problem)]
    values = found.points[branchable(problem), 0]
    policy = ", ".join(f"{name} = {value:.6g}" for name, value in zip(shown, values, strict=True))
    best = f"{problem.objective_name} = {problem.sense * found.objective[0]:.6g}"
    return [f"Within that range the optimum is {policy}, with {best}."]


def _has_optimum_in_range(problem: Problem, parameters: Floats) -> Flags:
    """Whether the best point within the search ranges lies, or may lie, at none of their ends."""
    if (found := _best_in_range(problem, parameters)) is None:
        return np.ones(parameters.shape[1], dtype=bool)
    return _is_interior(problem, parameters, found)


def _best_in_range(problem: Problem, parameters: Floats) -> Solutions | None:
    try:
        subproblems = all_subproblems(problem, parameters)
    except TooManyCasesError:
        return None
    if grid.why_not_covered(subproblems):
        return None
    low = np.where(subproblems.log_scaled, subproblems.initial_low, subproblems.low)
    high = np.where(subproblems.log_scaled, subproblems.initial_high, subproblems.high)
    inner = replace(
        subproblems,
        low=low,
        high=high,
        lower=subproblems.values(low),
        upper=subproblems.values(high),
    )
    inner = replace(inner, open_low=low > subproblems.low, open_high=high < subproblems.high)
    return grid.search(inner, parameters, _DENSITY)


def _is_interior(problem: Problem, parameters: Floats, found: Solutions) -> Flags:
    outside = _holds(problem, problem.unverified, parameters, found.points)
    return np.asarray((found.objective < np.inf) & (found.search_bound == 0) & ~outside)
