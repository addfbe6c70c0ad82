"""Explains why no plan meets the shared limits."""

import math
from dataclasses import dataclass, replace

import numpy as np

from maintopt.solvers.conflicts import MOST_SUSPECTS
from maintopt.solvers.separable.branching import optimise
from maintopt.solvers.separable.plant import Plan, Plant


@dataclass(frozen=True)
class Shortfall:
    """A row of a conflict, the bound that it misses, and the nearest that a plan comes to it."""

    row: int
    required: float
    nearest: float | None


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
