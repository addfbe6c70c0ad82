"""Solves a linked fleet, through tangents where a coupling is not linear in the sums."""

import math
import time
from dataclasses import dataclass, replace

from maintopt.solvers.separable.plant import Plan
from maintopt.solvers.separable.solving import Solution, solve_plant
from maintopt.studies.fleet.coupling import Linked, Row

_MOST_TANGENTS, _SETTLED = 30, 1e-10


@dataclass(frozen=True)
class Solved:
    """`rows` turn the solution's totals into the couplings' values."""

    solution: Solution
    rows: list[Row | None]


def solve_linked(linked: Linked, alone: Plan, deadline: float) -> Solved:
    """Without the nonlinear couplings the fleet is separable, and that gives the bound."""
    exact = linked.exact_rows()

    def rows_at(plan: Plan) -> list[Row | None]:
        pairs = zip(exact, linked.couplings, strict=True)
        return [row or linked.tangent(coupling, plan) for row, coupling in pairs]

    def solve(rows: list[Row | None]) -> Solution:
        return solve_plant(linked.plant(rows), alone, at_best=linked.at_best, deadline=deadline)

    rows = [exact[0] or rows_at(alone)[0], *exact[1:]]
    solution = solve(rows)
    if all(exact) or solution.plan is None:
        return Solved(solution, rows)
    bound = solution.bound if exact[0] else -math.inf
    best, least = Solved(Solution(None, solution.prices, bound), exact), math.inf
    for turn in range(_MOST_TANGENTS):
        if solution.plan is None or not all(rows := rows_at(solution.plan)):
            break
        plant, objective = linked.plant(rows), rows[0] or Row({}, 0.0)
        if not plant.broken(solution.plan).any():
            cost = objective.body(float(plant.totals(solution.plan)[0]))
            settled = abs(cost - least) <= _SETTLED * abs(cost) or (turn == 0 and bool(exact[0]))
            if cost < least or settled:
                best, least = Solved(replace(solution, bound=bound), rows), cost
            if settled:
                break
        if time.monotonic() > deadline:
            break
        solution = solve(rows)
    return best
