"""Integrals, series and special functions as Pyomo algebra, for models of your own."""

from maintopt.toolkit.decisions import one_of, sum_below
from maintopt.toolkit.quadrature import integral
from maintopt.toolkit.special import gamma_cdf, log_gamma, normal_cdf, poisson_cdf
from maintopt.toolkit.summation import series

__all__ = [
    "gamma_cdf",
    "integral",
    "log_gamma",
    "normal_cdf",
    "one_of",
    "poisson_cdf",
    "series",
    "sum_below",
]
