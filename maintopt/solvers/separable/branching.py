"""Branch and bound on the assets whose master solution is fractional, to close the gap."""

import heapq
import math
import time
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.problem import branchable
from maintopt.solvers.separable.lagrangian import Relaxation, scaled_usage
from maintopt.solvers.separable.nlp import solve_fixed_integers
from maintopt.solvers.separable.pricing import BranchBound, has_unseen_tail
from maintopt.solvers.separable.problem import PrimalSolution, SeparableProblem
from maintopt.solvers.separable.rounding import rounded
from maintopt.solvers.solutions import FEASIBLE
from maintopt.solvers.tolerances import OPTIMALITY_GAP

# Once a plan is optimal, a little more work is spent on this gap.
_EXACT = 1e-7
# Branches are limited by their number, and by their number times that of the assets.
_MOST_BRANCHES, _MOST_WORK, _SHARE_ONCE_CLOSED = 300, 8000, 0.15
_SECONDS_OF_BRANCHING = 60
_SAMPLED = 1000


@dataclass(frozen=True)
class Best:
    """The best plan found and the rows' prices there. An infinite `bound` rules out any plan."""

    plan: PrimalSolution | None
    prices: Floats
    bound: float


def optimise(
    separable: SeparableProblem, like: PrimalSolution, deadline: float, *, any_plan: bool = False
) -> Best:
    search, root = _Search(separable, deadline, any_plan), Relaxation(separable, like, deadline)
    if len(separable) >= 4 * _SAMPLED:
        root.start_near(_prices_of_a_sample(separable, like, deadline))
    root.ascend(3e-4)
    search.finish(root, root.response)
    aim = _EXACT if search.exact else OPTIMALITY_GAP
    if not search.within(root.bound, aim):
        root.ascend(aim / 10)
        gap = search.cost - root.bound
        search.finish(root, rounded(root, gap) or root.likeliest())
    bound = search.branch(root)
    if search.plan is None and bound < math.inf:
        # Out of time or of splits. A plan that ignores the cost may still meet the limits.
        totals = separable.totals(root.response)
        towards = ((totals > separable.high) * 1.0 - (totals < separable.low)) / separable.scales
        towards += root.prices / separable.scales[0]
        if towards[1:].any() and (frugal := root.visit(np.concatenate([[0.0], towards[1:]]))):
            search.finish(root, frugal)
    return Best(search.plan, search.prices, min(bound, search.cost))


def _prices_of_a_sample(
    separable: SeparableProblem, like: PrimalSolution, deadline: float
) -> Floats:
    """A warm start, from a few assets that are weighted to use as much of each row as all do."""
    assets = np.sort(np.random.default_rng(0).choice(len(separable), _SAMPLED, replace=False))
    sample, start = separable.among(assets, np.arange(len(separable.low))), like.take(assets)
    with np.errstate(all="ignore"):
        whole, part = (
            s.by_row(np.abs(s.usage(p))) for s, p in ((separable, like), (sample, start))
        )
        ratios = np.where((whole / part > 0) & (whole / part < np.inf), whole / part, 1.0)
    relaxation = Relaxation(
        replace(sample, weights=sample.weights * ratios[sample.rows]), start, deadline
    )
    relaxation.ascend(OPTIMALITY_GAP)
    return relaxation.prices


