"""The best policy for each value of an integer decision."""

from dataclasses import dataclass

import numpy as np

from maintopt.solvers.algebra.evaluation import evaluate
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.problem import integer_decisions
from maintopt.solvers.algebra.transforms import at_levels, bounded
from maintopt.solvers.batch import Batch, Settings, solve_batch
from maintopt.solvers.batch_result import BatchResult
from maintopt.solvers.result import Origin

# How many values are tried, nearest to the optimum first, where solves are quick and where not.
_MOST_TOGETHER, _MOST_SINGLY = 60, 11


@dataclass(frozen=True)
class Choices:
    """The best policy at each of `values` of an integer decision."""

    name: str
    values: Floats
    solved: BatchResult


def best_for_each(origin: Origin, settings: Settings) -> Choices | None:
    """For the first single integer decision, if the model has one. All else is chosen again."""
    problem = origin.problem
    decision = next((q for q in integer_decisions(problem) if not q.members), None)
    if decision is None:
        return None
    variable = next(v for v in problem.variables if v.node == decision.nodes[0])
    nodes = [variable.low, variable.node, variable.high]
    low, best, high = evaluate(problem, nodes, origin.parameters, origin.point)[:, 0]
    most = _MOST_TOGETHER if settings.is_vectorised(problem, origin.parameters, 2) else _MOST_SINGLY
    first = max(np.ceil(low), min(best - most // 2, np.floor(high) - most + 1))
    values = np.arange(first, min(first + most, np.floor(high) + 1))
    held = bounded(problem, decision.name, 0)
    solved = solve_batch(Batch(held, at_levels(origin.parameters, values), settings))
    return Choices(decision.name, values, solved)
