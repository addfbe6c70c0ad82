"""Interval arithmetic with slopes: bounds on a function and on its gradient over boxes.

Each result is intersected with its own mean value form, so the overestimate falls with the square
of a box's width. Rounding is not directed: it is that of any evaluation of the model.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np

from maintopt.solvers.algebra.operations import NUMPY, Floats
from maintopt.solvers.blocks.intervals import (
    Interval,
    either,
    known,
    power_of,
    product_of,
    reciprocal,
    scaled_by,
    sum_of,
    unless,
)

SOMEWHERE, THROUGHOUT = 1, 2


@dataclass(slots=True)
class Enclosure:
    """A function over many boxes: its `value` at each centre, its `range` and its `gradient`.

    `gradient` and `reach`, the box's ends less its centre, have a row for each variable. The
    gradient is unbounded where the function may jump. It is `undefined` nowhere in the box (0),
    possibly `SOMEWHERE`, or `THROUGHOUT`. A function that is constant on each box is a plain array.
    """

    value: Floats
    range: Interval
    gradient: Interval
    reach: Interval
    undefined: Any = 0

    __array_ufunc__ = None

    def __add__(self, other: Any) -> Any:
        return _add(self, other)

    __radd__ = __add__

    def extreme_steps(self) -> Interval:
        """By variable, the least change from the centre to the box's low and to its high end."""
        return self.gradient[1] * self.reach[0], self.gradient[0] * self.reach[1]


def variables(low: Floats, centre: Floats, high: Floats) -> list[Enclosure]:
    """The variables themselves. Each argument has a row for each, and a column for each box."""
    reach, units = (low - centre, high - centre), np.eye(len(low))[:, :, None]
    return [Enclosure(centre[at], (low[at], high[at]), (u, u), reach) for at, u in enumerate(units)]


def _made(value: Floats, span: Interval, gradient: Interval, *sources: Enclosure) -> Enclosure:
    undefined = np.maximum(sources[0].undefined, sources[-1].undefined)
    return Enclosure(value, known(*span), known(*gradient), sources[0].reach, undefined)


def _marked(x: Enclosure, somewhere: Any, throughout: Any = False) -> Enclosure:
    if np.any(somewhere) or np.any(throughout):
        x.undefined = np.maximum(x.undefined, np.where(throughout, THROUGHOUT, 1 * somewhere))
    return x


def _tightened(x: Enclosure) -> Enclosure:
    (down, up), (least, most) = x.reach, x.gradient
    # An overflow at the centre says nothing of the rest of the box.
    centre = x.value + (x.value - x.value)
    low = centre + np.minimum(most * down, least * up).sum(axis=0)
    high = centre + np.maximum(least * down, most * up).sum(axis=0)
    x.range = np.fmax(x.range[0], low), np.fmin(x.range[1], high)
    return x


def _lifted(x: Any, like: Enclosure) -> Enclosure:
    if isinstance(x, Enclosure):
        return x
    flat = np.zeros((len(like.reach[0]), 1))
    return Enclosure(x, known(x, x), (flat, flat), like.reach, THROUGHOUT * np.isnan(x))


def _add(*terms: Any) -> Any:
    varying = [term for term in terms if isinstance(term, Enclosure)]
    constant = sum(term for term in terms if not isinstance(term, Enclosure))
    if not varying:
        return constant
    total = varying[0]
    for x in varying[1:]:
        span, gradient = sum_of(total.range, x.range), sum_of(total.gradient, x.gradient)
        total = _made(total.value + x.value, span, gradient, total, x)
    if len(varying) < len(terms):
        span = known(*sum_of(total.range, (constant, constant)))
        moved = Enclosure(
            total.value + constant, span, total.gradient, total.reach, total.undefined
        )
        total = _marked(moved, np.isinf(constant), np.isnan(constant))
    return _tightened(total) if len(varying) > 1 else total


def _multiply(x: Any, y: Any) -> Any:
    x, y = (x, y) if isinstance(x, Enclosure) else (y, x)
    if not isinstance(y, Enclosure):
        scaled = _made(x.value * y, scaled_by(x.range, y), scaled_by(x.gradient, y), x)
        return _marked(scaled, np.isinf(y), np.isnan(y))
    if x is y:
        return _power(x, np.float64(2))
    gradient = sum_of(product_of(x.gradient, y.range), product_of(y.gradient, x.range))
    return _tightened(_made(x.value * y.value, product_of(x.range, y.range), gradient, x, y))