class _Search:
    def __init__(self, separable: SeparableProblem, deadline: float, any_plan: bool) -> None:
        self.separable, self.deadline, self._any_plan = separable, deadline, any_plan
        # In a large fleet each further digit costs many sweeps, and moves no asset's policy much.
        self.exact = len(separable) < 2 * _MOST_WORK
        self.plan: PrimalSolution | None = None
        self.cost, self.prices = math.inf, np.full(len(separable.low), np.nan)

    def cutoff(self, gap: float) -> float:
        size = max(abs(self.cost), 1e-15 * self.separable.scales[0])
        return self.cost - gap * size if self.plan else math.inf

    def within(self, bound: float, gap: float) -> bool:
        return bound >= self.cutoff(gap) or (self._any_plan and self.plan is not None)

    def finish(self, node: Relaxation, guess: PrimalSolution) -> None:
        """Polish a guess. The prices that come out may raise the bound, and give a better guess."""
        separable = self.separable
        for _ in range(2 if self.exact else 1):
            if node.bound == math.inf or not (
                found := solve_fixed_integers(separable, guess, self.deadline)
            ):
                break
            plan, prices = found
            response = node.visit(np.where(np.isnan(prices), node.prices, prices))
            same = separable.choices(response or guess) == separable.choices(guess)
            # IPOPT cannot tell a flat tail from an optimum, and the search at its prices can.
            search_bounds = (response or guess).search_bound
            flat = same & (plan.search_bound == 0) & (search_bounds != 0)
            plan.search_bound[flat], plan.status[flat] = search_bounds[flat], FEASIBLE
            self._offer(plan, prices)
            if response is None or same.all():
                break
            guess = response
        met = [plan for plan in node.plans if not separable.broken(plan).any()]
        cheapest = min(met, key=lambda plan: separable.totals(plan)[0], default=None)
        if cheapest and separable.totals(cheapest)[0] < self.cutoff(_EXACT):
            self._offer(cheapest, np.full(len(separable.low), np.nan))
            if found := solve_fixed_integers(separable, cheapest, self.deadline):
                self._offer(*found)

    def _offer(self, plan: PrimalSolution, prices: Floats) -> None:
        # Of two plans that cost the same, the later has had more work.
        if (cost := float(self.separable.totals(plan)[0])) < self.cutoff(-1e-9):
            self.plan, self.cost, self.prices = plan, cost, prices

    def branch(self, root: Relaxation) -> float:
        """Split the node with the lowest bound until the gap closes or the work is used up."""
        order, lower_bound = count(), math.inf
        waiting = [(root.bound, next(order), root)]
        patient = self.deadline < math.inf
        until = self.deadline if patient else time.monotonic() + _SECONDS_OF_BRANCHING
        most = min(_MOST_BRANCHES, _MOST_WORK // len(self.separable))
        for done in count():
            if not waiting or self.within(waiting[0][0], _EXACT) or time.monotonic() > until:
                break
            closed = self.within(waiting[0][0], OPTIMALITY_GAP)
            if done + 1 > most * _SHARE_ONCE_CLOSED if closed else done >= most and not patient:
                break
            bound, _, node = heapq.heappop(waiting)
            if not (branches := _split(node)):
                lower_bound = min(lower_bound, bound)
            for branch in branches:
                child = node.within(branch)
                child.ascend(_EXACT, enough=self.cutoff(_EXACT))
                if not self.within(child.bound, _EXACT):
                    self.finish(child, child.likeliest())
                heapq.heappush(waiting, (child.bound, next(order), child))
        return min(lower_bound, waiting[0][0] if waiting else math.inf)


def _split(node: Relaxation) -> list[BranchBound]:
    """Two branches that part the policies of the asset whose convex combination is furthest from
    any of them.
    """
    if node.master_solution is None:
        return []
    separable, base = node.separable, node.likeliest()
    prices = np.abs(node.prices) * separable.scales / separable.scales[0] + 1e-3
    origin, shares = (
        scaled_usage(separable, base),
        node.master_solution.shares[:, node.master.bucket_of],
    )
    strain = np.array(
        [
            share
            * (np.abs(scaled_usage(separable, plan) - origin) * prices[separable.rows]).sum(axis=0)
            for plan, share in zip(node.plans, shares, strict=False)
        ]
    )
    # A change of choice comes first: within one, a convex combination is mostly a policy in its own
    # right.
    other = [
        separable.choices(plan) != separable.choices(base) for plan in node.plans[: len(strain)]
    ]
    strain *= np.where(other, 1.0, 1e-2)
    index, asset = map(int, np.unravel_index(strain.argmax(), strain.shape))
    problem = next(part.problem for part in separable.parts if asset in part.assets)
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
        # Only the convex combination of the two stands for those policies, so the bound has to keep
        # it.
        return []
    if problem.variables[at].integer:
        below = math.floor((low + high) / 2)
        return [
            BranchBound(asset, at, -math.inf, below),
            BranchBound(asset, at, below + 1, math.inf),
        ]
    middle = 2 * low if high == math.inf else math.sqrt(low * high) if low > 0 else (low + high) / 2
    return [BranchBound(asset, at, -math.inf, middle), BranchBound(asset, at, middle, math.inf)]
