"""Age replacement, with optional downtimes and discounting."""

from typing import ClassVar

import pyomo.environ as pyo

from maintopt.annotations import Annotations, Expr, Model
from maintopt.formulations import lifetimes
from maintopt.formulations.algebra import report_saving
from maintopt.formulations.base import parameter
from maintopt.formulations.lifetimes.quadrature import annuity
from maintopt.formulations.search_range import search_range


class AgeReplacement(lifetimes.LifetimeFormulation):
    """Replace a unit when it reaches the age `interval`, or when it fails if that comes first."""

    name = "age-replacement"
    title = "Replace a unit at a set age, or at failure if that comes first"
    source = 'Barlow and Proschan (1965), "Mathematical Theory of Reliability"'
    caveats = (
        "A failure is noticed at once, and every replacement is as good as new.",
        "The cost is that of an endless run of like units. Over a short horizon it may differ.",
    )
    repair_kind = "perfect"
    variants: ClassVar = {"published": "the cost of a renewal cycle over its mean length"}

    shape: float = lifetimes.shape_parameter("β", example=2.5)
    scale: float = lifetimes.scale_parameter("η", example=1000)
    pm_cost: float = parameter("c_p", "cost of a preventive replacement", example=1, ge=0)
    failure_cost: float = parameter("c_f", "cost of a replacement at failure", example=5, ge=0)
    pm_time: float = parameter("d_p", "duration of a preventive replacement", default=0.0, ge=0)
    repair_time: float = parameter("d_f", "duration of a replacement at failure", default=0.0, ge=0)
    discount_rate: float | None = parameter(
        "δ", "continuous rate of discount per unit time", default=None, ge=0
    )

    def formulate(self, m: Model, about: Annotations) -> None:
        life = lifetimes.lifetime_of(m, self.lifetime, about, integrated=True)
        m.interval = pyo.Var(doc="age at which a working unit is replaced")

        hazard = life.cumulative_hazard(m.interval)
        m.reliability = pyo.Expression(
            expr=pyo.exp(-hazard), doc="chance that a unit reaches the interval"
        )
        m.fails = pyo.Expression(expr=1 - pyo.exp(-hazard))
        m.uptime = pyo.Expression(expr=life.restricted_means([m.interval])[0])
        m.cycle_length = cycle = pyo.Expression(
            expr=m.uptime + m.pm_time * m.reliability + m.repair_time * m.fails,
            doc="mean time between replacements",
        )
        m.availability = pyo.Expression(expr=m.uptime / cycle, doc="share of the time up")
        m.pm_rate = pyo.Expression(
            expr=m.reliability / cycle, doc="preventive replacements per unit time"
        )
        m.failure_rate = pyo.Expression(expr=m.fails / cycle, doc="failures per unit time")

        mean = life.mean()
        pms, failures, length = m.reliability, m.fails, cycle
        without_pm = 1 / (mean + m.repair_time)
        if self.discount_rate is not None:
            pms, failures, length = _discounted(m, life, m.interval)
            _, last_failures, last_length = _discounted(m, life, None)
            without_pm = last_failures / last_length

        m.pm_part = pyo.Expression(expr=m.pm_cost * pms / length, doc="preventive replacements")
        m.failure_part = pyo.Expression(expr=m.failure_cost * failures / length, doc="failures")
        m.cost_rate = pyo.Expression(
            expr=(m.pm_cost * pms + m.failure_cost * failures) / length, doc="cost per unit time"
        )
        m.objective = pyo.Objective(expr=m.cost_rate)

        about.hide(m.fails, m.uptime)
        about.split(m.cost_rate, [m.pm_part, m.failure_part])
        report_saving(m, m.cost_rate, m.failure_cost * without_pm)
        about.run_to_failure(m.interval)
        life.note_infinite_mean(about, mean)
        search_range(m.interval, about, life, (m.pm_cost, m.failure_cost))


def _discounted(
    m: Model, life: lifetimes.WithAsymptotes, age: Expr | None
) -> tuple[Expr, Expr, Expr]:
    """Present values, over one cycle, of 1 at a PM, of 1 at a failure, and of 1 per unit time.

    A cost falls due as its replacement begins. An `age` of None is never reached.
    """
    rate = m.discount_rate
    run, failures = life.discounted(age, rate)
    pms = 0 if age is None else pyo.exp(-rate * age) * m.reliability
    down = annuity(m.pm_time, rate) * pms + annuity(m.repair_time, rate) * failures
    return pms, failures, life.share(run + down)
