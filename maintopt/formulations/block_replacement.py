"""Block replacement of a spare part, after Berrehal and Benissaad."""

import math
from collections.abc import Callable
from typing import Any, ClassVar

import pyomo.environ as pyo

from maintopt.annotations import Annotations, Expr, Model
from maintopt.errors import InputError
from maintopt.formulations import lifetimes
from maintopt.formulations.algebra import report_saving
from maintopt.formulations.base import parameter
from maintopt.formulations.lifetimes.renewal import renewal_function
from maintopt.formulations.search_range import search_range

_ONE_FAILURE = (
    "The paper's formula counts one failure in an interval at most, and so understates the cost "
    "there. Variant renewal counts them all."
)
_NO_MINIMUM = (
    "The paper's formula has no minimum here. Variant renewal, which counts every failure, may "
    "still find an interval that saves."
)


class BlockReplacement(lifetimes.LifetimeFormulation):
    """Replace a part every `interval` whatever its age, and also when it fails."""

    name = "block-replacement"
    title = "Replace a part at fixed times, and at failure in between"
    source = (
        'Berrehal and Benissaad, "Determining the optimal periodicity for preventive replacement '
        'of mechanical spare parts", doi:10.5755/j01.mech.22.2.12269'
    )
    caveats = (
        "Variant published counts at most one failure between two planned replacements, and so "
        "understates the cost. Variant renewal counts them all.",
        "Replacements take no time, and a part is replaced on schedule however new it is.",
    )
    repair_kind = "perfect"
    variants: ClassVar = {
        "published": "eq. 6: at most one failure between two replacements",
        "renewal": "eqs. 1 and 2: every failure counts, through the renewal function",
    }

    shape: float = lifetimes.shape_parameter("β", example=2.5)
    scale: float = lifetimes.scale_parameter("η", example=2000)
    pm_cost: float = parameter("C_p", "cost of a preventive replacement", example=0.25, ge=0)
    failure_cost: float = parameter("C_f", "cost of a replacement at failure", example=1, ge=0)

    def formulate(self, m: Model, about: Annotations) -> None:
        life = lifetimes.lifetime_of(m, self.lifetime, about)
        m.interval = pyo.Var(doc="time between preventive replacements")
        renewal, mean = None, life.mean()
        if self.variant == "renewal":
            renewal = renewal_function(m, about, life, m.interval)  # eq. 2
            failures = renewal.failures
        else:
            # Eq. 6 puts F for M, and so stands in for the elementary renewal theorem's T/mean.
            failures = life.failure_probability(m.interval)
            failures = life.equivalent(failures, m.interval, lambda age: age / mean)

        @m.Expression(doc="cost per unit time")
        def cost_rate(m: Model) -> Expr:  # eqs. 1, 6
            return (m.pm_cost + m.failure_cost * failures) / m.interval

        m.pm_rate = pyo.Expression(expr=1 / m.interval, doc="replacements planned per unit time")
        m.failure_rate = pyo.Expression(expr=failures / m.interval, doc="failures per unit time")
        m.pm_part = pyo.Expression(expr=m.pm_cost * m.pm_rate, doc="preventive replacements")
        m.failure_part = pyo.Expression(expr=m.failure_cost * m.failure_rate, doc="failures")
        m.objective = pyo.Objective(expr=m.cost_rate)

        about.split(m.cost_rate, [m.pm_part, m.failure_part])
        report_saving(m, m.cost_rate, m.failure_cost / mean)
        about.run_to_failure(m.interval, competes=renewal is not None)
        life.note_infinite_mean(about, mean)
        # Eq. 6 falls to zero with the interval only because it misses repeated failures. Its one
        # true minimum lies below the peak of eq. 15, which is the mode.
        costs, why = (m.pm_cost, m.failure_cost), "" if renewal else _ONE_FAILURE
        search_range(m.interval, about, life, costs, renewal=renewal, only_to_the_mode=why)
        if not renewal:
            about.note(
                "This policy costs more than running to failure, which the paper's model "
                "overlooks.",
                when=m.saving < 0,
            )
            about.note(_NO_MINIMUM, when=m.interval >= 1e300)
            about.advise = self._by_renewal_function

    def _by_renewal_function(self, m: Model, solve: Callable[[Model], Any]) -> list[str]:
        """What the stock model with every failure counted says of this interval, or of the best."""
        params = {name: m.component(name) for name in BlockReplacement.model_fields}
        given = {name: getattr(self, name) if p is None else p.value for name, p in params.items()}
        given["variant"] = "renewal"
        try:
            exact = BlockReplacement(**given).build()
        except InputError:
            return []
        if m.interval.value < math.inf:
            exact.interval.fix(m.interval.value)
        result = solve(exact)
        if result.status != "optimal" or (saving := result.values.get("saving")) is None:
            return []
        verdict = f"saves {saving:.1%} on" if saving >= 0 else f"costs {-saving:.1%} more than"
        return [
            f"By the true renewal function, an interval of {result['interval']:.5g} "
            f"{verdict.replace('%', ' %')} running to failure."
        ]
