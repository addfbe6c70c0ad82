"""Imperfect PM at unequal intervals, with minimal repair, after Lin, Zuo and Yam."""

from typing import ClassVar

import pyomo.environ as pyo

from maintopt.annotations import Annotations, Expr, Model
from maintopt.formulations import lifetimes
from maintopt.formulations.algebra import report_saving
from maintopt.formulations.base import parameter
from maintopt.formulations.periods import count_periods
from maintopt.formulations.search_range import search_range


class SequentialPM(lifetimes.LifetimeFormulation):
    """A PM ends each of `intervals` but the last, which ends in a replacement."""

    name = "sequential-pm"
    title = "Imperfect PM at unequal intervals, and replacement after N periods"
    source = (
        'Lin, Zuo and Yam (2000), "General sequential imperfect preventive maintenance models", '
        "International Journal of Reliability, Quality and Safety Engineering 7(3), 253-266"
    )
    repair_kind, pm_kind = "minimal", "kijima-2"
    caveats = (
        "Every PM keeps the same share of the age and multiplies the hazard by the same factor. "
        "Repairs change neither, and no work takes time.",
    )
    variants: ClassVar = {"published": "each PM lowers the age and raises the hazard"}

    shape: float = lifetimes.shape_parameter("β", example=2.5)
    scale: float = lifetimes.scale_parameter("η", example=1000)
    repair_cost: float = parameter("c_r", "cost of a minimal repair", example=400, ge=0)
    pm_cost: float = parameter("c_p", "cost of a PM", example=100, ge=0)
    replacement_cost: float = parameter("c_R", "cost of a replacement", example=3000, gt=0)
    hazard_growth: float = parameter("a", "factor on the hazard at a PM", example=1.1, ge=1, le=100)
    age_retained: float = parameter("b", "share of the age left by a PM", example=0.3, ge=0, le=1)
    max_periods: int = parameter("", "largest N to try", default=30, ge=1, le=100, structural=True)

    def formulate(self, m: Model, about: Annotations) -> None:
        life = lifetimes.lifetime_of(m, self.lifetime, about)
        most, a, b = self.max_periods, m.hazard_growth, m.age_retained
        m.intervals = x = pyo.Var(range(1, most + 1), doc="length of each period")
        count_periods(m, about, most)
        about.shorten(x, m.periods)

        @m.Expression(x.index_set())
        def age(m: Model, k: int) -> Expr:  # y_k: the virtual age as period k ends
            return x[k] + (b * m.age[k - 1] if k > 1 else 0)

        @m.Expression(doc="failures in a cycle")
        def failures(m: Model) -> Expr:
            # H(y_k) ends period k and H(b·y_k) starts the next, so the terms are gathered by y_k.
            def spans(k: int) -> list[tuple[Expr, Expr, Expr]]:
                starts_next = [(-m.runs[k + 1] * a**k, 0, b)] if k < most else []
                return [(m.runs[k] * a ** (k - 1), 0, 1), *starts_next]

            return sum(life.hazard_over(m.age[k], spans(k)) for k in x)

        m.cycle_length = cycle = pyo.Expression(
            expr=sum(m.runs[k] * x[k] for k in x), doc="time between replacements"
        )
        m.pm_rate = pyo.Expression(expr=m.periods / cycle, doc="PMs and replacements per unit time")
        m.failure_rate = pyo.Expression(expr=m.failures / cycle, doc="failures per unit time")
        m.repair_part = pyo.Expression(expr=m.repair_cost * m.failure_rate, doc="repairs")
        m.pm_part = pyo.Expression(expr=(m.periods - 1) * m.pm_cost / cycle, doc="PMs")
        m.replacement_part = pyo.Expression(expr=m.replacement_cost / cycle, doc="replacements")
        parts = [m.repair_part, m.pm_part, m.replacement_part]
        m.cost_rate = pyo.Expression(expr=sum(parts), doc="cost per unit time")
        m.objective = pyo.Objective(expr=m.cost_rate)

        about.hide(m.age)
        about.split(m.cost_rate, parts)
        report_saving(m, m.cost_rate, m.repair_cost * life.final_hazard_rate())
        about.run_to_failure(x)
        life.note_fading_hazard(about)
        costs = m.replacement_cost, m.repair_cost
        search_range(x, about, life, costs, minimal_repair=True, periods=most)
