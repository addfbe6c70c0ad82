"""Finds a plant's best plan, and closes the duality gap by splitting torn assets' ranges."""

import heapq
import math
import time
from dataclasses import dataclass
from itertools import count

import numpy as np

from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.problem import branchable
from maintopt.solvers.separable.lagrangian import Relaxation, scaled_usage
from maintopt.solvers.separable.nlp import polished
from maintopt.solvers.separable.pricing import Cut, has_unseen_tail
from maintopt.solvers.separable.problem import Plan, Plant
from maintopt.solvers.separable.rounding import rounded
from maintopt.solvers.solutions import FEASIBLE
from maintopt.solvers.tolerances import OPTIMALITY_GAP

# Once a plan is optimal, a little more work is spent on this gap.
_EXACT = 1e-7
# Branches are limited by their number, and by their number times that of the assets.
_MOST_BRANCHES, _MOST_WORK, _SHARE_ONCE_CLOSED = 300, 8000, 0.15
_SECONDS_OF_BRANCHING = 60


@dataclass(frozen=True)
class Best:
    """The best plan found and the rows' prices there. An infinite `bound` rules out any plan."""

    plan: Plan | None
    prices: Floats
    bound: float


def optimise(plant: Plant, like: Plan, deadline: float, *, any_plan: bool = False) -> Best:
    search, root = _Search(plant, deadline, any_plan), Relaxation(plant, like, deadline)
    root.ascend(3e-4)
    search.finish(root, root.response)
    if not search.within(root.bound, _EXACT):
        root.ascend(_EXACT / 10)
        gap = search.cost - root.bound
        search.finish(root, rounded(root, gap) or root.likeliest())
    bound = search.branch(root)
    if search.plan is None and bound < math.inf:
        # Out of time or of splits. A plan that ignores the cost may still meet the limits.
        totals = plant.totals(root.response)
        towards = ((totals > plant.high) * 1.0 - (totals < plant.low)) / plant.sizes
        towards += root.prices / plant.sizes[0]
        if towards[1:].any() and (frugal := root.visit(np.concatenate([[0.0], towards[1:]]))):
            search.finish(root, frugal)
    return Best(search.plan, search.prices, min(bound, search.cost))


class _Search:
    def __init__(self, plant: Plant, deadline: float, any_plan: bool) -> None:
        self.plant, self.deadline, self._any_plan = plant, deadline, any_plan
        self.plan: Plan | None = None
        self.cost, self.prices = math.inf, np.full(len(plant.low), np.nan)

    def cutoff(self, gap: float) -> float:
        size = max(abs(self.cost), 1e-15 * self.plant.sizes[0])
        return self.cost - gap * size if self.plan else math.inf

    def within(self, bound: float, gap: float) -> bool:
        return bound >= self.cutoff(gap) or (self._any_plan and self.plan is not None)

    def finish(self, node: Relaxation, guess: Plan) -> None:
        """Polish a guess. The prices that come out may raise the bound, and give a better guess."""
        plant = self.plant
        for _ in range(2):
            if node.bound == math.inf or not (found := polished(plant, guess, self.deadline)):
                break
            plan, prices = found
            response = node.visit(np.where(np.isnan(prices), node.prices, prices))
            same = plant.choices(response or guess) == plant.choices(guess)
            # IPOPT cannot tell a flat tail from an optimum, and the search at its prices can.
            edges = (response or guess).edge
            flat = same & (plan.edge == 0) & (edges != 0)
            plan.edge[flat], plan.status[flat] = edges[flat], FEASIBLE
            self._offer(plan, prices)
            if response is None or same.all():
                break
            guess = response
        met = [plan for plan in node.plans if not plant.broken(plan).any()]
        cheapest = min(met, key=lambda plan: plant.totals(plan)[0], default=None)
        if cheapest and plant.totals(cheapest)[0] < self.cutoff(_EXACT):
            self._offer(cheapest, np.full(len(plant.low), np.nan))
            if found := polished(plant, cheapest, self.deadline):
                self._offer(*found)

    def _offer(self, plan: Plan, prices: Floats) -> None:
        # Of two plans that cost the same, the later has had more work.
        if (cost := float(self.plant.totals(plan)[0])) < self.cutoff(-1e-9):
            self.plan, self.cost, self.prices = plan, cost, prices

    def branch(self, root: Relaxation) -> float:
        """Split the node with the lowest bound until the gap closes or the work is used up."""
        order, floor = count(), math.inf
        waiting = [(root.bound, next(order), root)]
        patient = self.deadline < math.inf
        until = self.deadline if patient else time.monotonic() + _SECONDS_OF_BRANCHING
        most = min(_MOST_BRANCHES, _MOST_WORK // len(self.plant))
        for done in count():
            if not waiting or self.within(waiting[0][0], _EXACT) or time.monotonic() > until:
                break
            closed = self.within(waiting[0][0], OPTIMALITY_GAP)
            if done + 1 > most * _SHARE_ONCE_CLOSED if closed else done >= most and not patient:
                break
            bound, _, node = heapq.heappop(waiting)
            if not (cuts := _split(node)):
                floor = min(floor, bound)
            for cut in cuts:
                child = node.within(cut)
                child.ascend(_EXACT, enough=self.cutoff(_EXACT))
                if not self.within(child.bound, _EXACT):
                    self.finish(child, child.likeliest())
                heapq.heappush(waiting, (child.bound, next(order), child))
        return min(floor, waiting[0][0] if waiting else math.inf)


def _split(node: Relaxation) -> list[Cut]:
    """Two cuts that part the policies of the asset whose blend is furthest from any of them."""
    if node.blend is None:
        return []
    plant, base = node.plant, node.likeliest()
    prices = np.abs(node.prices) * plant.sizes / plant.sizes[0] + 1e-3
    origin, shares = scaled_usage(plant, base), node.blend.shares[:, node.master.bucket_of]
    strain = np.array(
        [
            share * (np.abs(scaled_usage(plant, plan) - origin) * prices[plant.rows]).sum(axis=0)
            for plan, share in zip(node.plans, shares, strict=False)
        ]
    )
    # A change of choice comes first: within one, a blend is mostly a policy in its own right.
    other = [plant.choices(plan) != plant.choices(base) for plan in node.plans[: len(strain)]]
    strain *= np.where(other, 1.0, 1e-2)
    index, asset = map(int, np.unravel_index(strain.argmax(), strain.shape))
    problem = next(part.problem for part in plant.parts if asset in part.assets)
    ends = np.sort([base.points[:, asset], node.plans[index].points[:, asset]], axis=0)
    differing = [at for at in branchable(problem) if ends[0, at] < ends[1, at]]
    if strain[index, asset] <= 0 or not differing:
        return []

    def apart(at: int) -> tuple[bool, bool, float]:
        low, high = ends[:, at]
        share = 1.0 if high == math.inf else (high - low) / max(abs(low), abs(high))
        return high == math.inf, problem.variables[at].integer, share

    at = max(differing, key=apart)
    low, high = ends[:, at].tolist()
    if high == math.inf and has_unseen_tail(problem, at):
        # Only the blend of the two stands for those policies, so the bound has to keep it.
        return []
    if problem.variables[at].integer:
        below = math.floor((low + high) / 2)
        return [Cut(asset, at, -math.inf, below), Cut(asset, at, below + 1, math.inf)]
    middle = 2 * low if high == math.inf else math.sqrt(low * high) if low > 0 else (low + high) / 2
    return [Cut(asset, at, -math.inf, middle), Cut(asset, at, middle, math.inf)]