def _gated(switch: Any, x: Any) -> Any:
    product = _multiply(switch, x)
    if isinstance(switch, Enclosure):
        return _choose(switch, product, np.float64(0))
    return _choose(switch, product, np.float64(0)) if np.any(switch == 0) else product


def _divide(x: Any, y: Any) -> Any:
    if not isinstance(y, Enclosure):
        quotient = _multiply(x, 1 / y)
        quotient.value = x.value / y
        return quotient
    x, inverse = _lifted(x, y), known(*reciprocal(y.range))
    span = known(*product_of(x.range, inverse))
    low, high = product_of(span, y.gradient)
    gradient = product_of(known(*sum_of(x.gradient, (-high, -low))), inverse)
    pole = (y.range[0] <= 0) & (y.range[1] >= 0)
    return _marked(_tightened(_made(x.value / y.value, span, unless(pole, gradient), x, y)), pole)


def _share(part: Any, rest: Any) -> Any:
    """part/(part + rest), which lies from 0 to 1 however small a positive `rest` is."""
    if not isinstance(part, Enclosure):
        return part / (part + rest)
    quotient, rest = _divide(part, _add(part, rest)), _lifted(rest, part)
    (a, b), (c, d), (low, high) = part.range, rest.range, quotient.range
    signed = (a >= 0) & (c > 0)
    quotient.range = (
        np.where(signed, np.fmax(low, a / (a + d)), low),
        np.where(signed, np.fmin(high, b / (b + c)), high),
    )
    return quotient


def _power(x: Any, y: Any) -> Any:
    if isinstance(y, Enclosure):
        base = _lifted(x, y)
        power = _exp("exp", _multiply(y, _logarithm("log", base)))
        signed = base.range[0] <= 0
        span, gradient = unless(signed, power.range), unless(signed, power.gradient)
        power = _made(base.value**y.value, span, gradient, base, y)
        # NumPy takes 1 to an undefined power as 1, and anything to the power 0.
        unknown = signed | (power.undefined > 0)
        return Enclosure(
            power.value, unless(unknown, span), unless(unknown, gradient), y.reach, 1 * unknown
        )
    (low, high), fractional = x.range, y != np.rint(y)
    outside = fractional & (low < 0)
    ends = np.where(outside, 0.0, low), high
    gradient = product_of(known(*scaled_by(power_of(ends, y - 1), y)), x.gradient)
    rough = outside | ((y < 0) & (low <= 0) & (high >= 0))
    power = _made(x.value**y, power_of(ends, y), unless(rough, gradient), x)
    power = _marked(power, rough, fractional & (high < 0))
    return _choose(y, power, np.float64(1)) if np.any(y == 0) else power


def _exp(name: str, x: Enclosure) -> Enclosure:
    function, (low, high) = NUMPY[name], x.range
    gradient = product_of((np.exp(low), np.exp(high)), x.gradient)
    return _made(function(x.value), (function(low), function(high)), gradient, x)


def _logarithm(name: str, x: Enclosure) -> Enclosure:
    function, start = NUMPY[name], -1.0 if name == "log1p" else 0.0
    low, high = np.maximum(x.range[0], start), x.range[1]
    unit = np.log(10) if name == "log10" else 1.0
    slope = known(1 / (unit * (high - start)), 1 / (unit * (low - start)))
    gradient = unless(low <= start, product_of(slope, x.gradient))
    logarithm = _made(function(x.value), (function(low), function(high)), gradient, x)
    return _marked(logarithm, low <= start, high < start)


def _negate(x: Enclosure) -> Enclosure:
    span, gradient = (-x.range[1], -x.range[0]), (-x.gradient[1], -x.gradient[0])
    return Enclosure(-x.value, span, gradient, x.reach, x.undefined)


def _absolute(x: Enclosure) -> Enclosure:
    low, high = x.range
    sign = np.where(low >= 0, 1.0, -1.0), np.where((low >= 0) | (high > 0), 1.0, -1.0)
    span = np.maximum(np.maximum(low, -high), 0), np.maximum(-low, high)
    return _made(np.abs(x.value), span, product_of(sign, x.gradient), x)


def _both(*operands: Any) -> list[Enclosure]:
    like = next(x for x in operands if isinstance(x, Enclosure))
    return [_lifted(x, like) for x in operands]


