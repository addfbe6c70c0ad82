"""Lifetime distributions, written once as Pyomo expressions for every model that has one."""

from maintopt.formulations.lifetimes.asymptotic import WithAsymptotes
from maintopt.formulations.lifetimes.base import MAX_SHAPE, Distribution
from maintopt.formulations.lifetimes.selection import (
    LIFETIMES,
    LifetimeFormulation,
    LifetimeName,
    lifetime_of,
    lifetime_parameter,
    location_parameter,
    scale_parameter,
    shape_parameter,
)

__all__ = [
    "LIFETIMES",
    "MAX_SHAPE",
    "Distribution",
    "LifetimeFormulation",
    "LifetimeName",
    "WithAsymptotes",
    "lifetime_of",
    "lifetime_parameter",
    "location_parameter",
    "scale_parameter",
    "shape_parameter",
]
