"""The objective and coupling constraints as functions of sums over assets, and their solution."""

import math
import time
from dataclasses import dataclass, field, replace

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables
from pyomo.core.expr.calculus.derivatives import differentiate
from pyomo.repn import generate_standard_repn

from maintopt.annotations import Component, Expr
from maintopt.errors import InputError, quote
from maintopt.solvers.algebra.operations import Floats, Ints
from maintopt.solvers.separable.problem import BlockGroup, PrimalSolution, SeparableProblem
from maintopt.solvers.separable.solve import Solution, solve_separable

_MOST_LINEARIZATIONS, _SETTLED = 30, 1e-10


@dataclass(frozen=True)
class Coupling:
    """A coupling constraint on totals, `low <= body <= high`. `quantity` is its body in words."""

    name: str
    quantity: str
    body: Expr
    low: float = -math.inf
    high: float = math.inf


@dataclass(frozen=True)
class CouplingRow:
    """A coupling as one weighted sum: its body is `offset` plus that sum.

    With a `factor`, the body is a product and the sum is its logarithm, turned to rise with it.
    """

    slopes: dict[int, float]
    offset: float
    factor: float = 0.0

    def body(self, total: float) -> float:
        if not self.factor:
            return self.offset + total
        return self.offset + self.factor * math.exp(min(math.copysign(1, self.factor) * total, 700))

    def total(self, body: float) -> float:
        if not self.factor:
            return body - self.offset
        product = (body - self.offset) / self.factor
        return math.copysign(1, self.factor) * (math.log(product) if product > 0 else -math.inf)

    def rate(self, body: float) -> float:
        """The change in the sum per unit of the body."""
        return 1 / abs(body - self.offset) if self.factor else 1.0


@dataclass
class Totals:
    """Variables that stand for sums over assets, or for products, whose logarithms are sums."""

    variables: list[Component] = field(default_factory=list)
    products: list[bool] = field(default_factory=list)
    positions: dict[int, int] = field(default_factory=dict)

    def new(self, *, product: bool = False) -> tuple[int, Component]:
        variable = pyo.Var()
        variable.construct()
        self.positions[id(variable)] = len(self.variables)
        self.variables.append(variable)
        self.products.append(product)
        return len(self.variables) - 1, variable


@dataclass(frozen=True)
class Linked:
    """A fleet as blocks and couplings. Term `t` of asset `a` feeds the total `feeds[t, a]`."""

    parts: list[BlockGroup]
    feeds: Ints
    weights: Floats
    totals: Totals
    couplings: list[Coupling]
    sense: int
    at_best: bool

    def exact_rows(self) -> list[CouplingRow | None]:
        """A row for each coupling that is linear in sums, or in a single product."""
        return [self._exact(coupling) for coupling in self.couplings]

    def _exact(self, coupling: Coupling) -> CouplingRow | None:
        form = generate_standard_repn(coupling.body, quadratic=False)
        at = [self.totals.positions[id(variable)] for variable in form.linear_vars]
        products = any(self.totals.products[position] for position in at)
        if not form.is_linear() or (products and len(at) > 1):
            return None
        if not products:
            return CouplingRow(
                dict(zip(at, map(float, form.linear_coefs), strict=True)), form.constant
            )
        (factor,) = form.linear_coefs
        row = CouplingRow({at[0]: math.copysign(1, factor)}, form.constant, factor)
        if row.total(coupling.high) == -math.inf or row.total(coupling.low) == math.inf:
            raise InputError(f"{quote(coupling.name)} asks for a product of 0 or less")
        return row

    def linearize(self, coupling: Coupling, plan: PrimalSolution) -> CouplingRow | None:
        """The row that matches a coupling and its slopes at `plan`, if they are finite there."""
        usage = np.where(self.weights == 0, 0.0, plan.terms) * self.weights
        sums = np.bincount(self.feeds.ravel(), usage.ravel(), len(self.totals.variables)).tolist()
        variables = list(identify_variables(coupling.body))
        at = [self.totals.positions[id(variable)] for variable in variables]
        try:
            for variable, position in zip(variables, at, strict=True):
                total = sums[position]
                variable.value = math.exp(total) if self.totals.products[position] else total
            slopes = {
                position: float(slope) * (variable.value if self.totals.products[position] else 1)
                for position, variable, slope in zip(
                    at, variables, differentiate(coupling.body, wrt_list=variables), strict=True
                )
            }
            offset = float(coupling.body()) - sum(slope * sums[k] for k, slope in slopes.items())
        except (ArithmeticError, ValueError, TypeError, NotImplementedError):
            return None
        return CouplingRow(slopes, offset) if math.isfinite(offset) else None

    def separable(self, rows: list[CouplingRow | None]) -> SeparableProblem:
        """The separable problem with these rows. A coupling with none is left out."""
        count = len(self.totals.variables)
        row_of, slope_of = np.zeros(count, dtype=np.intp), np.zeros(count)
        low, high = np.full(len(rows), -np.inf), np.full(len(rows), np.inf)
        for position, (coupling, row) in enumerate(zip(self.couplings, rows, strict=True)):
            if row:
                row_of[list(row.slopes)], slope_of[list(row.slopes)] = (
                    position,
                    [*row.slopes.values()],
                )
                low[position], high[position] = row.total(coupling.low), row.total(coupling.high)
        weights = self.weights * slope_of[self.feeds]
        return SeparableProblem(
            tuple(self.parts), row_of[self.feeds], weights, low, high, np.ones(len(rows))
        )


def bounds_of(constraint: Component) -> tuple[float, Expr, float]:
    low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
    return -math.inf if low is None else low, body, math.inf if high is None else high


@dataclass(frozen=True)
class LinkedSolution:
    """A fleet's solution, with the `rows` that turn its totals into the couplings' values."""

    solution: Solution
    rows: list[CouplingRow | None]


def solve_linked(linked: Linked, alone: PrimalSolution, deadline: float) -> LinkedSolution:
    """Without the nonlinear couplings the fleet is separable, and that gives the bound."""
    exact = linked.exact_rows()

    def rows_at(plan: PrimalSolution) -> list[CouplingRow | None]:
        pairs = zip(exact, linked.couplings, strict=True)
        return [row or linked.linearize(coupling, plan) for row, coupling in pairs]

    def solve(rows: list[CouplingRow | None]) -> Solution:
        return solve_separable(
            linked.separable(rows), alone, at_best=linked.at_best, deadline=deadline
        )

    rows = [exact[0] or rows_at(alone)[0], *exact[1:]]
    solution = solve(rows)
    if all(exact) or solution.plan is None:
        return LinkedSolution(solution, rows)
    bound = solution.bound if exact[0] else -math.inf
    best, least = LinkedSolution(Solution(None, solution.prices, bound), exact), math.inf
    for turn in range(_MOST_LINEARIZATIONS):
        if solution.plan is None or not all(rows := rows_at(solution.plan)):
            break
        separable, objective = linked.separable(rows), rows[0] or CouplingRow({}, 0.0)
        if not separable.broken(solution.plan).any():
            cost = objective.body(float(separable.totals(solution.plan)[0]))
            settled = abs(cost - least) <= _SETTLED * abs(cost) or (turn == 0 and bool(exact[0]))
            if cost < least or settled:
                best, least = LinkedSolution(replace(solution, bound=bound), rows), cost
            if settled:
                break
        if time.monotonic() > deadline:
            break
        solution = solve(rows)
    return best
