"""The Gompertz lifetime: H(t) = shape · (exp(t/scale) - 1)."""

import math

import pyomo.environ as pyo

from maintopt.annotations import Expr
from maintopt.formulations.algebra import choose, larger, smaller_positive
from maintopt.formulations.lifetimes.base import MAX_SHAPE, Distribution

# Pyomo raises an error where exp overflows. By this many scales H is beyond any use.
_OLDEST = 500


class Gompertz(Distribution):
    name = "gompertz"
    shapes = (1e-40, MAX_SHAPE)

    def cumulative_hazard(self, age: Expr) -> Expr:
        return self.shape * (pyo.exp(smaller_positive(age / self.scale, _OLDEST)) - 1)

    def age_at(self, hazard: Expr) -> Expr:
        growth = hazard / self.shape
        return self.scale * choose(growth < 1e-8, growth, pyo.log(1 + growth))

    def mode(self) -> Expr:
        return self.scale * larger(-pyo.log(self.shape), 0)

    def final_hazard_rate(self) -> Expr:
        return math.inf

    def steepness(self) -> Expr:
        return 1 + pyo.log(1 + 1 / self.shape)