def _extreme(name: str, *operands: Any) -> Enclosure:
    (x, y), function = _both(*operands), NUMPY[name]
    below, above = x.range[1] < y.range[0], x.range[0] > y.range[1]
    first, second = (below, above) if name == "min" else (above, below)
    gradient = either(first, second, x.gradient, y.gradient)
    span = function(x.range[0], y.range[0]), function(x.range[1], y.range[1])
    return _made(function(x.value, y.value), span, gradient, x, y)


def _step(name: str, *operands: Any) -> Enclosure:
    """A function that only jumps: a rounding, or a comparison."""
    lifted, function = _both(*operands), NUMPY[name]
    (a, b), (c, d) = lifted[0].range, lifted[-1].range
    undefined = np.maximum(lifted[0].undefined, lifted[-1].undefined)
    if name == "eq":
        low, high = 1.0 * ((a == d) & (b == c)), 1.0 * ((a <= d) & (c <= b))
    elif len(lifted) == 2:
        low, high = function(b, c), function(a, d)
    else:
        low, high = function(a), function(b)
    if len(lifted) == 2:
        # A comparison with no number is false, and so is defined.
        low, undefined = np.where(undefined, 0, low), 0
    flat = np.zeros((len(lifted[0].reach[0]), 1))
    value, gradient = function(*(x.value for x in lifted)), unless(low != high, (flat, flat))
    return Enclosure(value, known(low, high), gradient, lifted[0].reach, undefined)


def _choose(*operands: Any) -> Enclosure:
    test, x, y = _both(*operands)
    low, high = test.range
    holds, fails = (low > 0) | (high < 0), (low == 0) & (high == 0) & (test.undefined == 0)
    gradient = unless(~(holds | fails), either(holds, fails, x.gradient, y.gradient))
    value, span = NUMPY["if"](test.value, x.value, y.value), either(holds, fails, x.range, y.range)
    open_choice = np.minimum(np.maximum(x.undefined, y.undefined), SOMEWHERE)
    undefined = np.where(holds, x.undefined, np.where(fails, y.undefined, open_choice))
    return Enclosure(value, span, gradient, x.reach, undefined)


def _polynomial(z: Any, *coefficients: Any) -> Any:
    if not isinstance(z, Enclosure) or any(isinstance(c, Enclosure) for c in coefficients):
        return reduce(lambda total, c: _add(ENCLOSED["mul"](total, z), c), coefficients[::-1])
    horner = NUMPY["polynomial"]
    derivative = [n * c for n, c in enumerate(coefficients)][1:]

    def span(terms: Any) -> Interval:
        if (z.range[0] >= 0).all() and all((c >= 0).all() for c in terms):
            return horner(z.range[0], *terms), horner(z.range[1], *terms)
        ends = [(c, c) for c in terms[::-1]]
        return reduce(lambda total, c: sum_of(product_of(total, z.range), c), ends)

    gradient = product_of(known(*span(derivative)), z.gradient)
    return _tightened(_made(horner(z.value, *coefficients), span(coefficients), gradient, z))


def _or_plain(name: str, enclosed: Callable[..., Any]) -> Callable[..., Any]:
    def operation(*operands: Any) -> Any:
        varies = any(isinstance(x, Enclosure) for x in operands)
        return enclosed(*operands) if varies else NUMPY[name](*operands)

    return operation


_RULES: dict[str, Callable[..., Any]] = {
    "add": _add,
    "neg": _negate,
    "mul": _multiply,
    "indicator_mul": _gated,
    "div": _divide,
    "pow": _power,
    "sqrt": lambda x: _power(x, np.float64(0.5)),
    "abs": _absolute,
    "if": _choose,
    "polynomial": _polynomial,
    **{name: partial(_exp, name) for name in ("exp", "expm1")},
    **{name: partial(_logarithm, name) for name in ("log", "log1p", "log10")},
    **{name: partial(_extreme, name) for name in ("min", "max")},
    **{name: partial(_step, name) for name in ("floor", "ceil", "le", "lt", "eq")},
}
# The operations that may be applied to a continuous variable.
BOUNDED = frozenset(_RULES)
ENCLOSED: dict[str, Callable[..., Any]] = {
    **NUMPY,
    **{name: _or_plain(name, rule) for name, rule in _RULES.items()},
    "share": _share,
}
