"""Links a fleet's assets by its shared statements, with no Pyomo block for each."""

import math
import re
from collections.abc import Iterator

import numpy as np
import pyomo.environ as pyo

from maintopt.annotations import Expr
from maintopt.errors import InputError, option, quote
from maintopt.formulations.edits import constraint_rows
from maintopt.formulations.parser import Argument, Relation, varies
from maintopt.solvers.algebra.evaluation import evaluate
from maintopt.solvers.algebra.graph import PARAMETER, Node
from maintopt.solvers.algebra.operations import Floats, Ints
from maintopt.solvers.separable.problem import BlockGroup
from maintopt.studies.fleet.assets import Assets
from maintopt.studies.fleet.coupling import Coupling, Linked, Totals, bounds_of
from maintopt.studies.fleet.template import Statement


def link_by_text(assets: Assets) -> Linked:
    groups = [group for kind in assets.kinds for group in kind.groups]
    parts = [BlockGroup(group.positions, group.problem, group.parameters) for group in groups]
    linker, problem = _Linker(assets, parts), parts[0].problem
    linker.weights[0] = assets.counts
    objective = problem.sense * linker.totals.new()[1]
    couplings, first = [Coupling("objective", problem.objective_name, objective)], 1
    for statement in (statement for statement in assets.statements if statement.shared):
        with statement.blamed():
            for group, rows in enumerate(assets.members()):
                terms = iter(range(first, len(linker.weights) + 1))
                low, body, high = shared_row(linker.read(statement, rows, terms))
                name = assets.title(statement, group)
                couplings.append(Coupling(name, _quantity(statement), body, low, high))
        first = next(terms)
    feeds, weights, totals = linker.feeds, linker.weights, linker.totals
    return Linked(parts, feeds, weights, totals, couplings, problem.sense, at_best=True)


def shared_expression(relation: Relation) -> Expr:
    if not any(map(varies, relation.sides)):
        raise InputError("no decision changes it. Add up something like pm_rate or cost_rate")
    row, *more = constraint_rows(relation)
    if more:
        raise InputError("give each of its comparisons as a constraint of its own")
    return row


def shared_row(relation: Relation) -> tuple[float, Expr, float]:
    constraint = pyo.Constraint(expr=shared_expression(relation))
    constraint.construct()
    return bounds_of(constraint)


def common_value(name: str, values: Floats, by: str | None) -> float:
    """The value of a name that stands outside the aggregates."""
    if values.min() != values.max():
        among = (
            f"of one {by}" if by else f"(use {option('by')} to give each group a limit of its own)"
        )
        raise InputError(
            f"{name} is {values.min():g} and {values.max():g} for different assets {among}. "
            "Outside sum(), mean() or prod() it needs a single value"
        )
    return float(values[0])


class _Linker:
    def __init__(self, assets: Assets, parts: list[BlockGroup]) -> None:
        self._assets, self.totals = assets, Totals()
        shape = len(parts[0].problem.tracked), len(assets)
        self.feeds, self.weights = np.zeros(shape, dtype=np.intp), np.zeros(shape)
        self._numbers, self._moves = np.zeros(shape), np.zeros(shape, dtype=bool)
        for part in parts:
            problem = part.problem
            for at, term in enumerate(problem.tracked):
                moves = self._moves[at, part.assets] = problem.graph.depends[term] > PARAMETER
                (numbers,) = evaluate(problem, [term], part.parameters)
                self._numbers[at, part.assets] = _undefined(part, term) if moves else numbers

    def read(self, statement: Statement, rows: Ints, terms: Iterator[int]) -> Relation:
        """The statement for one group. `terms` counts off what the assets track."""
        counts = self._assets.counts[rows]

        def aggregate(kind: str, _: Argument) -> Expr:
            term, weights = next(terms), counts / (counts.sum() if kind == "mean" else 1)
            numbers = self._finite(term, rows)
            if not self._moves[term, rows].any():
                return (math.exp if kind == "prod" else float)(weights @ numbers)
            self.feeds[term, rows], total = self.totals.new(product=kind == "prod")
            self.weights[term, rows] = weights
            return total

        def outside(name: str) -> Expr:
            return common_value(name, self._finite(next(terms), rows), self._assets.by)

        return statement.across(aggregate, outside)

    def _finite(self, term: int, rows: Ints) -> Floats:
        numbers: Floats = self._numbers[term, rows]
        for at in np.flatnonzero(~np.isfinite(numbers)):
            raise InputError(f"it has no finite value for {self._assets.place(rows[at])}")
        return numbers


def _undefined(part: BlockGroup, term: Node) -> Floats:
    """NaN where an asset's own numbers leave a term undefined whatever is decided, and else 0."""
    graph = part.problem.graph
    reported = {node for quantity in part.problem.quantities for node in quantity.nodes}
    written = [node for node in graph.below([term], stop=reported) if node not in reported]
    fixed = [node for node in written if graph.depends[node] <= PARAMETER]
    divisors = [graph.args[node][1] for node in written if graph.ops[node] == "div"]
    divisors = [node for node in divisors if graph.depends[node] <= PARAMETER]
    finite = np.isfinite(evaluate(part.problem, fixed, part.parameters)).all(axis=0)
    sound = finite & evaluate(part.problem, divisors, part.parameters).all(axis=0)
    return np.where(sound, 0.0, np.nan)


def _quantity(statement: Statement) -> str:
    """The side that moves, in the user's words, or both where both do."""
    rows = [row.strip() for row in re.split(r"<=|>=|==|≤|≥", statement.body)]
    moving = [row for row in rows if Statement("", row, "").shared]
    return (
        moving[0] if len(moving) == 1 else f"the difference of the sides of {quote(statement.name)}"
    )
