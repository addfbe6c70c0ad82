"""Special functions in plain algebra, since an `.nl` file and most solvers lack them."""

import math

import pyomo.environ as pyo

from maintopt.annotations import Expr

# B(2n) / (2n·(2n - 1)), with the Bernoulli numbers B.
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360)
_SHIFT = 8


def log_gamma(x: Expr) -> Expr:
    """log Γ(x) for x > 0, to 1e-13: Stirling's series at x + 8, and the recurrence back."""
    y = x + _SHIFT
    inverse_square = 1 / (y * y)
    series: Expr = 0
    for coefficient in reversed(_STIRLING):
        series = coefficient + inverse_square * series
    stirling = (y - 0.5) * pyo.log(y) - y + math.log(2 * math.pi) / 2 + series / y
    return stirling - pyo.log(math.prod(x + step for step in range(_SHIFT)))
