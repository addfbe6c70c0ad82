"""The Lagrangian bound, by Dantzig-Wolfe column generation with a box step on the prices."""

import copy
import math
import time
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array

from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.separable.pricing import BranchBound, solve_pricing
from maintopt.solvers.separable.problem import PrimalSolution, SeparableProblem
from maintopt.solvers.solutions import FAILED, FEASIBLE, INFEASIBLE
from maintopt.solvers.tolerances import REPORTED_FEASIBILITY

# Rows are counted in this share of their size, which keeps HiGHS's tolerances out of the way.
UNIT = 1e-3
_BUCKETS, _BUCKETS_TO_A_ROW = 24, 4
_ENDLESS, _OUTLIER = 1e6, 1e3
_ROUNDS, _ROUNDS_TO_A_ROW, _MOST_ROUNDS, _PLANS_KEPT = 60, 20, 400, 48
# Prices, per size of their row and of the objective: a small one, one that hints at an
# infeasible problem, and one beyond which rounding hides the objective.
_SMALL, _SUSPECT, _HOPELESS = 0.05, 1e3, 1e13
# The share by which the prices of a sample of the assets may be off.
_NEAR = 0.1


@dataclass(frozen=True)
class MasterSolution:
    """A solution of the restricted master problem: `shares[plan, bucket]`, and its duals.

    No prices in the box give a bound above `master_value`. `boxed` says that the box was active.
    """

    shares: Floats
    prices: Floats
    master_value: float
    boxed: bool


def scaled_usage(separable: SeparableProblem, plan: PrimalSolution) -> Floats:
    """Each term as a finite share of its row's size."""
    return _shares(separable.usage(plan), separable.scales[separable.rows])


def _shares(amounts: Floats, scales: Floats) -> Floats:
    return np.fmax(np.fmin(amounts, _ENDLESS * scales), -_ENDLESS * scales) / scales


class Master:
    """The restricted master LP. Assets are aggregated into buckets, which keeps it small."""

    def __init__(self, separable: SeparableProblem) -> None:
        self.buckets = min(len(separable), max(_BUCKETS, _BUCKETS_TO_A_ROW * len(separable.low)))
        self.bucket_of = np.arange(len(separable)) * self.buckets // len(separable)
        # A cell is one row of one bucket.
        keys = (separable.rows * self.buckets + self.bucket_of).ravel()
        cells, self._cell_of = np.unique(keys, return_inverse=True)
        self._row, self._bucket = np.divmod(cells, self.buckets)

    def cells(self, usage: Floats) -> Floats:
        return np.bincount(self._cell_of, usage.ravel()).astype(float)

    def solve(
        self, separable: SeparableProblem, cells: Floats, centre: Floats, low: Floats, high: Floats
    ) -> MasterSolution | None:
        """The cheapest mix of the plans with these `cells`, where limits can be broken at a price.

        `low` and `high` box the prices in, and like the convex combination's are per size of each
        row.
        """
        limits, plans, scales = len(separable.low) - 1, len(cells), separable.scales[self._row]
        cells, centre = _shares(cells, scales), _shares(centre, scales)
        origin = np.where(np.abs(centre) < _OUTLIER, centre, 0.0)
        moves, totals = cells - origin, np.bincount(self._row, origin, limits + 1)
        columns = np.arange(plans)[:, None] * self.buckets + self._bucket
        # A far-off plan enters as a short step in its direction.
        lengths = np.ones(plans * self.buckets)
        np.maximum.at(lengths, columns, np.abs(moves))
        moves = moves / lengths[columns] / UNIT
        count, shared, each = len(lengths), self._row > 0, np.arange(limits)
        costs = np.bincount(columns[:, ~shared].ravel(), moves[:, ~shared].ravel(), count)
        # After the plans come each row's level, its overrun and its underrun.
        entries = [
            (moves[:, shared], np.tile(self._row[shared] - 1, plans), columns[:, shared]),
            (1 / lengths, limits + np.arange(count) % self.buckets, np.arange(count)),
            (np.repeat([-1.0, -1.0, 1.0], limits), np.tile(each, 3), count + np.arange(3 * limits)),
        ]
        values, rows, at = (np.concatenate(part, axis=None) for part in zip(*entries, strict=True))
        bounds = np.tile([0.0, np.inf], (count + 3 * limits, 1))
        for end, bound in enumerate((separable.low, separable.high)):
            bounds[count + each, end] = (bound / separable.scales - totals)[1:] / UNIT
        solved = linprog(
            np.concatenate([costs, np.zeros(limits), high[1:], -low[1:]]),
            A_eq=coo_array((values, (rows, at)), shape=(limits + self.buckets, len(bounds))),
            b_eq=np.repeat([0.0, 1.0], [limits, self.buckets]),
            bounds=bounds,
            options={"presolve": False},
        )
        if solved.status != 0:
            return None
        return MasterSolution(
            shares=(solved.x[:count] / lengths).reshape(plans, self.buckets),
            prices=np.concatenate([[1.0], -solved.eqlin.marginals[:limits]]),
            master_value=float(solved.fun * UNIT + totals[0]) * float(separable.scales[0]),
            boxed=bool((solved.x[count + limits :] > 1e-7).any()),
        )


