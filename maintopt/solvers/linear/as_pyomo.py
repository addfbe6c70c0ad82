"""A linear program as a new Pyomo model, of nothing but numbers and variables."""

import math

import numpy as np
import pyomo.environ as pyo

from maintopt.annotations import Model
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.linear.program import LinearProgram


def as_pyomo(program: LinearProgram, start: Floats | None = None) -> Model:
    """It has the columns `x`, the `objective` and the `rows`, without those that say nothing."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(program.cost)))
    x = list(m.x.values())
    values = np.zeros(len(x)) if start is None else np.nan_to_num(start)
    values = np.clip(values, program.lower, program.upper)
    columns = (program.integer, program.lower, program.upper, values)
    for variable, whole, low, high, value in zip(x, *(c.tolist() for c in columns), strict=True):
        if whole:
            variable.domain = pyo.Binary if (low, high) == (0, 1) else pyo.Integers
        variable.bounds = _finite(low), _finite(high)
        variable.set_value(value, skip_validation=True)
    costs = zip(program.cost.tolist(), x, strict=True)
    m.objective = pyo.Objective(expr=sum(c * v for c, v in costs if c) + program.offset)
    m.rows = pyo.Constraint(range(len(program.row_lower)))
    for at, (low, terms, high) in enumerate(program.constraints()):
        if terms and (low, high) != (-math.inf, math.inf):
            body = sum(value * x[column] for column, value in terms)
            m.rows[at] = (body, low) if low == high else (_finite(low), body, _finite(high))
    return m


def _finite(end: float) -> float | None:
    return end if math.isfinite(end) else None
