"""The Lagrangian bound, raised by cutting planes within a box around the best prices so far."""

import copy
import math
import time
from dataclasses import replace

import numpy as np

from maintopt.solvers.algebra.evaluation import FEASIBILITY
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.outcome import FAILED, FEASIBLE, INFEASIBLE
from maintopt.solvers.separable.master import Blend, Master
from maintopt.solvers.separable.plant import Plan, Plant
from maintopt.solvers.separable.pricing import Cut, respond

_ROUNDS, _ROUNDS_TO_A_ROW, _MOST_ROUNDS, _PLANS_KEPT = 60, 20, 400, 48
# Prices, per size of their row and of the objective: a small one, one that hints at an
# infeasible plant, and one beyond which rounding hides the objective.
_SMALL, _SUSPECT, _HOPELESS = 0.05, 1e3, 1e13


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
            if proven and value > 10 * FEASIBILITY * (np.abs(prices) @ plant.margins(plan)):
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