class Relaxation:
    """The Lagrangian relaxation of one node: no plan within `branches` costs less than `bound`.

    `response` is the assets' answer to `prices`, the best so far, and `plans` are their answers to
    others. An infinite bound proves that there is no plan.
    """

    def __init__(self, separable: SeparableProblem, like: PrimalSolution, deadline: float) -> None:
        self.separable, self.master, self.deadline = separable, Master(separable), deadline
        self.branches: tuple[BranchBound, ...] = ()
        self.plans: list[PrimalSolution] = []
        self.master_solution: MasterSolution | None = None
        self.response, self.bound, self._value = like, -math.inf, -math.inf
        self.prices = np.zeros(len(separable.low))
        self.prices[0] = 1
        self._cells: list[Floats] = []
        self._radius = 2.0
        self.visit(self.prices)

    def start_near(self, prices: Floats) -> None:
        """Go on from `prices` in small steps, if they give a better bound."""
        if self.visit(prices) is self.response:
            self._radius = _NEAR

    def within(self, branch: BranchBound) -> "Relaxation":
        """The same with one more branching bound, and with all of the plans that still hold."""
        child = copy.copy(self)
        child.branches, child.plans, child._cells = (*self.branches, branch), [], []
        child.master_solution, child._value, child._radius = None, -math.inf, 0.25
        if child.visit(self.prices) is not None:
            asset = np.array([branch.asset])
            for plan in self.plans:
                if not branch.allows(plan):
                    plan = plan.copy()
                    plan.update(asset, child.response.take(asset))
                child._remember(plan)
        return child

    def visit(self, prices: Floats) -> PrimalSolution | None:
        """The assets' answer to `prices`, if all have one. A free row 0 tests the limits."""
        separable = self.separable
        bounds = np.where(prices > 0, separable.high, separable.low)
        bounds[0] = 0
        prices = np.where(np.isinf(bounds), 0.0, prices)
        plan = solve_pricing(separable, prices, self.branches, self.response, self.deadline)
        if (plan.status == INFEASIBLE).any():
            self.bound = math.inf
        if np.isin(plan.status, (INFEASIBLE, FAILED)).any():
            return None
        self._remember(plan)
        priced = prices != 0
        value = float(prices[priced] @ (separable.totals(plan)[priced] - bounds[priced]))
        # An asset that stopped short of its optimum would overstate the bound.
        proven = not ((plan.status == FEASIBLE) & (plan.search_bound == 0)).any()
        if prices[0] == 0:
            if proven and value > REPORTED_FEASIBILITY * (np.abs(prices) @ separable.margins(plan)):
                self.bound = math.inf
        elif value > self._value:
            self.prices, self.response, self._value = prices, plan, value
            self.bound = max(self.bound, value if proven else -math.inf)
            # The totals at free limits can be orders of magnitude from those at the answer.
            scales = np.maximum(separable.measured_at(plan).scales, separable.scales / 1e3)
            self.separable = replace(separable, scales=scales)
        return plan

    def ascend(self, tolerance: float, enough: float = math.inf) -> None:
        """Raise the bound to within `tolerance` of its greatest, or to `enough`."""
        for _ in range(min(_ROUNDS + _ROUNDS_TO_A_ROW * len(self.prices), _MOST_ROUNDS)):
            separable, scale = self.separable, self.separable.scales / self.separable.scales[0]
            centre, before = self.prices * scale, self._value
            if self.bound >= enough or time.monotonic() > self.deadline or before == -math.inf:
                return
            reach = self._radius * (np.abs(centre) + _SMALL)
            cells = np.array(self._cells), self.master.cells(separable.usage(self.response))
            if not (
                master_solution := self.master.solve(
                    separable, *cells, centre - reach, centre + reach
                )
            ):
                return
            self.master_solution = self._pruned(master_solution)
            gain, level = (
                master_solution.master_value - before,
                max(abs(before), 1e-6 * separable.scales[0]),
            )
            if gain <= tolerance * level:
                if not master_solution.boxed or self._radius > _HOPELESS:
                    return
                self._radius *= 8
                continue
            prices, dearest = master_solution.prices / scale, np.abs(master_solution.prices).max()
            if dearest > _HOPELESS or self.visit(prices) is None:
                return
            if master_solution.boxed and dearest > _SUSPECT and self._value > before:
                self.visit(np.concatenate([[0.0], prices[1:]]))
            if self._value - before > 0.5 * gain and master_solution.boxed:
                self._radius = min(2 * self._radius, 16)
            elif self._value == before:
                step = np.max(np.abs(master_solution.prices - centre) / (np.abs(centre) + _SMALL))
                self._radius = max(min(self._radius, step) * 0.7, 1e-6)

    def _remember(self, plan: PrimalSolution) -> None:
        self.plans.append(plan)
        self._cells.append(self.master.cells(self.separable.usage(plan)))

    def _pruned(self, master_solution: MasterSolution) -> MasterSolution:
        """Forget old plans that the convex combination has no use for."""
        kept = master_solution.shares.max(axis=1) > 0
        kept[-_PLANS_KEPT:] = True
        self.plans = [plan for plan, keep in zip(self.plans, kept, strict=True) if keep]
        self._cells = [cells for cells, keep in zip(self._cells, kept, strict=True) if keep]
        return MasterSolution(
            master_solution.shares[kept],
            master_solution.prices,
            master_solution.master_value,
            master_solution.boxed,
        )

    def likeliest(self) -> PrimalSolution:
        """For each asset, the policy that has the largest share in the convex combination."""
        plan = self.response.copy()
        if self.master_solution:
            largest = self.master_solution.shares.argmax(axis=0)[self.master.bucket_of]
            for index in np.unique(largest).tolist():
                assets = np.flatnonzero(largest == index)
                plan.update(assets, self.plans[index].take(assets))
        return plan
