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
_TRUTH_VALUES = np.float64(0), np.float64(1)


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
    if type(switch) is np.float64:
        return switch * value if switch else switch
    product = switch * value
    # Over subproblems the values are far fewer than the products, and are most often finite.
    if np.size(value) < np.size(product) and np.isfinite(value).all():
        return product
    return np.where(switch == 0, 0.0, product)


def _if(test: Any, then: Any, otherwise: Any) -> Any:
    if type(test) is np.float64:
        return then if test else otherwise
    return np.where(test != 0, then, otherwise)


def _truth(test: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    def truth(left: Any, right: Any) -> Any:
        holds = test(left, right)
        return _TRUTH_VALUES[bool(holds)] if type(holds) is np.bool_ else holds * 1.0

    return truth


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
    # The largest absolute value. Only a constraint's scale holds it.
    "largest": lambda *terms: reduce(np.maximum, map(abs, terms)),
    # A product in which a zero on the left also cancels an overflow on the right.
    "indicator_mul": _gate,
    "polynomial": _polynomial,
    "le": _truth(operator.le),
    "lt": _truth(operator.lt),
    "eq": _truth(operator.eq),
    "if": _if,
}
