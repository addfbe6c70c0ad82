"""Imperfect preventive maintenance under an availability floor, after Guo and others."""

from typing import ClassVar

import pyomo.environ as pyo

from maintopt.annotations import Annotations, Expr, Model
from maintopt.formulations import lifetimes
from maintopt.formulations.algebra import report_saving, smaller
from maintopt.formulations.base import parameter
from maintopt.formulations.periods import count_periods
from maintopt.formulations.search_range import search_range


class ImperfectPM(lifetimes.LifetimeFormulation):
    """A PM every `interval` takes back part of the age; the last of `periods` is a replacement."""

    name = "imperfect-pm"
    title = "Periodic imperfect PM, minimal repair, and replacement after N periods"
    source = (
        'Guo, Song, Yang and Zhao (2014), "Preventive maintenance optimization model based on the '
        'availability economical restriction", BioTechnology: An Indian Journal 10(12), 6289-6298'
    )
    repair_kind, pm_kind = "minimal", "kijima-2"
    caveats = (
        "A repair leaves the machine as old as it was. How much age a PM takes back follows from "
        "its cost by the paper's eq. 2, and not from data.",
        "Repairs come out of the running time, and do not lengthen the cycle.",
    )
    variants: ClassVar = {
        "published": "eqs. 9 and 10 as printed, which count the virtual age twice",
        "virtual-age": "the virtual age counted once",
    }

    shape: float = lifetimes.shape_parameter("β", example=3)
    scale: float = lifetimes.scale_parameter("α^(1/β)", example=500 ** (1 / 3))
    repair_cost: float = parameter("c_mr", "cost of a minimal repair", example=5000, ge=0)
    repair_time: float = parameter("t_mr", "duration of a minimal repair", example=0.5 / 30, ge=0)
    downtime_cost: float = parameter("c_s", "cost per unit of downtime", example=9000, ge=0)
    pm_fixed_cost: float = parameter("c_f", "fixed cost of a PM", example=6000, ge=0)
    pm_cost_step: float = parameter("c_v", "the i-th PM costs i times this more", example=50, ge=0)
    pm_time_step: float = parameter("η/c_v", "the i-th PM takes i times this", example=0.001, ge=0)
    replacement_cost: float = parameter("c_pr", "cost of a replacement", example=1_000_000, gt=0)
    recovery_factor: float = parameter("a", "how much age a PM's cost buys back", example=1, gt=0)
    recovery_decay: float = parameter("b", "how fast later PMs weaken", example=0.005, ge=0)
    min_availability: float = parameter("A₀", "lowest availability", example=0.9, ge=0, le=1)
    max_periods: int = parameter("", "largest N to try", default=30, ge=1, le=1000, structural=True)

    def formulate(self, m: Model, about: Annotations) -> None:
        life = lifetimes.lifetime_of(m, self.lifetime, about)
        most = self.max_periods
        m.interval = h = pyo.Var(doc="running time between PMs")
        count_periods(m, about, most)
        n = m.periods
        self._limit_recovery(m, about)

        @m.Expression(range(1, most + 1))
        def age(m: Model, i: int) -> Expr:  # eqs. 1, 2: in intervals, as period i starts
            if i == 1:
                return 0
            outlay = m.pm_fixed_cost + (i - 1) * m.pm_cost_step
            ratio = smaller(1, m.recovery_factor * outlay / m.replacement_cost)
            return m.age[i - 1] + (1 - ratio ** (m.recovery_decay * (i - 1)))

        @m.Expression(doc="failures in a cycle")
        def failures(m: Model) -> Expr:  # eqs. 9, 10
            counted = 2 if self.variant == "published" else 1
            starts = {i: counted * m.age[i] if i > 1 else 0 for i in m.age}
            return life.hazard_over(h, [(m.runs[i], s, s + 1) for i, s in starts.items()])

        pm_outlay = (n - 1) * m.pm_fixed_cost + n * (n - 1) * m.pm_cost_step / 2  # eq. 13
        pm_time = m.pm_time_step * n * (n - 1) / 2  # eq. 15

        @m.Expression(doc="time between replacements")
        def cycle_length(m: Model) -> Expr:  # eq. 18
            return n * h + pm_time

        cycle = m.cycle_length
        m.pm_rate = pyo.Expression(expr=n / cycle, doc="PMs and replacements per unit time")
        m.failure_rate = pyo.Expression(expr=m.failures / cycle, doc="failures per unit time")
        downtime = m.repair_time * m.failure_rate + pm_time / cycle  # eqs. 12, 15
        m.availability = pyo.Expression(expr=1 - downtime, doc="share of the time up")  # eq. 19

        m.repair_part = pyo.Expression(expr=m.repair_cost * m.failure_rate, doc="repairs")  # eq. 11
        m.pm_part = pyo.Expression(expr=pm_outlay / cycle, doc="PMs")
        m.downtime_part = pyo.Expression(expr=m.downtime_cost * downtime, doc="downtime")  # eq. 16
        m.replacement_part = pyo.Expression(expr=m.replacement_cost / cycle, doc="replacements")
        parts = [m.repair_part, m.pm_part, m.downtime_part, m.replacement_part]
        m.cost_rate = pyo.Expression(expr=sum(parts), doc="cost per unit time")  # eq. 20
        m.objective = pyo.Objective(expr=m.cost_rate)

        @m.Constraint(doc="availability is at least min_availability")
        def availability_floor(m: Model) -> Expr:  # eq. 21
            return m.availability >= m.min_availability

        about.hide(m.age)
        about.split(m.cost_rate, parts)
        per_failure = m.repair_cost + m.downtime_cost * m.repair_time
        report_saving(m, m.cost_rate, per_failure * life.final_hazard_rate())
        about.run_to_failure(h)
        life.note_fading_hazard(about)
        costs = m.replacement_cost, per_failure
        search_range(h, about, life, costs, minimal_repair=True, periods=most)
        if self.lifetime == "weibull":
            too_steep = "shape is too steep for so many periods: lower max_periods"
            about.require(m.shape * pyo.log10(2 * most) <= 280, too_steep)
        if self.variant == "published":
            about.note(
                "The paper counts the virtual age twice; variant virtual-age counts it once."
            )

    def _limit_recovery(self, m: Model, about: Annotations) -> None:
        most = self.max_periods
        if most > 1:
            # Eq. 2 needs a·c_pm,i <= c_pr up to the last PM. A single period has no PM.
            weight = m.recovery_factor / m.replacement_cost
            last_pm = m.pm_fixed_cost * m.runs[2] + m.pm_cost_step * (m.periods - 1)
            m.recovery_in_range = pyo.Constraint(expr=weight * last_pm <= 1)
            about.hide(m.recovery_in_range)
            about.note(
                "Some numbers of periods are left out: eq. 2 does not hold once recovery_factor "
                "times the cost of a PM exceeds replacement_cost.",
                when=weight * (m.pm_fixed_cost + (most - 1) * m.pm_cost_step) > 1,
            )
