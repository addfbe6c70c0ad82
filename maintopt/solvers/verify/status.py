"""Decides the status of each instance from the best points found, for every solver alike."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from maintopt.solvers.algebra.evaluation import evaluate
from maintopt.solvers.algebra.graph import Node
from maintopt.solvers.algebra.operations import Flags, Floats, Ints
from maintopt.solvers.algebra.problem import Problem, Span
from maintopt.solvers.result import Status
from maintopt.solvers.search.grid_search import NEGLIGIBLE, Found
from maintopt.solvers.verify.limit import believed
from maintopt.solvers.verify.ranges import beyond_range, is_void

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
        return Outcome(status, finite.objective, finite.points, edge, wins)
    limit_edge = np.where(limit.edge != 0, limit.edge, beyond)
    return Outcome(
        np.where(wins, np.where(limit_edge != 0, FEASIBLE, RUN_TO_FAILURE), status),
        np.where(wins, limit.objective, finite.objective),
        np.where(wins, limit.points, finite.points),
        np.where(wins, limit_edge, edge),
        wins,
    )


def _wins(problem: Problem, finite: Found, limit: Found) -> Flags:
    if problem.limit_competes:
        with np.errstate(invalid="ignore"):
            loses = limit.objective - finite.objective > NEGLIGIBLE * np.abs(limit.objective)
    else:
        loses = (finite.objective < np.inf) & ~finite.capped & (finite.edge <= 0)
    return np.asarray((limit.objective < np.inf) & ~loses)


def _pushed_to_the_cap(
    problem: Problem, parameters: Floats, finite: Found, index: int, span: Span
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
            f"Not shown to be an optimum: the best {variable.name} may lie beyond the range in "
            "which the model holds."
        )
    towards = "grows" if edge > 0 else "falls towards 0" if variable.span else "falls"
    return (
        f"No optimum was found: {problem.objective_name} gets no worse as {variable.name} "
        f"{towards}, as far as the search went. Bound {variable.name} with a constraint."
    )
