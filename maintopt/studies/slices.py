"""Policies that differ from a given one in a single decision."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from maintopt.solvers.algebra.evaluation import evaluate, relative_violation
from maintopt.solvers.algebra.graph import Node
from maintopt.solvers.algebra.operations import Flags, Floats
from maintopt.solvers.algebra.problem import (
    Problem,
    Quantity,
    SearchRange,
    free_decisions,
    variables_in_use,
)
from maintopt.solvers.tolerances import REPORTED_FEASIBILITY


def main_decision(problem: Problem) -> Quantity | None:
    """The continuous decision to draw against: a free one with a search range, if there is one."""
    used = {problem.variables[at].node for at in variables_in_use(problem)[1]}
    log_scaled = {variable.node for variable in problem.variables if variable.search_range}
    free = [q for q in free_decisions(problem) if used.intersection(q.nodes)]
    inputs = set(problem.parameters.values())
    held = [q for q in problem.quantities if q.decision and not q.whole and q.nodes[0] in inputs]
    ranked = [q for q in free if log_scaled.intersection(q.nodes)] + free + held
    return next(iter(ranked), None)


@dataclass(frozen=True)
class Slice:
    """A position on the line is a value of `decision`.

    A list of decisions is stretched as a whole, and its position is its mean.
    """

    problem: Problem
    parameters: Floats
    point: Floats
    decision: Quantity

    @property
    def label(self) -> str:
        return f"mean of {self.decision.name}" if self.decision.members else self.decision.name

    @cached_property
    def position(self) -> float:
        """Where the given policy stands."""
        return float(self._inputs[self._rows].mean())

    @property
    def is_held(self) -> bool:
        """Whether the decision is fixed, or set by an equality of its own."""
        node, problem = self.decision.nodes[0], self.problem
        equated = any(row.sign == 0 and row.body == node for row in problem.rows)
        return equated or node in problem.parameters.values()

    @cached_property
    def search_range(self) -> SearchRange | None:
        spans = {variable.node: variable.search_range for variable in self.problem.variables}
        return spans.get(self.decision.nodes[0])

    @cached_property
    def expected(self) -> tuple[float, float]:
        """The formulation's range for the optimum."""
        if self.search_range is None:
            return -np.inf, np.inf
        low, high = evaluate(
            self.problem, [self.search_range.low, self.search_range.high], self.parameters
        )[:, 0]
        return float(low), float(high)

    @property
    def end(self) -> float:
        """The position beyond which the model's formula means nothing."""
        return self.expected[1] if self.search_range and self.search_range.capped else np.inf

    def values(self, nodes: list[Node], positions: Floats) -> Floats:
        """A row for each node, with NaN where the model does not hold."""
        members = self._inputs[self._rows]
        if len(members) == 1 or not np.isfinite(self.position) or self.position == 0:
            moved = np.broadcast_to(positions, (len(members), len(positions)))
        else:
            moved = members * (positions / self.position)
        inputs = np.repeat(self._inputs, len(positions), axis=1)
        inputs[self._rows] = moved
        table = evaluate(self.problem, nodes, *np.split(inputs, [len(self.parameters)]))
        return np.where(np.isfinite(table) & (positions <= self.end), table, np.nan)

    def assess(self, positions: Floats) -> tuple[Floats, Flags]:
        """The minimised objective, and for each row where it is broken."""
        rows = self.problem.rows
        nodes = [self.problem.objective, *(s.residual for s in rows), *(s.scale for s in rows)]
        objective, residual, size = np.split(self.values(nodes, positions), [1, 1 + len(rows)])
        equality = np.array([row.sign == 0 for row in rows], dtype=bool)[:, None]
        return objective[0], (
            relative_violation(residual, size, equality) > REPORTED_FEASIBILITY
        ) & ~np.isnan(residual)

    @cached_property
    def _inputs(self) -> Floats:
        return np.vstack([self.parameters, self.point])

    @cached_property
    def _rows(self) -> list[int]:
        nodes, length = self.decision.nodes, self.decision.length
        if length is not None:
            (used,) = evaluate(self.problem, [length], self.parameters, self.point)[0]
            nodes = nodes[: max(1, round(used))]
        inputs = self.problem.inputs
        return [inputs.index(node) for node in nodes]
