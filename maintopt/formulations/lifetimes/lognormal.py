"""The lognormal lifetime: log(t/scale) is normal, with the standard deviation `shape`."""

import math
from collections.abc import Sequence

import pyomo.environ as pyo

from maintopt.annotations import Expr
from maintopt.formulations.algebra import clipped_exp
from maintopt.formulations.lifetimes.base import Distribution
from maintopt.formulations.lifetimes.rough import rough_normal_score
from maintopt.toolkit.special import normal_hazard


class Lognormal(Distribution):
    name = "lognormal"
    shapes = (0.01, 5)
    heavy_tailed = True

    def cumulative_hazard(self, age: Expr) -> Expr:
        return normal_hazard(self._score(age), self.share)

    def hazard_rate(self, age: Expr) -> Expr:
        z = self.share(self._score(age))
        ratio = pyo.exp(self.cumulative_hazard(age) - z * z / 2)
        return ratio / (math.sqrt(2 * math.pi) * self.shape * age)

    def hazard_asymptote(self, age: Expr) -> Expr:
        z = self._score(age)
        return z * z / 2 + pyo.log(math.sqrt(2 * math.pi) * z)

    def restricted_means(self, ages: Sequence[Expr]) -> list[Expr]:
        """t·R(t) + mean·Φ(z - shape)."""
        return [
            age * self.reliability(age)
            + self.mean() * pyo.exp(-normal_hazard(self.shape - self._score(age), self.share))
            for age in ages
        ]

    def _score(self, age: Expr) -> Expr:
        return pyo.log(age / self.scale) / self.shape

    def inverse_cumulative_hazard(self, hazard: Expr) -> Expr:
        return self.scale * clipped_exp(self.shape * rough_normal_score(hazard))

    def mean(self) -> Expr:
        return self.scale * pyo.exp(self.shape**2 / 2)

    def mode(self) -> Expr:
        return self.scale * pyo.exp(-(self.shape**2))

    def final_hazard_rate(self) -> Expr:
        return 0

    def weibull_slope(self) -> Expr:
        return 1 + 4 / self.shape

    def wear_out_slope(self) -> Expr:
        return 1 + 0.8 / self.shape
