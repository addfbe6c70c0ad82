"""Tells the solvers how a lifetime's expressions behave at great ages."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from typing import Any, cast

import pyomo.environ as pyo
from pyomo.core.expr import SumExpression, is_potentially_variable

from maintopt import toolkit
from maintopt.annotations import Annotations, Asymptote, Expr
from maintopt.formulations.base import check_requirements
from maintopt.formulations.lifetimes.base import Distribution
from maintopt.toolkit.expressions import TINY, positive_part, smaller_positive

# Models written for release 0.1 use these.
_FORMER_NAMES = {
    "age_at": "inverse_cumulative_hazard",
    "landmark": "bracket_age",
    "steepness": "weibull_slope",
}


class WithAsymptotes:
    """A lifetime that records an asymptotic equivalent of each expression that it gives out.

    The formulas of a lifetime are series and quadratures that stop where the rest no longer
    counts. From these equivalents the solvers derive every other limit of a model.
    """

    def __init__(
        self, life: Distribution, about: Annotations, rewritable: bool, undeclared: bool = False
    ) -> None:
        """An `undeclared` lifetime adds the requirements of its integrals when one is asked for.

        It also takes an age of 0, as the first term of a user's series may have.
        """
        self._undeclared = undeclared
        self._offset = TINY * life.scale if undeclared and not life.takes_zero else 0
        self.life, self._about, self._rewritable = life, about, rewritable
        self.mean, self._times_without_end = cache(life.mean), cache(life.times_between_failures)
        # Each holds its rate too, so that no other takes its id.
        self._forever: dict[int, tuple[Expr, Expr, Expr]] = {}
        if rewritable:
            about.asymptotes[:] = [each for each in about.asymptotes if not each.rewritable]

    def __getattr__(self, name: str) -> Any:
        return getattr(self.life, _FORMER_NAMES.get(name, name))

    def reliability(self, age: Expr) -> Expr:
        return pyo.exp(-self.cumulative_hazard(age))

    def failure_probability(self, age: Expr) -> Expr:
        return 1 - self.reliability(age)

    def cumulative_hazard(self, age: Expr) -> Expr:
        hazard, rough = self.life.cumulative_hazard(age + self._offset), self.life.rough_asymptote
        return self.equivalent(hazard, age, self.life.hazard_asymptote, rough)

    def integral(self, f: Callable[[Expr], Expr], age: Expr) -> Expr:
        """The integral of f from 0 to `age`, split at the corner where a failure-free time ends."""
        if (location := self.life.m.component("location")) is None:
            return toolkit.integral(f, 0, age)

        def split(before: Expr, after: Expr) -> Expr:
            return toolkit.integral(f, 0, before) + toolkit.integral(f, location, location + after)

        whole = split(smaller_positive(age, location), positive_part(age - location))
        forever = toolkit.integral(f, 0, location) + toolkit.integral(f, location, math.inf)
        return self.equivalent(whole, age, lambda _: forever)

    def hazard_over(self, unit: Expr, spans: Iterable[tuple[Expr, Expr, Expr]]) -> Expr:
        if type(self.life).hazard_over is Distribution.hazard_over:
            return Distribution.hazard_over(cast(Distribution, self), unit, spans)
        return self.life.hazard_over(unit, spans)

    def hazard_rate(self, age: Expr) -> Expr:
        return self.life.hazard_rate(age)

    def density(self, age: Expr) -> Expr:
        return self.hazard_rate(age) * self.reliability(age)

    def integrated(self) -> None:
        """Require what the integrals of this lifetime need."""
        if self._undeclared:
            self._undeclared = False
            self.life.declare_integrated(self._about)
            check_requirements(self._about)

    def times_between_failures(self, count: int, age: Expr | None) -> list[Expr]:
        self.integrated()
        limits = self._times_without_end(count, None)
        if age is None:
            return limits
        pairs = zip(self.life.times_between_failures(count, age), limits, strict=True)
        return [self.equivalent(time, age, partial(_constant, limit)) for time, limit in pairs]

    def restricted_mean(self, age: Expr) -> Expr:
        return self.restricted_means([age])[0]

    def restricted_means(self, ages: Sequence[Expr]) -> list[Expr]:
        self.integrated()
        asymptote = partial(self.life.restricted_mean_asymptote, mean=self.mean())
        pairs = zip(self.life.restricted_means([a + self._offset for a in ages]), ages, strict=True)
        return [self.equivalent(uptime, age, asymptote) for uptime, age in pairs]

    def discounted(self, age: Expr | None, rate: Expr) -> tuple[Expr, Expr]:
        self.integrated()
        if id(rate) not in self._forever:
            self._forever[id(rate)] = (*self.life.discounted(None, rate), rate)
        last_run, last_failure, _ = self._forever[id(rate)]
        if age is None:
            return last_run, last_failure
        run, failure = self.life.discounted(age, rate)
        return (
            self.equivalent(run, age, lambda _: last_run),
            self.equivalent(failure, age, lambda _: last_failure),
        )

    def equivalent(
        self, expression: Expr, age: Expr, asymptote: Callable[[Expr], Expr], rough: bool = False
    ) -> Expr:
        """`expression`, whose ratio to `asymptote(age)` tends to 1 as `age` grows."""
        if not is_potentially_variable(age) or (equivalent := asymptote(age)) is None:
            return expression
        if isinstance(expression, SumExpression):
            # Pyomo would merge it into any sum that it is added to.
            expression = self.life.share(expression)
        record = Asymptote(expression, age, equivalent, rough, self._rewritable)
        self._about.asymptotes.append(record)
        return expression


def _constant(value: Expr, age: Expr) -> Expr:
    return value
