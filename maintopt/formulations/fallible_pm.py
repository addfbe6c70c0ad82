"""Periodic PM that may change nothing or do harm, by a crew that learns, after Liao."""

from typing import Any, ClassVar

import pyomo.environ as pyo
from pydantic import model_validator

from maintopt.annotations import Annotations, Expr, Model, Series
from maintopt.errors import InputError
from maintopt.formulations import lifetimes
from maintopt.formulations.algebra import report_saving, sharer
from maintopt.formulations.base import parameter
from maintopt.formulations.learning_curve import LENGTHS, MOST_LISTED, ImperfectRun
from maintopt.formulations.search_range import search_range


class FalliblePM(lifetimes.LifetimeFormulation):
    """A PM every `interval` changes nothing, renews the unit, or fails and forces a repair."""

    name = "fallible-pm"
    title = "Periodic PM that may be imperfect or fail, with a crew that learns"
    source = (
        'Liao, "Optimum policy for a production system with major repair and preventive '
        'maintenance"'
    )
    caveats = (
        "The cost is derived from the assumptions in the paper's first two pages. The learning "
        "curve and the example's numbers are ours.",
        "PM and repairs take no time, and the crew's learning starts again at each renewal.",
    )
    repair_kind = "perfect"
    variants: ClassVar = {"published": "the cost that follows from the paper's assumptions"}

    shape: float = lifetimes.shape_parameter("β", example=2.5)
    scale: float = lifetimes.scale_parameter("η", example=1000)
    pm_cost: float = parameter("R_m", "cost of a PM", example=100, ge=0)
    failure_cost: float = parameter("R_f", "cost of a repair after a failure", example=5000, ge=0)
    failed_pm_cost: float = parameter("R_mf", "extra cost of a failed PM", example=2000, ge=0)
    operating_cost: float = parameter("R_p", "running cost per unit time", example=1, ge=0)
    imperfect_probability: float | tuple[float, ...] = parameter(
        "q₁", "chance that the first PM changes nothing, or a list of q_j", example=0.3, ge=0, le=1
    )
    learning_rate: float = parameter(
        "r", "factor on that chance as the count of PMs doubles", example=0.9, gt=0, le=1
    )
    perfect_to_failed_ratio: float = parameter("k", "perfect PMs per failed one", example=9, ge=0)

    def formulate(self, m: Model, about: Annotations) -> None:
        life = lifetimes.lifetime_of(m, self.lifetime, about, integrated=True)
        run, p = self._run(), _params(m)
        m.interval = pyo.Var(doc="time between PMs")

        # Four sums over the PMs of one cycle, from renewal to renewal: see `_write_sums`.
        m.term = pyo.Expression(pyo.Any)
        m.uptime, m.failures, m.pms, m.renewing_pms = (pyo.Expression() for _ in range(4))
        about.hide(m.term, m.uptime, m.failures, m.pms, m.renewing_pms)
        too_long = f"imperfect_probability is too near 1: a renewal may take over {LENGTHS[-1]} PMs"
        about.require(fits := run.fits(p), too_long)
        if not pyo.value(fits):  # Now, rather than after the longest sums are written.
            raise InputError(too_long)
        length = int(run.terms_needed({name: param.value for name, param in p.items()}))
        about.series = Series(length, run.terms_needed, self._write_sums)
        self._write_sums(m, length)

        m.cycle_length = cycle = pyo.Expression(expr=m.uptime, doc="mean time between renewals")
        failed_pms = m.failed_pm_cost / (1 + m.perfect_to_failed_ratio) * m.renewing_pms

        @m.Expression(doc="cost per unit time")
        def cost_rate(m: Model) -> Expr:
            outlay = m.failure_cost * m.failures + m.pm_cost * m.pms + failed_pms
            return m.operating_cost + outlay / cycle

        m.pm_rate = pyo.Expression(expr=m.pms / cycle, doc="PMs per unit time")
        m.failure_rate = pyo.Expression(expr=m.failures / cycle, doc="failures per unit time")
        m.operating_part = pyo.Expression(expr=m.operating_cost, doc="running")
        m.failure_part = pyo.Expression(expr=m.failure_cost * m.failure_rate, doc="failures")
        m.pm_part = pyo.Expression(expr=m.pm_cost * m.pm_rate, doc="PMs")
        m.failed_pm_part = pyo.Expression(expr=failed_pms / cycle, doc="failed PMs")
        m.objective = pyo.Objective(expr=m.cost_rate)

        about.split(m.cost_rate, [m.operating_part, m.failure_part, m.pm_part, m.failed_pm_part])

        mean = life.mean()
        report_saving(m, m.cost_rate, m.operating_cost + m.failure_cost / mean)
        about.run_to_failure(m.interval)
        life.note_infinite_mean(about, mean)
        periods = run.reach(p, life.weibull_slope())
        search_range(m.interval, about, life, (m.pm_cost, m.failure_cost), periods=periods)
        if run.listed:
            about.note(
                "learning_rate has no effect, since imperfect_probability is a list.",
                when=m.learning_rate < 1,
            )

    def _write_sums(self, m: Model, length: int) -> None:
        """Write the sums with `length` terms. The last PM always renews, so the chances total 1."""
        m.term.clear()
        share, run, p = sharer(m.term), self._run(), _params(m)
        life = lifetimes.lifetime_of(m, self.lifetime, share=share)
        pms = range(1, length + 1)
        ages = [j * m.interval for j in pms]
        reached = [share(run.unbroken(p, j - 1)) for j in pms]  # P̄_(j-1)
        renews = [share(reached[j - 1] * (1 - run.chance(p, j))) for j in pms[:-1]]  # p_j
        renews.append(reached[-1])
        hazards = [life.cumulative_hazard(age) for age in ages]
        survives = [share(pyo.exp(-hazard)) for hazard in hazards]
        m.uptime.set_value(_dot(renews, life.restricted_means(ages)))
        m.failures.set_value(_dot(renews, [1 - pyo.exp(-hazard) for hazard in hazards]))
        m.pms.set_value(_dot(reached, survives))
        m.renewing_pms.set_value(_dot(renews, survives))

    def _run(self) -> ImperfectRun:
        given = self.imperfect_probability
        return ImperfectRun(given if isinstance(given, tuple) else ())

    @model_validator(mode="before")
    @classmethod
    def _list_needs_no_learning_rate(cls, given: Any) -> Any:
        try:
            chances = cls._declared["imperfect_probability"].read(given["imperfect_probability"])
        except (KeyError, TypeError, ValueError):
            return given  # The field's own check gives the message.
        if not isinstance(chances, list | tuple):
            return given
        if len(chances) > MOST_LISTED:
            raise InputError(f"imperfect_probability may list {MOST_LISTED} values at most")
        return {"learning_rate": 1, **given}


def _params(m: Model) -> dict[str, Any]:
    names = ("imperfect_probability", "learning_rate", "pm_cost", "failure_cost")
    return {name: m.component(name) for name in names if hasattr(m, name)}


def _dot(weights: list[Expr], values: list[Expr]) -> Expr:
    return sum(weight * value for weight, value in zip(weights, values, strict=True))
