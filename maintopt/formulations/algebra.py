"""Pieces of algebra that several models use."""

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import NPV_Expr_ifExpression, NPV_MaxExpression, NPV_MinExpression

from maintopt.annotations import (
    Annotations,
    Baseline,
    Component,
    Expr,
    Model,
    annotations_of,
    snapshot,
)
from maintopt.errors import InputError
from maintopt.toolkit.expressions import NameSubexpression

# These three take parameters only. Unlike `pyo.Expr_if`, they are legal in a variable's bounds.


def choose(condition: Expr, then: Expr, otherwise: Expr) -> Expr:
    """Both branches are evaluated, so neither may divide by zero."""
    return NPV_Expr_ifExpression((condition, then, otherwise))


def larger(first: Expr, second: Expr) -> Expr:
    return NPV_MaxExpression((first, second))


def smaller(first: Expr, second: Expr) -> Expr:
    return NPV_MinExpression((first, second))


def clipped_ratio(top: Expr, bottom: Expr, low: float = 1e-12, high: float = 1e12) -> Expr:
    """The ratio of two parameter expressions, clipped to limits. Either may be zero."""
    return larger(low, top / larger(bottom, top / high + 1e-300))


held_ratio = clipped_ratio  # Its name in release 0.1.


def clipped_exp(exponent: Expr) -> Expr:
    """The exponential of a parameter expression, clipped to what can still be squared."""
    return pyo.exp(larger(-200, smaller(exponent, 200)))


def sharer(terms: Component) -> NameSubexpression:
    """Shares expressions as members of `terms`, an `Expression` indexed by `Any`."""
    return lambda expr: terms.add(len(terms), expr)


def search_interval(
    interval: Component, about: Annotations, low: Expr, high: Expr, **hints: Any
) -> None:
    """`about.search` for formulas that are accurate everywhere, with a start in the middle."""
    about.search(interval, low, high, accurate=True, positive=True, **hints)
    try:
        first, last = pyo.value(low), pyo.value(high)
    except ArithmeticError:
        first = last = math.nan
    if not 0 < first < last < math.inf:
        raise InputError("the times or costs are too large or too small: give them in other units")
    for member in interval.values():
        member.set_value(math.sqrt(first) * math.sqrt(last))


def report_saving(m: Model, cost: Expr, without_pm: Expr) -> None:
    """Add `run_to_failure_cost`, and the share of it that a policy of this `cost` saves."""
    m.run_to_failure_cost = pyo.Expression(expr=without_pm, doc="cost with no preventive work")
    # Not 1 - cost/limit, which would claim to save all of an infinite cost.
    m.saving = pyo.Expression(
        expr=(m.run_to_failure_cost - cost) / m.run_to_failure_cost,
        doc="share of the run-to-failure cost that is saved",
    )
    annotations_of(m).baseline = Baseline(m.run_to_failure_cost, cost, snapshot(m.saving))
