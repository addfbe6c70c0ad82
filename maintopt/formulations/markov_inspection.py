"""Inspection of a unit that wears in stages, after Tosun and Kuruüzüm."""

from typing import ClassVar

import pyomo.environ as pyo

from maintopt.annotations import Annotations, Expr, Model
from maintopt.formulations.algebra import report_saving
from maintopt.formulations.base import Formulation, parameter
from maintopt.formulations.search_range import search_time_scales


class MarkovInspection(Formulation):
    """Inspect at random times, `interval` apart on average, and maintain by the stage found."""

    name = "markov-inspection"
    title = "Inspect a unit that wears in stages; minor or major maintenance by what is found"
    source = 'Tosun and Kuruüzüm, "Preventive maintenance optimization under deterioration"'
    caveats = (
        "Every duration is exponential: inspections come at random, with interval as their mean "
        "gap, and not on a calendar.",
        "An inspection never errs, a new unit is never inspected, and a unit does not wear while "
        "it is down.",
    )
    variants: ClassVar = {
        "published": "the chain of the balance equations",
        "printed-solution": "the paper's solved form, whose exponent is one too low",
    }

    stages: int = parameter("n", "stages of wear before failure", example=7, ge=1, le=10_000)
    major_threshold: int | None = parameter(
        "k",
        "first stage that gets major maintenance; none makes it a decision",
        example=4,
        default=None,
        ge=1,
        structural=True,
    )
    stage_time: float = parameter("1/λ_d", "mean running time in a stage", example=100, gt=0)
    inspection_time: float = parameter("1/μ_in", "mean duration of an inspection", example=5, ge=0)
    minor_time: float = parameter("1/μ_m", "mean duration of minor maintenance", example=20, ge=0)
    major_time: float = parameter("1/μ_M", "mean duration of major maintenance", example=100, ge=0)
    repair_time: float = parameter("1/μ_D", "mean duration of a repair", example=200, ge=0)
    minor_cost: float = parameter("c_m", "cost of minor maintenance", example=10, ge=0)
    major_cost: float = parameter("c_M", "cost of major maintenance", example=50, ge=0)
    repair_cost: float = parameter("c_D", "cost of a repair", example=100, ge=0)
    planned_downtime_cost: float = parameter(
        "c₁", "cost per unit of time in inspection or maintenance", example=100, ge=0
    )
    repair_downtime_cost: float = parameter(
        "c₂", "cost per unit of time in repair", example=100, ge=0
    )
    min_availability: float | None = parameter("", "lowest availability", default=None, ge=0, le=1)

    def formulate(self, m: Model, about: Annotations) -> None:
        m.interval = pyo.Var(doc="mean running time between inspections")
        m.major_threshold = k = pyo.Var(
            domain=pyo.Integers,
            bounds=(1, m.stages),
            initialize=1,
            doc="first stage that gets major maintenance",
        )
        if self.major_threshold is not None:
            k.set_value(self.major_threshold, skip_validation=True)
            k.fix()
            for relation in (k >= 1, k <= m.stages, pyo.floor(k) == k):
                about.require(relation, "major_threshold must be a whole number from 1 to stages")

        # Eqs. 1-8 in closed form, for one cycle from new to new. A stage from k on ends before
        # an inspection comes with probability a = 1/(1 + x), and a failure takes `late` of those.
        x = m.stage_time / m.interval
        new_to_failed = m.stages + 1 if self.variant == "published" else m.stages
        late = new_to_failed - k
        m.log_missed = pyo.Expression(expr=-late * pyo.log(1 + x))
        failed, caught = pyo.exp(m.log_missed), 1 - pyo.exp(m.log_missed)
        m.late_uptime = pyo.Expression(expr=caught * m.interval)
        uptime = k * m.stage_time + m.late_uptime
        minors = (k - 1) * x
        inspections = minors + caught
        planned = m.inspection_time * inspections + m.minor_time * minors + m.major_time * caught

        @m.Expression(doc="mean time from new to new")
        def cycle_length(m: Model) -> Expr:
            return uptime + planned + m.repair_time * failed

        def rate(amount: Expr, doc: str) -> Expr:
            return pyo.Expression(expr=amount / m.cycle_length, doc=doc)

        m.availability = rate(uptime, "share of the time up")  # eq. 9
        m.inspection_rate = rate(inspections, "inspections per unit time")
        m.pm_rate = rate(minors + caught, "minor and major maintenance per unit time")
        m.failure_rate = rate(failed, "failures per unit time")

        outage = m.repair_downtime_cost * m.repair_time
        m.planned_downtime_part = rate(m.planned_downtime_cost * planned, "planned downtime")
        m.repair_downtime_part = rate(outage * failed, "downtime in repair")
        m.minor_part = rate(m.minor_cost * minors, "minor maintenance")
        m.major_part = rate(m.major_cost * caught, "major maintenance")
        m.repair_part = rate(m.repair_cost * failed, "repairs")
        parts = [m.planned_downtime_part, m.repair_downtime_part]
        parts += [m.minor_part, m.major_part, m.repair_part]
        m.cost_rate = pyo.Expression(expr=sum(parts), doc="cost per unit time")  # eq. 10
        m.objective = pyo.Objective(expr=m.cost_rate)

        if self.min_availability is not None:

            @m.Constraint(doc="availability is at least min_availability")
            def availability_floor(m: Model) -> Expr:
                return m.availability >= m.min_availability

        about.hide(m.log_missed, m.late_uptime)
        about.split(m.cost_rate, parts)
        life = new_to_failed * m.stage_time
        report_saving(m, m.cost_rate, (outage + m.repair_cost) / (life + m.repair_time))
        about.run_to_failure(m.interval)
        search_time_scales(m.interval, about, m.stage_time, life)
