"""The Lagrangian bound, by Dantzig-Wolfe column generation with a box step on the prices."""

import copy
import math
import time
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array

from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.separable.pricing import Cut, respond
from maintopt.solvers.separable.problem import Plan, Plant
from maintopt.solvers.solutions import FAILED, FEASIBLE, INFEASIBLE
from maintopt.solvers.tolerances import REPORTED_FEASIBILITY

# Rows are counted in this share of their size, which keeps HiGHS's tolerances out of the way.
UNIT = 1e-3
_BUCKETS, _BUCKETS_TO_A_ROW = 24, 4
_ENDLESS, _OUTLIER = 1e6, 1e3
_ROUNDS, _ROUNDS_TO_A_ROW, _MOST_ROUNDS, _PLANS_KEPT = 60, 20, 400, 48
# Prices, per size of their row and of the objective: a small one, one that hints at an
# infeasible plant, and one beyond which rounding hides the objective.
_SMALL, _SUSPECT, _HOPELESS = 0.05, 1e3, 1e13


@dataclass(frozen=True)
class Blend:
    """`shares[plan, bucket]` is the mix. No prices in the box give a bound above `promise`.

    `boxed` says that the box held the prices back.
    """

    shares: Floats
    prices: Floats
    promise: float
    boxed: bool


def scaled_usage(plant: Plant, plan: Plan) -> Floats:
    """Each term as a finite share of its row's size."""
    return _shares(plant.usage(plan), plant.sizes[plant.rows])


def _shares(amounts: Floats, sizes: Floats) -> Floats:
    return np.fmax(np.fmin(amounts, _ENDLESS * sizes), -_ENDLESS * sizes) / sizes


class Master:
    """Assets are blended in buckets: more of them take fewer rounds, each with a larger LP."""

    def __init__(self, plant: Plant) -> None:
        self.buckets = min(len(plant), max(_BUCKETS, _BUCKETS_TO_A_ROW * len(plant.low)))
        self.bucket_of = np.arange(len(plant)) * self.buckets // len(plant)
        # A cell is one row of one bucket.
        keys = (plant.rows * self.buckets + self.bucket_of).ravel()
        cells, self._cell_of = np.unique(keys, return_inverse=True)
        self._row, self._bucket = np.divmod(cells, self.buckets)

    def cells(self, usage: Floats) -> Floats:
        return np.bincount(self._cell_of, usage.ravel()).astype(float)

    def blend(
        self, plant: Plant, cells: Floats, centre: Floats, low: Floats, high: Floats
    ) -> Blend | None:
        """The cheapest mix of the plans with these `cells`, where limits can be broken at a price.

        `low` and `high` box the prices in, and like the blend's are per size of each row.
        """
        limits, plans, sizes = len(plant.low) - 1, len(cells), plant.sizes[self._row]
        cells, centre = _shares(cells, sizes), _shares(centre, sizes)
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
        for end, bound in enumerate((plant.low, plant.high)):
            bounds[count + each, end] = (bound / plant.sizes - totals)[1:] / UNIT
        solved = linprog(
            np.concatenate([costs, np.zeros(limits), high[1:], -low[1:]]),
            A_eq=coo_array((values, (rows, at)), shape=(limits + self.buckets, len(bounds))),
            b_eq=np.repeat([0.0, 1.0], [limits, self.buckets]),
            bounds=bounds,
            options={"presolve": False},
        )
        if solved.status != 0:
            return None
        return Blend(
            shares=(solved.x[:count] / lengths).reshape(plans, self.buckets),
            prices=np.concatenate([[1.0], -solved.eqlin.marginals[:limits]]),
            promise=float(solved.fun * UNIT + totals[0]) * float(plant.sizes[0]),
            boxed=bool((solved.x[count + limits :] > 1e-7).any()),
        )


