"""Arithmetic on intervals whose ends are arrays."""

from typing import Any, TypeAlias

import numpy as np

# The least and the greatest value.
Interval: TypeAlias = tuple[Any, Any]


def known(low: Any, high: Any) -> Interval:
    """With no bound in the place of each NaN."""
    return np.fmax(low, -np.inf), np.fmin(high, np.inf)


def scaled_by(x: Interval, factor: Any) -> Interval:
    one, other = x[0] * factor, x[1] * factor
    return np.minimum(one, other), np.maximum(one, other)


def product_of(x: Interval, y: Interval) -> Interval:
    a, b, c, d = x[0] * y[0], x[0] * y[1], x[1] * y[0], x[1] * y[1]
    # A NaN is 0 times an infinite end, for which the other corners speak.
    return np.fmin(np.fmin(a, b), np.fmin(c, d)), np.fmax(np.fmax(a, b), np.fmax(c, d))


def sum_of(x: Interval, y: Interval) -> Interval:
    return x[0] + y[0], x[1] + y[1]


def unless(unknown: Any, x: Interval) -> Interval:
    """`x`, and no bound where `unknown`."""
    if not unknown.any():
        return x
    return np.where(unknown, -np.inf, x[0]), np.where(unknown, np.inf, x[1])


def reciprocal(x: Interval) -> Interval:
    low, high = x
    return unless(((low < 0) & (high > 0)) | (high == 0), (1 / high, 1 / (low + 0.0)))


def power_of(x: Interval, exponent: Any) -> Interval:
    low, high = x
    one, other = low**exponent, high**exponent
    least, most = np.minimum(one, other), np.maximum(one, other)
    if not (across := (low < 0) & (high >= 0)).any():
        return least, most
    least = np.where(across & (exponent > 0), np.minimum(least, 0), least)
    return unless(across & (exponent < 0), (least, most))


def either(first: Any, second: Any, x: Interval, y: Interval) -> Interval:
    """`x` where `first`, `y` where `second`, and elsewhere what covers both."""
    low, high = (
        np.where(first, x[end], np.where(second, y[end], outer(x[end], y[end])))
        for end, outer in enumerate((np.minimum, np.maximum))
    )
    return low, high
