"""The operations of a graph, as NumPy computes them."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Flags: TypeAlias = NDArray[np.bool_]

# Functions of one argument that go by the same name in Pyomo, NumPy and CasADi.
FUNCTIONS = (
    *("exp", "log", "log10", "sqrt", "floor", "ceil"),
    *("sin", "cos", "tan", "asin", "acos", "atan"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
)


def _polynomial(z: Any, *coefficients: Any) -> Any:
    total = np.empty(np.broadcast_shapes(*{a.shape for a in (z, *coefficients)}))
    if total.size == 1:
        value = coefficients[-1]
        for coefficient in coefficients[-2::-1]:
            value = value * z + coefficient
        return value
    total[...] = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total *= z
        total += coefficient
    return total


def _gate(switch: Any, value: Any) -> Any:
    product = switch * value
    # Over lanes the values are far fewer than the products, and are most often finite.
    if np.size(value) < np.size(product) and np.isfinite(value).all():
        return product
    return np.where(switch == 0, 0.0, product)


def _truth(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *operands: test(*operands) * 1.0


# Operators, not ufuncs, where there is one: they are ten times faster on scalars.
NUMPY: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in (*FUNCTIONS, "expm1", "log1p")},
    "add": lambda *terms: reduce(operator.add, terms),
    "neg": operator.neg,
    "mul": operator.mul,
    "div": operator.truediv,
    "pow": operator.pow,
    "abs": operator.abs,
    "min": np.minimum,
    "max": np.maximum,
    # A product in which a zero on the left also cancels an overflow on the right.
    "gate": _gate,
    "polynomial": _polynomial,
    "le": _truth(np.less_equal),
    "lt": _truth(np.less),
    "eq": _truth(np.equal),
    "if": lambda test, then, otherwise: np.where(test != 0, then, otherwise),
    # Marks a value that is only approached, so that a zero there cancels no infinity.
    "tends": lambda value: value,
}
