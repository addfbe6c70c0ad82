"""The Weibull lifetime, H(t) = (t/scale)^shape, and the exponential one, whose shape is 1."""

import math
from collections.abc import Iterable, Sequence

import pyomo.environ as pyo

from maintopt.annotations import Expr
from maintopt.formulations.algebra import choose, larger, smaller
from maintopt.formulations.lifetimes.base import Distribution
from maintopt.toolkit.expressions import smaller_positive
from maintopt.toolkit.special import gamma_cdf, gamma_series, log_gamma, poisson_chances, polynomial

# Enough for the restricted mean of any shape from 0.2 up. A smaller one loses up to 1e-6 of it,
# but only at ages that fewer than one unit in 1e11 reaches.
_SERIES_TERMS, _MOST_HAZARD = 68, 32


class Weibull(Distribution):
    name = "weibull"
    takes_zero = True
    least_integrated_shape = 0.05

    @property
    def power(self) -> Expr:
        return self.shape

    def cumulative_hazard(self, age: Expr) -> Expr:
        return (age / self.scale) ** self.power

    def hazard_rate(self, age: Expr) -> Expr:
        return self.power / self.scale * (age / self.scale) ** (self.power - 1)

    def inverse_cumulative_hazard(self, hazard: Expr) -> Expr:
        return self.scale * hazard ** (1 / self.power)

    def mean(self) -> Expr:
        return self.scale * pyo.exp(log_gamma(1 + 1 / self.power))

    def mode(self) -> Expr:
        return self.inverse_cumulative_hazard(larger(self.power - 1, 0) / self.power)

    def final_hazard_rate(self) -> Expr:
        return choose(self.power > 1, math.inf, choose(self.power < 1, 0, 1 / self.scale))

    def weibull_slope(self) -> Expr:
        return self.power

    def hazard_over(self, unit: Expr, spans: Iterable[tuple[Expr, Expr, Expr]]) -> Expr:
        # H factors out. That leaves one power of the variable, and no 0**shape to differentiate.
        power = self.power
        multiple = sum(weight * (end**power - start**power) for weight, start, end in spans)
        return multiple * self.cumulative_hazard(unit)

    def restricted_means(self, ages: Sequence[Expr]) -> list[Expr]:
        """t · exp(-z) · Σ zⁿ/((a+1)···(a+n)), with z = H(t) and a = 1/shape.

        The age stops where the rest of the integral no longer counts, and the powers are taken
        of z over the most it can be, so that they stay within 0 and 1.
        """
        a, share = 1 / self.power, self.share
        last_age = share(self.inverse_cumulative_hazard(smaller(22 + 2 * a, 26 + 1.2 * a)))
        coefficients = gamma_series(a, _MOST_HAZARD, _SERIES_TERMS, share)
        means = []
        for age in ages:
            held = share(smaller_positive(age, last_age))
            z = share(self.cumulative_hazard(held))
            means.append(held * pyo.exp(-z) * polynomial(coefficients, share(z / _MOST_HAZARD)))
        return means

    def times_between_failures(self, count: int, age: Expr | None) -> list[Expr]:
        """The j-th is scale · a · γ(j + a, H)/j!, with a = 1/shape.

        Each follows from the next by a recurrence in which nothing cancels.
        """
        if count == 1:
            return [self.mean()] if age is None else self.restricted_means([age])
        a, last, share = 1 / self.power, count - 1, self.share
        times = [self.scale * a * pyo.exp(log_gamma(last + a) - math.lgamma(count))]
        gains = [0] * count
        if age is not None:
            hazard = share(self.cumulative_hazard(age))
            times[0] *= gamma_cdf(last + a, hazard)
            gains = poisson_chances(count, hazard, a * age)
        for j in reversed(range(last)):
            times.append(share(((j + 1) * times[-1] + gains[j]) / (j + a)))
        return times[::-1]

    def bracket_age(self, hazard: Expr) -> Expr:
        return self.scale * hazard ** (1 / larger(self.power, 1))

    def repair_span(self, fewest: Expr, most: Expr) -> tuple[Expr, Expr]:
        return self.bracket_age(fewest), self.bracket_age(most)

    def points(self, usual: Expr) -> Expr:
        return usual


class Exponential(Weibull):
    name = "exponential"
    shapes = None

    @property
    def power(self) -> Expr:
        return 1

    def mean(self) -> Expr:
        return self.scale

    def restricted_means(self, ages: Sequence[Expr]) -> list[Expr]:
        return [self.scale * self.failure_probability(age) for age in ages]
