"""Solves a separable problem by connected components, or finds an IIS of its coupling rows."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.transforms import CUTOFF
from maintopt.solvers.iis import MOST_IIS_CANDIDATES
from maintopt.solvers.separable.branching import optimise
from maintopt.solvers.separable.pricing import solve_pricing, with_competing_limit
from maintopt.solvers.separable.problem import PrimalSolution, SeparableProblem
from maintopt.solvers.solutions import FEASIBLE


@dataclass(frozen=True)
class IisMember:
    """A row of a conflict, the bound that it misses, and the nearest that a plan comes to it."""

    row: int
    required: float
    nearest: float | None


@dataclass(frozen=True)
class Solution:
    """A primal solution with its bound and duals. A row's price is what one more unit saves.

    A price is NaN where there is no such rate. With no `plan`, the `conflicts` prove that there is
    none. If they are empty too, none was found. `past_cap` counts the assets that the limits push
    past a capped range, to running to failure.
    """

    plan: PrimalSolution | None
    prices: Floats
    bound: float
    conflicts: list[list[IisMember]] = field(default_factory=list)
    past_cap: int = 0


def solve_separable(
    separable: SeparableProblem, alone: PrimalSolution, *, at_best: bool, deadline: float
) -> Solution:
    """`alone` has each asset's own optimum, and `at_best` says that row 0 is least there."""
    cut_off = np.zeros(len(separable), dtype=bool)
    for part in separable.parts:
        cut_off[part.assets] = alone.at_limit[part.assets] & (not part.problem.limit_competes)
    while True:
        parts = [
            with_competing_limit(part, alone.objective[part.assets], cut_off[part.assets])
            for part in separable.parts
        ]
        solution = _solve(replace(separable, parts=tuple(parts)), alone, at_best, deadline)
        # Where the limits call for a finite interval after all, the whole formula counts.
        still = cut_off & (solution.plan.at_limit if solution.plan else False)
        if (still == cut_off).all():
            return replace(solution, past_cap=_past_cap(separable, alone, solution.plan))
        cut_off = still


def _past_cap(
    separable: SeparableProblem, alone: PrimalSolution, plan: PrimalSolution | None
) -> int:
    capped = (
        p
        for p in separable.parts
        if any(v.search_range and v.search_range.capped for v in p.problem.variables)
    )
    return sum(int((plan.at_limit > alone.at_limit)[p.assets].sum()) for p in capped if plan)


def _solve(
    separable: SeparableProblem, alone: PrimalSolution, at_best: bool, deadline: float
) -> Solution:
    separable = separable.measured_at(alone)
    prices = np.zeros(len(separable.low))
    prices[0] = 1
    plan = alone.copy() if at_best else solve_pricing(separable, prices, (), alone, deadline)
    if (plan.status > FEASIBLE).any():
        return Solution(None, prices, -math.inf)
    broken, complete = separable.broken(plan), True
    # An asset that stopped short of its optimum bounds nothing.
    stopped = (plan.status == FEASIBLE) & (plan.search_bound == 0)
    costs = np.where(separable.rows == 0, separable.usage(plan), 0.0).sum(axis=0)
    lower_bounds, conflicts = np.where(stopped, -math.inf, costs), []
    for assets, rows in separable.components():
        if not broken[rows].any():
            continue
        if not len(assets):
            (row,) = rows.tolist()
            missed = separable.high[row] if separable.high[row] < 0 else separable.low[row]
            conflicts.append([IisMember(row, float(missed), 0.0)])
            continue
        start = plan.take(assets)
        some = separable.among(assets, np.array([0, *rows])).measured_at(start)
        best = optimise(some, start, deadline)
        if best.bound == math.inf:
            found = coupling_iis(some, start, deadline)
            conflicts.append([replace(each, row=int(rows[each.row - 1])) for each in found])
        elif best.plan is None:
            complete = False
        else:
            plan.update(assets, best.plan)
            prices[rows] = best.prices[1:]
            # With no time for a bound, the assets' own optima are one, if they are true minima.
            if best.bound > -math.inf or any(CUTOFF in p.problem.parameters for p in some.parts):
                lower_bounds[assets] = best.bound / len(assets)
    if conflicts or not complete:
        return Solution(None, prices, math.inf if conflicts else -math.inf, conflicts)
    return Solution(plan, prices, float(lower_bounds.sum()))


def coupling_iis(
    separable: SeparableProblem, like: PrimalSolution, deadline: float
) -> list[IisMember]:
    """A least set of rows that cannot all be met."""
    everyone, rows = np.arange(len(separable)), list(range(1, len(separable.low)))
    conflict = rows
    for row in rows if len(rows) <= MOST_IIS_CANDIDATES else []:
        if rest := [other for other in conflict if other != row]:
            without = separable.among(everyone, np.array([0, *rest]))
            if optimise(without, like, deadline, any_plan=True).bound == math.inf:
                conflict = rest
    found = []
    for row in conflict:
        ends = [(1, separable.high[row]), (-1, separable.low[row])]
        ends = [(sense, float(bound)) for sense, bound in ends if math.isfinite(bound)]
        member = IisMember(row, ends[0][1], None)
        # Under all the other limits if they allow a plan, and else under those of the conflict.
        for others in dict.fromkeys([tuple(rows), tuple(conflict)]):
            aside = separable.among(everyone, np.array([row, *(r for r in others if r != row)]))
            for sense, bound in ends if len(conflict) <= MOST_IIS_CANDIDATES else []:
                if member.nearest is None:
                    reach = _reach(aside, sense, like, deadline)
                    if sense * (reach - bound) > 0:
                        member = IisMember(row, bound, reach)
        found.append(member)
    return found


def _reach(separable: SeparableProblem, sense: int, like: PrimalSolution, deadline: float) -> float:
    """The least of row 0 in a plan that meets the other rows, or with -1 the greatest."""
    turned = replace(separable, weights=np.where(separable.rows == 0, sense, 1) * separable.weights)
    plan = optimise(turned, like, deadline).plan
    return math.nan if plan is None else float(separable.totals(plan)[0])
