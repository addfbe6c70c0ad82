"""The log-logistic lifetime: the odds of having failed are (t/scale)^shape."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
import pyomo.environ as pyo

from maintopt.annotations import Expr
from maintopt.formulations.algebra import choose, clipped_exp, larger
from maintopt.formulations.lifetimes.base import MAX_SHAPE, Distribution
from maintopt.formulations.lifetimes.rough import rough_failure_probability
from maintopt.toolkit.special import log_gamma, polynomial


class LogLogistic(Distribution):
    name = "log-logistic"
    shapes = (0.2, MAX_SHAPE)
    least_integrated_shape = 0.4
    heavy_tailed = True

    def cumulative_hazard(self, age: Expr) -> Expr:
        """log(1 + odds), in a form in which the odds cannot overflow."""
        log_odds = self._log_odds(age)
        return (log_odds + abs(log_odds)) / 2 + pyo.log(1 + pyo.exp(-abs(log_odds)))

    def hazard_rate(self, age: Expr) -> Expr:
        return self.shape * self.failure_probability(age) / age

    def hazard_asymptote(self, age: Expr) -> Expr:
        return self.shape * pyo.log(age / self.scale)

    def restricted_mean_asymptote(self, age: Expr, mean: Expr) -> Expr:
        """With no finite mean, it grows as the integral of the inverse odds."""
        k, x = self.shape, age / self.scale
        power = choose(k < 1, 1 / larger(1 - k, 1e-16), 0) * x ** (1 - k)
        logarithm = choose(k < 1, 0, choose(k > 1, 0, 1)) * pyo.log(x)
        return choose(k > 1, mean, 0) + self.scale * (power + logarithm)

    def restricted_means(self, ages: Sequence[Expr]) -> list[Expr]:
        """With a = 1/shape and the odds v, the integral is scale · a · ∫ v^(a-1)/(1 + v) dv.

        Past the median v stands for the inverse odds, so that it stays below 1. There a
        polynomial replaces 1/(1 + v), and each of its terms is integrated exactly.
        """
        a, share, terms = 1 / self.shape, self.share, list(enumerate(_reciprocal()))
        before = [share(p / (n + a)) for n, p in terms]
        after = [0, 0, *(share(p / (n + 1 - a)) for n, p in terms[2:])]
        # The first two powers can be zero, where the integral turns into a logarithm.
        powers = [share(choose(abs(n - a) < 1e-11, 1e-11, n - a)) for n in (1, 2)]
        means = []
        for age in ages:
            log_odds = self._log_odds(age)
            young, old = (share((abs(log_odds) + sign * log_odds) / 2) for sign in (-1, 1))
            total = pyo.exp(-a * young) * polynomial(before, share(pyo.exp(-young)))
            rest = pyo.exp((a - 1) * old) * polynomial(after, share(pyo.exp(-old)))
            late = [polynomial(after, 1) - rest]
            for (_, p), power in zip(terms, powers, strict=False):
                late.append(p * (1 - pyo.exp(-power * old)) / power)
            # The last factor keeps rounding out of a young unit's tiny integral.
            means.append(self.scale * a * (total + sum(late) * pyo.exp(-a * young)))
        return means

    def _log_odds(self, age: Expr) -> Expr:
        return self.share(self.shape * pyo.log(age / self.scale))

    def inverse_cumulative_hazard(self, hazard: Expr) -> Expr:
        log_odds = hazard + pyo.log(rough_failure_probability(hazard))
        return self.scale * clipped_exp(log_odds / self.shape)

    def mean(self) -> Expr:
        excess = larger(self.shape - 1, 1e-16) / self.shape
        finite = self.scale * pyo.exp(log_gamma(excess) + log_gamma(1 + 1 / self.shape))
        return choose(self.shape > 1, finite, math.inf)

    def mode(self) -> Expr:
        return self.scale * (larger(self.shape - 1, 0) / (self.shape + 1)) ** (1 / self.shape)

    def final_hazard_rate(self) -> Expr:
        return 0

    def weibull_slope(self) -> Expr:
        return self.shape


@cache
def _reciprocal() -> list[float]:
    """The coefficients of 1/(1 + v) on 0 to 1, to 1e-12."""
    series = np.polynomial.Chebyshev.interpolate(lambda v: 1 / (1 + v), 16, domain=[0, 1])
    return [float(c) for c in series.convert(kind=np.polynomial.Polynomial).coef]
