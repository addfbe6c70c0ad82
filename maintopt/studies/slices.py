"""The best policies with one decision held at given values: the profile of the objective."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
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
    integer_decisions,
    variables_in_use,
)
from maintopt.solvers.algebra.transforms import with_fixed, without
from maintopt.solvers.batch import Batch, Settings, solve_batch
from maintopt.solvers.batch_result import BatchResult
from maintopt.solvers.iis import find_iis
from maintopt.solvers.search.cases import TooManyCasesError, integer_cases
from maintopt.solvers.solutions import values_at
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
    """The policies along one decision. A position is a value of `decision`.

    A list of decisions is stretched as a whole, and its position is its mean. The reported integers
    stay as in `point`. All else is solved again at each position, unless it is to `stand_still`.
    """

    problem: Problem
    parameters: Floats
    point: Floats
    decision: Quantity
    settings: Settings = field(default_factory=Settings)
    stand_still: bool = False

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

    @cached_property
    def choice(self) -> dict[str, int]:
        """The single integer decisions, which are held."""
        integers = [q for q in integer_decisions(self.problem) if not q.members]
        chosen = evaluate(self.problem, [q.nodes[0] for q in integers], self.parameters, self.point)
        return {q.name: round(value) for q, value in zip(integers, chosen[:, 0], strict=True)}

    @property
    def solved_again(self) -> list[str]:
        """The reported decisions that follow the position."""
        free = {self.problem.variables[at].node for at in self._free}
        return [q.name for q in free_decisions(self.problem) if free.intersection(q.nodes)]

    @cached_property
    def is_quick(self) -> bool:
        """Whether hundreds of positions cost about as much as one."""
        given = np.vstack([self.parameters, self.point[list(self._fixed)]])
        return not self._free or self.settings.is_vectorised(self._rest, given, 2)

    def at(self, positions: Floats) -> "Policies":
        members = self._inputs[self._rows]
        if len(members) == 1 or not np.isfinite(self.position) or self.position == 0:
            moved = np.broadcast_to(positions, (len(members), len(positions)))
        else:
            moved = members * (positions / self.position)
        inputs = np.repeat(self._inputs, len(positions), axis=1)
        inputs[self._rows] = moved
        parameters, points = np.split(inputs, [len(self.parameters)])
        solved = None
        if self._free:
            start = np.delete(self.point, self._fixed, axis=0)
            descend = not (self.is_quick or variables_in_use(self._rest)[0])
            warm_start = start if descend and np.isfinite(start).all() else None
            given = np.vstack([parameters, points[list(self._fixed)]])
            solved = solve_batch(Batch(self._rest, given, self.settings, warm_start=warm_start))
        return Policies(self, positions, parameters, points, solved)

    @cached_property
    def own_rows(self) -> list[int]:
        """The constraint rows on which nothing that is solved again bears."""
        free = {self.problem.variables[at].node for at in self._free}
        below = self.problem.graph.below
        rows = enumerate(self.problem.rows)
        return [at for at, row in rows if not free or free.isdisjoint(below([row.residual]))]

    @cached_property
    def _rest(self) -> Problem:
        """The problem in what is solved again."""
        own = {self.problem.rows[at] for at in self.own_rows}
        rest = with_fixed(without(self.problem, lambda _, row: row in own), self._fixed)
        # No status is reported, so no search is spent on one.
        return replace(rest, unverified=())

    @cached_property
    def _fixed(self) -> tuple[int, ...]:
        return tuple(at for at in range(len(self.problem.variables)) if at not in self._free)

    @cached_property
    def _free(self) -> list[int]:
        """The positions of the variables that are solved again."""
        if self.stand_still:
            return []
        problem, (integers, continuous) = self.problem, variables_in_use(self.problem)
        node = [variable.node for variable in problem.variables]
        others = [at for at in continuous if node[at] not in self.decision.nodes]
        held = {member for each in integer_decisions(problem) for member in each.nodes}
        for row in (row for row in problem.rows if row.sign == 0):
            # Integers that pick the decision from a list would allow no position in between.
            below = set(problem.graph.below([row.residual]))
            if below.intersection(self.decision.nodes) and all(
                node[i] not in below for i in others
            ):
                held |= below
        hidden = [at for at in integers if node[at] not in held]
        return sorted(others + (self._undetermined(hidden) if hidden else []))

    def _undetermined(self, hidden: list[int]) -> list[int]:
        """Those of these integers that can change while the others stay."""
        integers = variables_in_use(self.problem)[0]
        try:
            cases = integer_cases(self.problem, self.parameters)
        except TooManyCasesError:
            return []
        differs = cases != np.rint(self.point[integers])
        held = [row for row, at in enumerate(integers) if at not in hidden]
        changes = differs[:, ~differs[held].any(axis=0)].any(axis=1)
        return [at for at, free in zip(integers, changes, strict=True) if free]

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


@dataclass(frozen=True)
class Policies:
    """A policy for each position. `solved` holds what was solved again, if anything was."""

    line: Slice
    positions: Floats
    parameters: Floats
    points: Floats
    solved: BatchResult | None

    def values(self, nodes_of: Callable[[Problem], list[Node]]) -> Floats:
        """A row for each node, with NaN where the model does not hold or there is no policy."""
        problem, solved = self.line.problem, self.solved
        if solved:
            table = values_at(solved.problem, nodes_of, solved.parameters, solved.solutions)
        else:
            table = evaluate(problem, nodes_of(problem), self.parameters, self.points)
        return np.where(np.isfinite(table) & (self.positions <= self.line.end), table, np.nan)

    @cached_property
    def objective(self) -> Floats:
        """As it is minimised."""
        objective: Floats = self.values(lambda problem: [problem.objective])[0]
        return objective

    @cached_property
    def broken(self) -> Flags:
        """For each of the slice's own rows, where it is broken."""
        problem = self.line.problem
        rows = [problem.rows[at] for at in self.line.own_rows]
        nodes = [*(row.residual for row in rows), *(row.scale for row in rows)]
        table = evaluate(problem, nodes, self.parameters, self.points)
        residual, size = np.split(table, 2)
        equality = np.array([row.sign == 0 for row in rows], dtype=bool)[:, None]
        broken = relative_violation(residual, size, equality) > REPORTED_FEASIBILITY
        return np.asarray(broken & np.isfinite(residual) & (self.positions <= self.line.end))

    def broken_by_name(self, equalities: bool = True) -> dict[str, Flags]:
        """Where each constraint is broken. Those that conflict are named together."""
        problem, found = self.line.problem, dict[str, Flags]()
        for at, where in zip(self.line.own_rows, self.broken, strict=True):
            if where.any() and (problem.rows[at].sign or equalities):
                name = problem.constraints[problem.rows[at].constraint].name
                found[name] = where | found.get(name, False)
        for stretch, name in self._conflicts():
            found.setdefault(name, np.zeros(len(self.positions), dtype=bool))[stretch] = True
        return found

    def _conflicts(self) -> list[tuple[slice, str]]:
        """Each stretch with no policy, and the constraints that conflict in its middle."""
        if (solved := self.solved) is None:
            return []
        edges = np.flatnonzero(np.diff(~solved.answered, prepend=False, append=False))
        stretches = [slice(first, last) for first, last in edges.reshape(-1, 2).tolist()]
        middles = solved.parameters[:, [(each.start + each.stop - 1) // 2 for each in stretches]]
        reasons = find_iis(solved.problem, middles, solved.time_limit) if stretches else []
        names = (" and ".join(dict.fromkeys(c.constraint for c in found)) for found, _ in reasons)
        return [(stretch, name) for stretch, name in zip(stretches, names, strict=True) if name]
