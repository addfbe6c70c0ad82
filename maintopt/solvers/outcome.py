"""Decides the status of each instance from the best points found, for every solver alike."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from maintopt.solvers.algebra.evaluation import evaluate
from maintopt.solvers.algebra.graph import Node
from maintopt.solvers.algebra.operations import Flags, Floats, Ints
from maintopt.solvers.algebra.problem import Problem
from maintopt.solvers.result import Status
from maintopt.solvers.search.scanning import NEGLIGIBLE, Found

STATUSES: tuple[Status, ...] = (
    *("optimal", "run_to_failure", "feasible"),
    *("infeasible", "invalid", "failed"),
)
OPTIMAL, RUN_TO_FAILURE, FEASIBLE, INFEASIBLE, INVALID, FAILED = range(len(STATUSES))


@dataclass
class Outcome:
    """`status` indexes `STATUSES`. `objective` and `edge` are as in `Found`."""

    status: Ints
    objective: Floats
    points: Floats
    edge: Ints
    at_limit: Flags

    @classmethod
    def blank(cls, problem: Problem, count: int) -> "Outcome":
        none = Found.nothing(problem, count)
        return cls(np.full(count, FAILED), none.objective, none.points, none.edge, none.capped)

    def update(self, instances: Ints | slice, other: "Outcome") -> None:
        for name, array in vars(self).items():
            array[..., instances] = getattr(other, name)


def conclude(problem: Problem, parameters: Floats, finite: Found, limit: Found | None) -> Outcome:
    """Weigh the best finite points against running to failure."""
    exists, edge = finite.objective < np.inf, finite.edge.copy()
    for index, variable in enumerate(problem.variables):
        if variable.integer and variable.span and variable.high == variable.span.high:
            (last,) = evaluate(problem, [variable.high], parameters)
            edge[finite.points[index] + 1 > last] = index + 1
    status = np.where(exists, np.where(edge != 0, FEASIBLE, OPTIMAL), INFEASIBLE)
    if limit is None:
        return Outcome(status, finite.objective, finite.points, edge, np.zeros(len(edge), bool))
    wins = limit.objective < np.inf
    if problem.limit_competes:
        with np.errstate(invalid="ignore"):
            wins &= ~(limit.objective - finite.objective > NEGLIGIBLE * np.abs(limit.objective))
    else:
        wins &= ~exists | finite.capped | (edge > 0)
    limit_edge = limit.edge
    for index, variable in enumerate(problem.variables):
        if problem.limit_competes and variable.span and variable.span.capped:
            # Constraints that rule out the whole range may allow a better point beyond it.
            limit_edge = np.where(exists, limit_edge, index + 1)
    return Outcome(
        np.where(wins, np.where(limit_edge != 0, FEASIBLE, RUN_TO_FAILURE), status),
        np.where(wins, limit.objective, finite.objective),
        np.where(wins, limit.points, finite.points),
        np.where(wins, limit_edge, edge),
        wins,
    )


def evaluate_outcome(
    problem: Problem,
    nodes_of: Callable[[Problem], list[Node]],
    parameters: Floats,
    outcome: Outcome,
) -> Floats:
    """A row of values for each chosen node, taken from the limit where that is the answer."""
    nodes = nodes_of(problem)
    table = np.full((len(nodes), len(outcome.status)), np.nan)
    answered = outcome.status <= FEASIBLE
    for source, chosen in ((problem, ~outcome.at_limit), (problem.limit, outcome.at_limit)):
        columns = np.flatnonzero(chosen & answered)
        if source and len(columns) == len(answered):
            return evaluate(source, nodes_of(source), parameters, outcome.points)
        if source and len(columns):
            points = outcome.points.take(columns, axis=1)
            given = parameters.take(columns, axis=1)
            table[:, columns] = evaluate(source, nodes_of(source), given, points)
    return table


def describe_edge(problem: Problem, edge: int) -> str:
    variable = problem.variables[abs(edge) - 1]
    if edge > 0 and variable.span and variable.span.capped:
        return (
            f"Not an optimum: {variable.name} is at the end of the range in which the model holds."
        )
    towards = "grows" if edge > 0 else "falls towards 0" if variable.span else "falls"
    return (
        f"No optimum was found: {problem.objective_name} gets no worse as {variable.name} "
        f"{towards}, as far as the search went. Bound {variable.name} with a constraint."
    )
