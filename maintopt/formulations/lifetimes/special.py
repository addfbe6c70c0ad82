"""Special functions in plain algebra, since an `.nl` file and most solvers lack them."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
import pyomo.environ as pyo

from maintopt.annotations import Expr
from maintopt.formulations.algebra import NameSubexpression, larger, smaller

# B(2n) / (2n·(2n - 1)), with the Bernoulli numbers B.
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360)
_SHIFT = 8
_TAIL_DEGREE = 17


def log_gamma(x: Expr) -> Expr:
    """log Γ(x) for x > 0, to 1e-13: Stirling's series at x + 8, and the recurrence back."""
    y = x + _SHIFT
    inverse_square = 1 / (y * y)
    series: Expr = 0
    for coefficient in reversed(_STIRLING):
        series = coefficient + inverse_square * series
    stirling = (y - 0.5) * pyo.log(y) - y + math.log(2 * math.pi) / 2 + series / y
    return stirling - pyo.log(math.prod(x + step for step in range(_SHIFT)))


def polynomial(coefficients: Sequence[Expr], x: Expr) -> Expr:
    """Written as a sum of powers, which the solvers turn into Horner's form."""
    return coefficients[0] + sum(c * x**n for n, c in enumerate(coefficients[1:], start=1))


def gamma_series(a: Expr, top: Expr, terms: int, share: NameSubexpression) -> list[Expr]:
    """The coefficients of Σ zⁿ/((a+1)···(a+n)) in powers of z/top.

    This is the series of the incomplete gamma function. No term is negative, so nothing cancels.
    """
    start, coefficients = share(a / top), [1]
    for n in range(1, terms + 1):
        coefficients.append(share(coefficients[-1] / (start + n / top)))
    return coefficients


def gamma_fraction(a: Expr, z: Expr, terms: int) -> Expr:
    """zᵃ·exp(-z)/Γ(a, z) by Legendre's continued fraction, for z well above a."""
    fraction = z + (2 * terms + 1 - a)
    for n in range(terms, 0, -1):
        fraction = z + (2 * n - 1 - a) - n * (n - a) / fraction
    return fraction


def normal_hazard(z: Expr, share: NameSubexpression) -> Expr:
    """-log(1 - Φ(z)), to 1e-12 of its value in both tails.

    Each side of zero has a term that stands still on the other side, so no branch is needed.
    """
    z = share(z)
    above, below = share((abs(z) + z) / 2), share((abs(z) - z) / 2)
    lower_tail = pyo.exp(-_beyond_median(below, share)) / 2
    return share(_beyond_median(above, share) - pyo.log(1 - lower_tail))


def _beyond_median(z: Expr, share: NameSubexpression) -> Expr:
    """-log(2 - 2Φ(z)) for z >= 0."""
    part = share(z / (z + 4))
    rest = part * polynomial(_tail_coefficients(), share(2 * part - 1))
    return z * z / 2 + pyo.log(1 + z / 4) - pyo.log(1 + rest)


@cache
def _tail_coefficients() -> list[float]:
    from scipy.special import erfcx

    def rest_over_part(y: np.ndarray) -> np.ndarray:
        quarter = (1 + y) / (1 - y)
        return np.asarray(((1 + quarter) * erfcx(4 * quarter / math.sqrt(2)) - 1) * 2 / (1 + y))

    series = np.polynomial.Chebyshev.interpolate(rest_over_part, _TAIL_DEGREE)
    return [float(c) for c in series.convert(kind=np.polynomial.Polynomial).coef]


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
