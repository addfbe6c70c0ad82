"""The Weibull lifetime: H(t) = (t/scale)^shape."""

import math
from collections.abc import Iterable, Sequence

import pyomo.environ as pyo

from maintopt.annotations import Expr
from maintopt.formulations.algebra import choose, larger, smaller_positive
from maintopt.formulations.lifetimes.base import Lifetime, Share
from maintopt.formulations.lifetimes.special import log_gamma

# Enough for the restricted mean of any shape from 0.2 up.
_SERIES_TERMS = 68


class Weibull(Lifetime):
    def cumulative_hazard(self, age: Expr) -> Expr:
        return (age / self.m.scale) ** self.m.shape

    def age_at(self, hazard: Expr) -> Expr:
        return self.m.scale * hazard ** (1 / self.m.shape)

    def mean(self) -> Expr:
        return self.m.scale * pyo.exp(log_gamma(1 + 1 / self.m.shape))

    def mode(self) -> Expr:
        return self.age_at(larger(self.m.shape - 1, 0) / self.m.shape)

    def final_hazard_rate(self) -> Expr:
        return choose(self.m.shape > 1, math.inf, choose(self.m.shape < 1, 0, 1 / self.m.scale))

    def steepness(self) -> Expr:
        return self.m.shape

    def landmark(self, hazard: Expr) -> Expr:
        return self.m.scale * hazard ** (1 / larger(self.m.shape, 1))

    def hazard_over(self, unit: Expr, spans: Iterable[tuple[Expr, Expr, Expr]]) -> Expr:
        # H factors out. That leaves one power of the variable, and no 0**shape to differentiate.
        shape = self.m.shape
        multiple = sum(weight * (end**shape - start**shape) for weight, start, end in spans)
        return multiple * self.cumulative_hazard(unit)

    def restricted_means(self, ages: Sequence[Expr], share: Share) -> list[Expr]:
        """t · exp(-z) · Σ zⁿ/((a+1)···(a+n)), with z = H(t) and a = 1/shape.

        This is the series of the incomplete gamma function. No term is negative, so nothing
        cancels. The age stops where the rest of the integral no longer counts, and the powers
        are taken of z over its value there, so that they stay within 0 and 1.
        """
        a = 1 / self.m.shape
        last_hazard = share(22 + 2 * a)
        last_age = share(self.age_at(last_hazard))
        rising, coefficients = 1, []
        for n in range(1, _SERIES_TERMS + 1):
            rising = share(rising * (a + n))
            coefficients.append(share(last_hazard**n / rising))
        means = []
        for age in ages:
            held = share(smaller_positive(age, last_age))
            z = share(self.cumulative_hazard(held))
            part = share(z / last_hazard)
            series = 1 + sum(c * part**n for n, c in enumerate(coefficients, start=1))
            means.append(held * pyo.exp(-z) * series)
        return means
