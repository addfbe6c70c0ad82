"""Age replacement, with optional downtimes."""

from typing import ClassVar

import pyomo.environ as pyo

from maintopt.annotations import Annotations, Model
from maintopt.formulations import lifetimes
from maintopt.formulations.algebra import held_ratio, report_saving, search_interval, sharer
from maintopt.formulations.base import Formulation, parameter


class AgeReplacement(Formulation):
    """Replace a unit when it reaches the age `interval`, or when it fails if that comes first."""

    name = "age-replacement"
    title = "Replace a unit at a set age, or at failure if that comes first"
    source = 'Barlow and Proschan (1965), "Mathematical Theory of Reliability"'
    variants: ClassVar = {"published": "the cost of a renewal cycle over its mean length"}

    shape: float = lifetimes.shape_parameter("β", example=2.5, least=0.2)
    scale: float = lifetimes.scale_parameter("η", example=1000)
    pm_cost: float = parameter("c_p", "cost of a preventive replacement", example=1, ge=0)
    failure_cost: float = parameter("c_f", "cost of a replacement at failure", example=5, ge=0)
    pm_time: float = parameter("d_p", "duration of a preventive replacement", default=0.0, ge=0)
    repair_time: float = parameter("d_f", "duration of a replacement at failure", default=0.0, ge=0)
    lifetime: lifetimes.LifetimeName = lifetimes.lifetime_parameter()

    def formulate(self, m: Model, about: Annotations) -> None:
        life = lifetimes.lifetime_of(m, self.lifetime)
        m.interval = pyo.Var(doc="age at which a working unit is replaced")
        m.term = pyo.Expression(pyo.Any)
        share = sharer(m.term)

        m.reliability = pyo.Expression(
            expr=life.reliability(m.interval), doc="chance that a unit reaches the interval"
        )
        m.fails = pyo.Expression(expr=life.failure_probability(m.interval))
        m.uptime = pyo.Expression(expr=life.restricted_means([m.interval], share)[0])
        m.cycle_length = cycle = pyo.Expression(
            expr=m.uptime + m.pm_time * m.reliability + m.repair_time * m.fails,
            doc="mean time between replacements",
        )
        m.cost_rate = pyo.Expression(
            expr=(m.pm_cost * m.reliability + m.failure_cost * m.fails) / cycle,
            doc="cost per unit time",
        )
        m.objective = pyo.Objective(expr=m.cost_rate)

        m.availability = pyo.Expression(expr=m.uptime / cycle, doc="share of the time up")
        m.pm_rate = pyo.Expression(
            expr=m.reliability / cycle, doc="preventive replacements per unit time"
        )
        m.failure_rate = pyo.Expression(expr=m.fails / cycle, doc="failures per unit time")
        m.pm_part = pyo.Expression(expr=m.pm_cost * m.pm_rate, doc="preventive replacements")
        m.failure_part = pyo.Expression(expr=m.failure_cost * m.failure_rate, doc="failures")
        about.split(m.cost_rate, [m.pm_part, m.failure_part])
        about.hide(m.term, m.fails, m.uptime)

        report_saving(m, m.cost_rate, m.failure_cost / (life.mean() + m.repair_time))
        about.run_to_failure(m.interval, [(m.uptime, life.mean())])
        least_hazard = held_ratio(m.pm_cost, m.failure_cost, high=1) / (2 * life.steepness())
        search_interval(m, about, life.landmark(least_hazard), life.landmark(25), points=8)