class Relaxation:
    """No plan within the `cuts` that meets the limits costs less than `bound`.

    `response` is the assets' answer to `prices`, the best so far, and `plans` are their answers
    to others. An infinite bound proves that there is no plan.
    """

    def __init__(self, plant: Plant, like: Plan, deadline: float) -> None:
        self.plant, self.master, self.deadline = plant, Master(plant), deadline
        self.cuts: tuple[Cut, ...] = ()
        self.plans: list[Plan] = []
        self.blend: Blend | None = None
        self.response, self.bound, self._value = like, -math.inf, -math.inf
        self.prices = np.zeros(len(plant.low))
        self.prices[0] = 1
        self._cells: list[Floats] = []
        self._radius = 2.0
        self.visit(self.prices)

    def within(self, cut: Cut) -> "Relaxation":
        """The same with one more cut, and with all of the plans that still hold."""
        child = copy.copy(self)
        child.cuts, child.plans, child._cells = (*self.cuts, cut), [], []
        child.blend, child._value, child._radius = None, -math.inf, 0.25
        if child.visit(self.prices) is not None:
            asset = np.array([cut.asset])
            for plan in self.plans:
                if not cut.allows(plan):
                    plan = plan.copy()
                    plan.update(asset, child.response.take(asset))
                child._remember(plan)
        return child

    def visit(self, prices: Floats) -> Plan | None:
        """The assets' answer to `prices`, if all have one. A free row 0 tests the limits."""
        plant = self.plant
        bounds = np.where(prices > 0, plant.high, plant.low)
        bounds[0] = 0
        prices = np.where(np.isinf(bounds), 0.0, prices)
        plan = respond(plant, prices, self.cuts, self.response, self.deadline)
        if (plan.status == INFEASIBLE).any():
            self.bound = math.inf
        if np.isin(plan.status, (INFEASIBLE, FAILED)).any():
            return None
        self._remember(plan)
        priced = prices != 0
        value = float(prices[priced] @ (plant.totals(plan)[priced] - bounds[priced]))
        # An asset that stopped short of its optimum would overstate the bound.
        proven = not ((plan.status == FEASIBLE) & (plan.edge == 0)).any()
        if prices[0] == 0:
            if proven and value > REPORTED_FEASIBILITY * (np.abs(prices) @ plant.margins(plan)):
                self.bound = math.inf
        elif value > self._value:
            self.prices, self.response, self._value = prices, plan, value
            self.bound = max(self.bound, value if proven else -math.inf)
            # The totals at free limits can be orders of magnitude from those at the answer.
            sizes = np.maximum(plant.measured_at(plan).sizes, plant.sizes / 1e3)
            self.plant = replace(plant, sizes=sizes)
        return plan

    def ascend(self, tolerance: float, enough: float = math.inf) -> None:
        """Raise the bound to within `tolerance` of its greatest, or to `enough`."""
        for _ in range(min(_ROUNDS + _ROUNDS_TO_A_ROW * len(self.prices), _MOST_ROUNDS)):
            plant, scale = self.plant, self.plant.sizes / self.plant.sizes[0]
            centre, before = self.prices * scale, self._value
            if self.bound >= enough or time.monotonic() > self.deadline or before == -math.inf:
                return
            reach = self._radius * (np.abs(centre) + _SMALL)
            cells = np.array(self._cells), self.master.cells(plant.usage(self.response))
            if not (blend := self.master.blend(plant, *cells, centre - reach, centre + reach)):
                return
            self.blend = self._pruned(blend)
            gain, level = blend.promise - before, max(abs(before), 1e-6 * plant.sizes[0])
            if gain <= tolerance * level:
                if not blend.boxed or self._radius > _HOPELESS:
                    return
                self._radius *= 8
                continue
            prices, dearest = blend.prices / scale, np.abs(blend.prices).max()
            if dearest > _HOPELESS or self.visit(prices) is None:
                return
            if blend.boxed and dearest > _SUSPECT and self._value > before:
                self.visit(np.concatenate([[0.0], prices[1:]]))
            if self._value - before > 0.5 * gain and blend.boxed:
                self._radius = min(2 * self._radius, 16)
            elif self._value == before:
                step = np.max(np.abs(blend.prices - centre) / (np.abs(centre) + _SMALL))
                self._radius = max(min(self._radius, step) * 0.7, 1e-6)

    def _remember(self, plan: Plan) -> None:
        self.plans.append(plan)
        self._cells.append(self.master.cells(self.plant.usage(plan)))

    def _pruned(self, blend: Blend) -> Blend:
        """Forget old plans that the blend has no use for."""
        kept = blend.shares.max(axis=1) > 0
        kept[-_PLANS_KEPT:] = True
        self.plans = [plan for plan, keep in zip(self.plans, kept, strict=True) if keep]
        self._cells = [cells for cells, keep in zip(self._cells, kept, strict=True) if keep]
        return Blend(blend.shares[kept], blend.prices, blend.promise, blend.boxed)

    def likeliest(self) -> Plan:
        """For each asset, the policy that has the largest share in the blend."""
        plan = self.response.copy()
        if self.blend:
            largest = self.blend.shares.argmax(axis=0)[self.master.bucket_of]
            for index in np.unique(largest).tolist():
                assets = np.flatnonzero(largest == index)
                plan.update(assets, self.plans[index].take(assets))
        return plan
