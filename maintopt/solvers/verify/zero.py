"""An optimum at 0, which a search in the logarithm of a variable can only approach."""

import numpy as np

from maintopt.solvers.algebra.evaluation import assess, evaluate
from maintopt.solvers.algebra.graph import CONTINUOUS
from maintopt.solvers.algebra.operations import Flags, Floats
from maintopt.solvers.algebra.problem import Problem, cached_on_problem, variables_in_use
from maintopt.solvers.algebra.scaling import BOX_EXPANSION
from maintopt.solvers.algebra.transforms import with_fixed
from maintopt.solvers.search.cases import TooManyCasesError
from maintopt.solvers.solutions import Solutions
from maintopt.solvers.tolerances import NEGLIGIBLE, REPORTED_FEASIBILITY
from maintopt.solvers.verify.ranges import searched


def or_at_zero(problem: Problem, parameters: Floats, found: Solutions) -> Solutions:
    """The points found, or the best with a variable at 0 where that is better or was approached."""
    for index, can_be_forced in _candidates(problem):
        approached = found.search_bound == -(index + 1)
        if not len(rows := np.flatnonzero(approached | can_be_forced)):
            continue
        try:
            at_zero = _best_at_zero(problem, parameters[:, rows], index)
        except TooManyCasesError:
            continue
        before = found.objective[rows]
        with np.errstate(invalid="ignore"):
            margin = NEGLIGIBLE * np.abs(at_zero.objective) * np.where(approached[rows], 1, -1)
            wins = (at_zero.objective < np.inf) & (at_zero.objective <= before + margin)
        better, found = np.flatnonzero(wins), found.copy()
        found.update(rows[better], at_zero.take(better))
    return found


@cached_on_problem
def _candidates(problem: Problem) -> list[tuple[int, bool]]:
    """The variables that may be 0, and whether a constraint could allow 0 and nothing near it."""
    if not any(variable.search_range for variable in problem.variables):
        return []
    used, graph = variables_in_use(problem)[1], problem.graph
    ranged = [(at, problem.variables[at].search_range) for at in used]
    if not (allowed := [at for at, hint in ranged if hint and hint.may_be_zero]):
        return []
    nodes = {problem.variables[at].node for at in used}
    rows = (row for row in problem.rows if graph.depends[row.residual] & CONTINUOUS)
    held = [nodes.intersection(graph.below([row.residual])) for row in rows]
    # With so few variables, the search at 0 costs less than the one that it follows.
    return [(at, len(used) <= 2 or {problem.variables[at].node} in held) for at in allowed]


def _best_at_zero(problem: Problem, parameters: Floats, index: int) -> Solutions:
    face = with_fixed(problem, (index,))
    given = np.vstack([parameters, np.zeros(parameters.shape[1])])
    found = or_at_zero(face, given, searched(face, given))
    points = np.insert(found.points, index, 0.0, axis=0)
    search_bound = found.search_bound + np.sign(found.search_bound) * (
        np.abs(found.search_bound) > index
    )
    objective, violation = assess(problem, parameters, points)
    valid = (found.objective < np.inf) & np.isfinite(objective)
    valid &= (violation <= REPORTED_FEASIBILITY) & is_defined(problem, parameters, points, index)
    return Solutions.found(np.where(valid, objective, np.inf), points, search_bound)


def is_defined(problem: Problem, parameters: Floats, points: Floats, index: int) -> Flags:
    """A policy whose rates are infinite or undefined is none, whatever its objective."""
    search_range, nearby = problem.variables[index].search_range, points.copy()
    assert search_range is not None
    nearby[index] = evaluate(problem, [search_range.low], parameters)[0]
    nodes = [node for quantity in problem.quantities for node in quantity.nodes]
    there, near = (np.isfinite(evaluate(problem, nodes, parameters, at)) for at in (points, nearby))
    return np.asarray((there | ~near).all(axis=0))


def off_zero(problem: Problem, parameters: Floats, point: Floats) -> Floats:
    """The nearest point that a search in the logarithm reaches."""
    moved = point.copy()
    for index, variable in enumerate(problem.variables):
        if (hint := variable.search_range) and hint.may_be_zero and point[index, 0] == 0:
            moved[index] = evaluate(problem, [hint.low], parameters)[0] / BOX_EXPANSION
    return moved
