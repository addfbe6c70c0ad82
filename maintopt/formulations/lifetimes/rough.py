"""Rough quantiles in parameters alone, which size search ranges and the panels of integrals."""

import math

import pyomo.environ as pyo

from maintopt.annotations import Expr
from maintopt.formulations.algebra import larger, smaller


def rough_failure_probability(hazard: Expr) -> Expr:
    """1 - exp(-hazard) to 1 %, for parameters. Pyomo itself would give 0 for a tiny hazard."""
    held = smaller(hazard, 3)
    return held / (1 + held / 2 + held * held / 12)


def rough_normal_score(hazard: Expr) -> Expr:
    """The z of `normal_hazard` to 0.01, for parameters: Abramowitz and Stegun, 26.2.22."""

    def score(surprise: Expr) -> Expr:
        t = (2 * larger(surprise, math.log(2))) ** 0.5
        return t - (2.30753 + 0.27061 * t) / (1 + t * (0.99229 + 0.04481 * t))

    return score(hazard) - score(-pyo.log(rough_failure_probability(hazard)))
