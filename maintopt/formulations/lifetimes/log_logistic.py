"""The log-logistic lifetime: the odds of having failed are (t/scale)^shape."""

import math

import pyomo.environ as pyo

from maintopt.annotations import Expr
from maintopt.formulations.algebra import choose, held_exp, larger
from maintopt.formulations.lifetimes.base import MAX_SHAPE, Distribution
from maintopt.formulations.lifetimes.special import log_gamma, rough_failure_probability


class LogLogistic(Distribution):
    name = "log-logistic"
    shapes = (0.2, MAX_SHAPE)
    least_integrated_shape = 0.4

    def cumulative_hazard(self, age: Expr) -> Expr:
        """log(1 + odds), in a form in which the odds cannot overflow."""
        log_odds = self.share(self.shape * pyo.log(age / self.scale))
        return (log_odds + abs(log_odds)) / 2 + pyo.log(1 + pyo.exp(-abs(log_odds)))

    def age_at(self, hazard: Expr) -> Expr:
        log_odds = hazard + pyo.log(rough_failure_probability(hazard))
        return self.scale * held_exp(log_odds / self.shape)

    def mean(self) -> Expr:
        excess = larger(self.shape - 1, 1e-16) / self.shape
        finite = self.scale * pyo.exp(log_gamma(excess) + log_gamma(1 + 1 / self.shape))
        return choose(self.shape > 1, finite, math.inf)

    def mode(self) -> Expr:
        return self.scale * (larger(self.shape - 1, 0) / (self.shape + 1)) ** (1 / self.shape)

    def final_hazard_rate(self) -> Expr:
        return 0

    def steepness(self) -> Expr:
        return self.shape
