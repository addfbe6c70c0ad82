"""The pricing subproblem: each asset's best policy at given multipliers, in one batch."""

import time
from dataclasses import dataclass

import numpy as np

from maintopt.solvers.algebra.operations import Flags, Floats
from maintopt.solvers.algebra.problem import Problem, branchable
from maintopt.solvers.algebra.transforms import CUTOFF, lagrangian, with_cutoff
from maintopt.solvers.batch import Batch, Settings, solve_batch
from maintopt.solvers.separable.problem import BlockGroup, PrimalSolution, SeparableProblem

# No row is ever quite free, so that no asset picks a policy that uses infinitely much of it.
_LEAST_PRICE = 1e-30
_USUAL_ROUNDS = 20


@dataclass(frozen=True)
class BranchBound:
    """A branching bound on one variable of one asset."""

    asset: int
    variable: int
    low: float
    high: float

    def allows(self, plan: PrimalSolution) -> bool:
        return bool(self.low <= plan.points[self.variable, self.asset] <= self.high)


def solve_pricing(
    separable: SeparableProblem,
    prices: Floats,
    branches: tuple[BranchBound, ...],
    like: PrimalSolution,
    deadline: float,
) -> PrimalSolution:
    """The plan with the least sum of `prices` times the rows' totals, whatever their bounds."""
    least = _LEAST_PRICE * np.max(np.abs(prices) * separable.scales) / separable.scales
    least = np.where(np.isinf(separable.high) & np.isfinite(separable.low), -least, least)
    charges = np.where(prices == 0, least, prices)[separable.rows] * separable.weights
    plan = like.copy()
    for part in separable.parts:
        own = charges[: len(part.problem.tracked), part.assets]
        parameters = np.vstack([part.parameters, own, *_ranges(part, branches)])
        settings = Settings(time_limit=max(deadline - time.monotonic(), 1e-3))
        batch = Batch(
            lagrangian(part.problem), parameters, settings, in_all=_USUAL_ROUNDS * len(part.assets)
        )
        plan.adopt(part, solve_batch(batch).solutions)
    return plan


def _ranges(part: BlockGroup, branches: tuple[BranchBound, ...]) -> tuple[Floats, Floats]:
    variables = branchable(part.problem)
    low = np.full((len(variables), len(part.assets)), -np.inf)
    high = -low
    for branch in branches:
        if (column := part.assets == branch.asset).any():
            row = variables.index(branch.variable)
            low[row, column] = np.maximum(low[row, column], branch.low)
            high[row, column] = np.minimum(high[row, column], branch.high)
    return low, high


def has_unseen_tail(problem: Problem, variable: int) -> bool:
    """Whether policies lie between the end of a variable's range and running to failure."""
    search_range = problem.variables[variable].search_range
    return bool(search_range and search_range.capped) and CUTOFF not in problem.parameters


def with_competing_limit(part: BlockGroup, own_objective: Floats, at_limit: Flags) -> BlockGroup:
    """Let running to failure compete, as a bound needs, in a model where it is only a fallback.

    Such a model has no optimum for the assets `at_limit`, and whatever seems cheaper for them is
    an artefact of its formula. A lower bound on their objective keeps that out.
    """
    if part.problem.limit_competes:
        return part
    lower_bound = np.where(at_limit, own_objective, own_objective - np.abs(own_objective))
    return BlockGroup(
        part.assets, with_cutoff(part.problem), np.vstack([part.parameters, lower_bound])
    )
