"""Solves a separable problem by connected components, or finds an IIS of its coupling rows."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.transforms import CUTOFF
from maintopt.solvers.separable.branching import optimise
from maintopt.solvers.separable.pricing import respond, with_competing_limit
from maintopt.solvers.separable.problem import Plan, Plant
from maintopt.solvers.solutions import FEASIBLE
from maintopt.solvers.verify.iis import MOST_SUSPECTS


@dataclass(frozen=True)
class Shortfall:
    """A row of a conflict, the bound that it misses, and the nearest that a plan comes to it."""

    row: int
    required: float
    nearest: float | None


@dataclass(frozen=True)
class Solution:
    """A row's price is what one more unit of it saves, or NaN where there is no such rate.

    With no `plan`, the `conflicts` prove that there is none. If they are empty too, none was found.
    `past_cap` counts the assets that the limits push past a capped range, to running to failure.
    """

    plan: Plan | None
    prices: Floats
    bound: float
    conflicts: list[list[Shortfall]] = field(default_factory=list)
    past_cap: int = 0


def solve_plant(plant: Plant, alone: Plan, *, at_best: bool, deadline: float) -> Solution:
    """`alone` has each asset's own optimum, and `at_best` says that row 0 is least there."""
    floored = np.zeros(len(plant), dtype=bool)
    for part in plant.parts:
        floored[part.assets] = alone.at_limit[part.assets] & (not part.problem.limit_competes)
    while True:
        parts = [
            with_competing_limit(part, alone.objective[part.assets], floored[part.assets])
            for part in plant.parts
        ]
        solution = _solve(replace(plant, parts=tuple(parts)), alone, at_best, deadline)
        # Where the limits call for a finite interval after all, the whole formula counts.
        still = floored & (solution.plan.at_limit if solution.plan else False)
        if (still == floored).all():
            return replace(solution, past_cap=_past_cap(plant, alone, solution.plan))
        floored = still


def _past_cap(plant: Plant, alone: Plan, plan: Plan | None) -> int:
    capped = (p for p in plant.parts if any(v.span and v.span.capped for v in p.problem.variables))
    return sum(int((plan.at_limit > alone.at_limit)[p.assets].sum()) for p in capped if plan)


def _solve(plant: Plant, alone: Plan, at_best: bool, deadline: float) -> Solution:
    plant = plant.measured_at(alone)
    prices = np.zeros(len(plant.low))
    prices[0] = 1
    plan = alone.copy() if at_best else respond(plant, prices, (), alone, deadline)
    if (plan.status > FEASIBLE).any():
        return Solution(None, prices, -math.inf)
    broken, complete = plant.broken(plan), True
    # An asset that stopped short of its optimum bounds nothing.
    stopped = (plan.status == FEASIBLE) & (plan.edge == 0)
    costs = np.where(plant.rows == 0, plant.usage(plan), 0.0).sum(axis=0)
    floors, conflicts = np.where(stopped, -math.inf, costs), []
    for assets, rows in plant.components():
        if not broken[rows].any():
            continue
        if not len(assets):
            (row,) = rows.tolist()
            missed = plant.high[row] if plant.high[row] < 0 else plant.low[row]
            conflicts.append([Shortfall(row, float(missed), 0.0)])
            continue
        start = plan.take(assets)
        some = plant.among(assets, np.array([0, *rows])).measured_at(start)
        best = optimise(some, start, deadline)
        if best.bound == math.inf:
            found = shortfalls(some, start, deadline)
            conflicts.append([replace(each, row=int(rows[each.row - 1])) for each in found])
        elif best.plan is None:
            complete = False
        else:
            plan.update(assets, best.plan)
            prices[rows] = best.prices[1:]
            # With no time for a bound, the assets' own optima are one, if they are true minima.
            if best.bound > -math.inf or any(CUTOFF in p.problem.parameters for p in some.parts):
                floors[assets] = best.bound / len(assets)
    if conflicts or not complete:
        return Solution(None, prices, math.inf if conflicts else -math.inf, conflicts)
    return Solution(plan, prices, float(floors.sum()))


def shortfalls(plant: Plant, like: Plan, deadline: float) -> list[Shortfall]:
    """A least set of rows that cannot all be met."""
    everyone, rows = np.arange(len(plant)), list(range(1, len(plant.low)))
    conflict = rows
    for row in rows if len(rows) <= MOST_SUSPECTS else []:
        if rest := [other for other in conflict if other != row]:
            without = plant.among(everyone, np.array([0, *rest]))
            if optimise(without, like, deadline, any_plan=True).bound == math.inf:
                conflict = rest
    found = []
    for row in conflict:
        ends = [(1, plant.high[row]), (-1, plant.low[row])]
        ends = [(sense, float(bound)) for sense, bound in ends if math.isfinite(bound)]
        shortfall = Shortfall(row, ends[0][1], None)
        # Under all the other limits if they allow a plan, and else under those of the conflict.
        for others in dict.fromkeys([tuple(rows), tuple(conflict)]):
            aside = plant.among(everyone, np.array([row, *(r for r in others if r != row)]))
            for sense, bound in ends if len(conflict) <= MOST_SUSPECTS else []:
                if shortfall.nearest is None:
                    reach = _reach(aside, sense, like, deadline)
                    if sense * (reach - bound) > 0:
                        shortfall = Shortfall(row, bound, reach)
        found.append(shortfall)
    return found


def _reach(plant: Plant, sense: int, like: Plan, deadline: float) -> float:
    """The least of row 0 in a plan that meets the other rows, or with -1 the greatest."""
    turned = replace(plant, weights=np.where(plant.rows == 0, sense, 1) * plant.weights)
    plan = optimise(turned, like, deadline).plan
    return math.nan if plan is None else float(plant.totals(plan)[0])
