"""The Gompertz lifetime: H(t) = shape · (exp(t/scale) - 1)."""

import math
from collections.abc import Sequence

import pyomo.environ as pyo

from maintopt.annotations import Expr
from maintopt.formulations.algebra import choose, larger
from maintopt.formulations.lifetimes.base import MAX_SHAPE, Distribution
from maintopt.toolkit.expressions import smaller_positive
from maintopt.toolkit.quadrature import gauss

# Pyomo raises an error where exp overflows. By this many scales H is beyond any use.
_OLDEST = 500
_LAST_HAZARD, _NODES = 27, 24


class Gompertz(Distribution):
    name = "gompertz"
    shapes = (1e-40, MAX_SHAPE)

    def cumulative_hazard(self, age: Expr) -> Expr:
        return self.shape * (pyo.exp(smaller_positive(age / self.scale, _OLDEST)) - 1)

    def hazard_rate(self, age: Expr) -> Expr:
        return (self.shape + self.cumulative_hazard(age)) / self.scale

    def hazard_asymptote(self, age: Expr) -> Expr:
        return self.shape * (pyo.exp(age / self.scale) - 1)

    def restricted_means(self, ages: Sequence[Expr]) -> list[Expr]:
        last_age = self.share(self.inverse_cumulative_hazard(_LAST_HAZARD))
        held = [self.share(smaller_positive(age, last_age) / self.scale) for age in ages]
        return [self._uptime(x, self.share(self.shape * (pyo.exp(x) - 1))) for x in held]

    def mean(self) -> Expr:
        return self.share(
            self._uptime(self.inverse_cumulative_hazard(_LAST_HAZARD) / self.scale, _LAST_HAZARD)
        )

    def _uptime(self, x: Expr, hazard: Expr) -> Expr:
        """scale · ∫ exp(-h)/(shape + h) dh, up to the `hazard` that is reached after `x` scales.

        A small shape puts the pole too near for Gauss's rule, and its part is integrated exactly.
        """
        c, share = self.shape, self.share
        pole, plain = share(choose(c < 3, pyo.exp(c), 0)), share(choose(c < 3, 0, 1))
        terms = []
        for place, weight in gauss(_NODES):
            h = place * hazard
            terms.append(weight * (plain * pyo.exp(-h) - pole * (1 - pyo.exp(-(c + h)))) / (c + h))
        return self.scale * (pole * x + hazard * sum(terms))

    def inverse_cumulative_hazard(self, hazard: Expr) -> Expr:
        growth = hazard / self.shape
        return self.scale * choose(growth < 1e-8, growth, pyo.log(1 + growth))

    def mode(self) -> Expr:
        return self.scale * larger(-pyo.log(self.shape), 0)

    def final_hazard_rate(self) -> Expr:
        return math.inf

    def weibull_slope(self) -> Expr:
        return 1 + pyo.log(1 + 1 / self.shape)
