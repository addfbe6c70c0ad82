"""Each asset's best policy when the shared rows have prices, in one sweep."""

import time
from dataclasses import dataclass

import numpy as np

from maintopt.solvers.algebra.operations import Flags, Floats
from maintopt.solvers.algebra.problem import Problem, branchable
from maintopt.solvers.algebra.transforms import CUTOFF, lagrangian, with_cutoff
from maintopt.solvers.batch import Batch, Settings, solve_batch
from maintopt.solvers.separable.problem import Part, Plan, Plant

# No row is ever quite free, so that no asset picks a policy that uses infinitely much of it.
_LEAST_PRICE = 1e-30


@dataclass(frozen=True)
class Cut:
    """Keeps one variable of one asset between `low` and `high`."""

    asset: int
    variable: int
    low: float
    high: float

    def allows(self, plan: Plan) -> bool:
        return bool(self.low <= plan.points[self.variable, self.asset] <= self.high)


def respond(
    plant: Plant, prices: Floats, cuts: tuple[Cut, ...], like: Plan, deadline: float
) -> Plan:
    """The plan with the least sum of `prices` times the rows' totals, whatever their bounds."""
    least = _LEAST_PRICE * np.max(np.abs(prices) * plant.sizes) / plant.sizes
    least = np.where(np.isinf(plant.high) & np.isfinite(plant.low), -least, least)
    charges = np.where(prices == 0, least, prices)[plant.rows] * plant.weights
    plan = like.copy()
    for part in plant.parts:
        own = charges[: len(part.problem.tracked), part.assets]
        parameters = np.vstack([part.parameters, own, *_ranges(part, cuts)])
        settings = Settings(time_limit=max(deadline - time.monotonic(), 1e-3))
        plan.adopt(
            part, solve_batch(Batch(lagrangian(part.problem), parameters, settings)).solutions
        )
    return plan


def _ranges(part: Part, cuts: tuple[Cut, ...]) -> tuple[Floats, Floats]:
    variables = branchable(part.problem)
    low = np.full((len(variables), len(part.assets)), -np.inf)
    high = -low
    for cut in cuts:
        if (column := part.assets == cut.asset).any():
            row = variables.index(cut.variable)
            low[row, column] = np.maximum(low[row, column], cut.low)
            high[row, column] = np.minimum(high[row, column], cut.high)
    return low, high


def has_unseen_tail(problem: Problem, variable: int) -> bool:
    """Whether policies lie between the end of a variable's range and running to failure."""
    span = problem.variables[variable].span
    return bool(span and span.capped) and CUTOFF not in problem.parameters


def with_competing_limit(part: Part, own_objective: Floats, at_limit: Flags) -> Part:
    """Let running to failure compete, as a bound needs, in a model where it is only a fallback.

    Such a model has no optimum for the assets `at_limit`, and whatever seems cheaper for them is
    an artefact of its formula. A floor under their objective keeps that out.
    """
    if part.problem.limit_competes:
        return part
    floor = np.where(at_limit, own_objective, own_objective - np.abs(own_objective))
    return Part(part.assets, with_cutoff(part.problem), np.vstack([part.parameters, floor]))
