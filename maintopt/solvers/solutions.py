"""The best point of each instance in a batch, with its status."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from maintopt.solvers.algebra.evaluation import evaluate
from maintopt.solvers.algebra.graph import Node
from maintopt.solvers.algebra.operations import Flags, Floats, Ints
from maintopt.solvers.algebra.problem import Problem
from maintopt.solvers.result import Status

STATUSES: tuple[Status, ...] = (
    *("optimal", "run_to_failure", "feasible"),
    *("infeasible", "invalid", "failed"),
)
OPTIMAL, RUN_TO_FAILURE, FEASIBLE, INFEASIBLE, INVALID, FAILED = range(len(STATUSES))


@dataclass
class Solutions:
    """The incumbent of each instance, as arrays whose last axis runs over the instances.

    `status` indexes `STATUSES`, and is `FAILED` until `verify.status` has decided it. Where there
    is no point, `objective` is infinite. `search_bound` is 0, or names a bound of the search that
    is as good as the point: the variable's position plus one, negative for its lower bound.
    `at_limit` marks running to failure.
    """

    status: Ints
    objective: Floats
    points: Floats
    search_bound: Ints
    at_limit: Flags

    @staticmethod
    def found(objective: Floats, points: Floats, search_bound: Ints) -> "Solutions":
        count = len(objective)
        return Solutions(
            np.full(count, FAILED), objective, points, search_bound, np.zeros(count, bool)
        )

    @staticmethod
    def blank(problem: Problem, count: int) -> "Solutions":
        points = np.full((len(problem.variables), count), np.nan)
        return Solutions.found(np.full(count, np.inf), points, np.zeros(count, np.intp))

    def take(self, instances: Ints) -> Self:
        return type(self)(*(array.take(instances, axis=-1) for array in vars(self).values()))

    def copy(self) -> Self:
        return type(self)(*(array.copy() for array in vars(self).values()))

    def update(self, instances: Ints | slice, other: "Solutions") -> None:
        for name, array in vars(self).items():
            array[..., instances] = getattr(other, name)


def values_at(
    problem: Problem,
    nodes_of: Callable[[Problem], list[Node]],
    parameters: Floats,
    outcome: Solutions,
) -> Floats:
    """A row of values for each chosen node, taken from the limit where that is the answer."""
    answered = outcome.status <= FEASIBLE
    if len(answered) and (answered & ~outcome.at_limit).all():
        return evaluate(problem, nodes_of(problem), parameters, outcome.points)
    table = np.full((len(nodes_of(problem)), len(answered)), np.nan)
    for source, chosen in ((problem, ~outcome.at_limit), (problem.limit, outcome.at_limit)):
        columns = np.flatnonzero(chosen & answered)
        if source and len(columns):
            points = outcome.points.take(columns, axis=1)
            given = parameters.take(columns, axis=1)
            table[:, columns] = evaluate(source, nodes_of(source), given, points)
    return table
