"""The best policy for each value of an integer decision."""

from dataclasses import dataclass

import numpy as np

from maintopt.solvers.algebra.evaluation import evaluate
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.problem import Problem, Quantity, variables_in_use
from maintopt.solvers.batch import Settings
from maintopt.solvers.result import Origin
from maintopt.studies.variations import (
    Solved,
    at_levels,
    bounded,
    free_decisions,
    is_quick,
    solve_all,
)

# How many values are tried, nearest to the optimum first, where solves are quick and where not.
_MOST_TOGETHER, _MOST_SINGLY = 60, 11


@dataclass(frozen=True)
class Choices:
    """`solved` has an instance for each of `values`."""

    name: str
    values: Floats
    solved: Solved


def integer_decisions(problem: Problem) -> list[Quantity]:
    used = {problem.variables[at].node for at in variables_in_use(problem)[0]}
    return [q for q in free_decisions(problem) if q.whole and used.intersection(q.nodes)]


def best_for_each(origin: Origin, settings: Settings) -> Choices | None:
    """For the first single integer decision, if the model has one. All else is chosen again."""
    problem = origin.problem
    decision = next((q for q in integer_decisions(problem) if not q.members), None)
    if decision is None:
        return None
    variable = next(v for v in problem.variables if v.node == decision.nodes[0])
    nodes = [variable.low, variable.node, variable.high]
    low, best, high = evaluate(problem, nodes, origin.parameters, origin.point)[:, 0]
    most = _MOST_TOGETHER if is_quick(problem, settings) else _MOST_SINGLY
    first = max(np.ceil(low), min(best - most // 2, np.floor(high) - most + 1))
    values = np.arange(first, min(first + most, np.floor(high) + 1))
    held = bounded(problem, decision.name, 0)
    solved = solve_all(held, at_levels(origin.parameters, values), settings)
    return Choices(decision.name, values, solved)
