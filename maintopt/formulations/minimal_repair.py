"""Periodic replacement with minimal repair at failure, after Barlow and Hunter."""

from typing import ClassVar

import pyomo.environ as pyo

from maintopt.annotations import Annotations, Expr, Model
from maintopt.formulations import lifetimes
from maintopt.formulations.algebra import choose, larger, report_saving, smaller
from maintopt.formulations.base import parameter
from maintopt.formulations.search_range import search_range


class MinimalRepair(lifetimes.LifetimeFormulation):
    """Replace a unit every `interval` of running. A repair in between leaves its age as it was."""

    name = "minimal-repair"
    title = "Replace a unit at fixed times, with minimal repairs in between"
    source = (
        'Barlow and Hunter (1960), "Optimum preventive maintenance policies", '
        "Operations Research 8(1), 90-100"
    )
    caveats = (
        "A repair leaves the unit as old as it was, and costs the same at every age.",
        "The cost is that of an endless run of like units. Over a short horizon it may differ.",
    )
    repair_kind = "minimal"
    variants: ClassVar = {"published": "the cost of a replacement cycle over its mean length"}

    shape: float = lifetimes.shape_parameter("β", example=2.5)
    scale: float = lifetimes.scale_parameter("η", example=1000)
    pm_cost: float = parameter("c_p", "cost of a replacement", example=1, ge=0)
    repair_cost: float = parameter("c_r", "cost of a minimal repair", example=5, ge=0)
    pm_time: float = parameter("d_p", "duration of a replacement", default=0.0, ge=0)
    repair_time: float = parameter("d_r", "duration of a minimal repair", default=0.0, ge=0)

    def formulate(self, m: Model, about: Annotations) -> None:
        life = lifetimes.lifetime_of(m, self.lifetime, about)
        m.interval = pyo.Var(doc="running time between replacements")
        m.failures = pyo.Expression(
            expr=life.cumulative_hazard(m.interval), doc="failures in a cycle"
        )
        m.cycle_length = cycle = pyo.Expression(
            expr=m.interval + m.pm_time + m.repair_time * m.failures,
            doc="mean time between replacements",
        )
        m.pm_rate = pyo.Expression(expr=1 / cycle, doc="replacements per unit time")
        m.failure_rate = pyo.Expression(expr=m.failures / cycle, doc="failures per unit time")
        m.pm_part = pyo.Expression(expr=m.pm_cost * m.pm_rate, doc="replacements")
        m.repair_part = pyo.Expression(expr=m.repair_cost * m.failure_rate, doc="repairs")
        m.cost_rate = pyo.Expression(expr=m.pm_part + m.repair_part, doc="cost per unit time")
        m.availability = pyo.Expression(expr=m.interval / cycle, doc="share of the time up")
        m.reliability = pyo.Expression(
            expr=life.reliability(m.interval), doc="chance of no failure in a cycle"
        )
        m.objective = pyo.Objective(expr=m.cost_rate)

        about.split(m.cost_rate, [m.pm_part, m.repair_part])
        final_rate = _never_replaced(life.final_hazard_rate(), m.repair_time)
        report_saving(m, m.cost_rate, m.repair_cost * final_rate)
        about.run_to_failure(m.interval)
        life.note_fading_hazard(about)
        search_range(m.interval, about, life, (m.pm_cost, m.repair_cost), minimal_repair=True)


def _never_replaced(hazard_rate: Expr, repair_time: Expr) -> Expr:
    """The failure rate of a very old unit, whose hazard rate may be infinite."""
    held = smaller(hazard_rate, 1e300 / larger(repair_time, 1))
    return choose(repair_time > 0, held / (1 + repair_time * held), hazard_rate)
