"""Replacement at a set age or at a set number of failures, after Nakagawa."""

from functools import reduce
from itertools import accumulate
from typing import ClassVar

import pyomo.environ as pyo

from maintopt.annotations import Annotations, Model
from maintopt.formulations import lifetimes
from maintopt.formulations.algebra import report_saving, smaller
from maintopt.formulations.base import parameter
from maintopt.formulations.search_range import search_to_a_failure_count
from maintopt.toolkit import sum_below
from maintopt.toolkit.special import poisson_chances


class FailureCount(lifetimes.LifetimeFormulation):
    """Replace at the age `interval` or at failure number `failure_limit`, and repair until then."""

    name = "failure-count"
    title = "Replace a unit at a set age or at its N-th failure, with minimal repairs before"
    source = 'Nakagawa (2005), "Maintenance Theory of Reliability"'
    repair_kind = "minimal"
    caveats = (
        "A repair leaves the unit as old as it was, and no work takes time.",
        "Running to failure here means that only the count of failures ends a unit's service.",
    )
    variants: ClassVar = {"published": "the cost of a replacement cycle over its mean length"}

    shape: float = lifetimes.shape_parameter("β", example=2.5)
    scale: float = lifetimes.scale_parameter("η", example=1000)
    repair_cost: float = parameter("c_1", "cost of a minimal repair", example=2, ge=0)
    pm_cost: float = parameter("c_2", "cost of a replacement at the set age", example=5, ge=0)
    failure_cost: float = parameter("c_3", "cost of a replacement at a failure", example=6, ge=0)
    max_failures: int = parameter("", "largest N to try", default=12, ge=1, le=30, structural=True)

    def formulate(self, m: Model, about: Annotations) -> None:
        life, most = self.lifetime_of(m, about), self.max_failures
        m.interval = pyo.Var(doc="age at which a unit is replaced")
        m.failure_limit = n = pyo.Var(
            domain=pyo.Integers, bounds=(1, most), initialize=1, doc="failures to a replacement"
        )
        # For each j, the chance of just j failures at the interval, and the mean time with j.
        chance = poisson_chances(most, hazard := life.cumulative_hazard(m.interval))
        time = life.times_between_failures(most, m.interval)

        planned = sum_below(n, lambda j: chance[j])  # 1 - P_N
        m.reaches_limit = pyo.Expression(  # P_N, in a form that keeps the digits of a small one
            expr=(1 - pyo.exp(-hazard)) - sum_below(n, lambda j: chance[j] if j else 0),
            doc="chance that a unit is replaced at a failure",
        )
        repairs = sum_below(n, lambda j: j * chance[j]) + (n - 1) * m.reaches_limit  # Σ P_j
        m.cycle_length = cycle = pyo.Expression(
            expr=sum_below(n, lambda j: time[j]), doc="mean time between replacements"
        )
        m.pm_rate = pyo.Expression(expr=planned / cycle, doc="replacements by age per unit time")
        m.failure_rate = pyo.Expression(
            expr=(repairs + m.reaches_limit) / cycle, doc="failures per unit time"
        )
        m.repair_part = pyo.Expression(expr=m.repair_cost * repairs / cycle, doc="repairs")
        m.pm_part = pyo.Expression(expr=m.pm_cost * m.pm_rate, doc="replacements by age")
        m.failure_part = pyo.Expression(
            expr=m.failure_cost * m.reaches_limit / cycle, doc="replacements at a failure"
        )
        outlay = m.repair_cost * repairs + m.pm_cost * planned + m.failure_cost * m.reaches_limit
        m.cost_rate = pyo.Expression(expr=outlay / cycle, doc="cost per unit time")
        m.objective = pyo.Objective(expr=m.cost_rate)

        about.split(m.cost_rate, [m.repair_part, m.pm_part, m.failure_part])
        lives = enumerate(accumulate(life.times_between_failures(most, None)))
        by_count = ((j * m.repair_cost + m.failure_cost) / length for j, length in lives)
        report_saving(m, m.cost_rate, reduce(smaller, by_count))
        about.run_to_failure(m.interval)
        life.note_infinite_mean(about, life.mean())
        about.note(
            f"The policy has as many failures as max_failures allows ({most}): more may cost less.",
            when=n >= most,
        )
        costs = m.pm_cost, m.repair_cost + m.failure_cost
        search_to_a_failure_count(m.interval, about, life, costs, most)
