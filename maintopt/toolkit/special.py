"""Special functions in plain algebra, since an `.nl` file and most solvers lack them."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import is_potentially_variable

from maintopt.annotations import Expr
from maintopt.errors import ModelError, quote
from maintopt.toolkit.expressions import TINY, NameSubexpression, is_number, positive_part, share
from maintopt.toolkit.quadrature import gauss

# B(2n) / (2n·(2n - 1)), with the Bernoulli numbers B.
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360)
_SHIFT = 8
_TAIL_DEGREE = 17
# A tail of the gamma distribution is integrated until its density has fallen by exp(-28).
_GAMMA_NODES, _GAMMA_DEPTH = 20, 28
# The tails meet this far above the mode, which is at no round number.
_GAMMA_SEAM = 0.1370372941
_LONGEST_POISSON_SUM = 40


def log_gamma(x: Expr) -> Expr:
    """log Γ(x) for x from 1e-300 to 1e38, to 1e-13 of the larger of 1 and its value."""
    if is_number(x) and not x > 0:
        raise ModelError(f"log_gamma needs a number above 0, not {quote(x)}")
    # Stirling's series at x + 8, and the recurrence back.
    x = share(x)
    y = x + _SHIFT
    stirling = (y - 0.5) * pyo.log(y) - y + math.log(2 * math.pi) / 2 + _stirling_rest(y)
    return stirling - pyo.log(math.prod(x + step for step in range(_SHIFT)))


def _stirling_rest(y: Expr) -> Expr:
    inverse_square = 1 / (y * y)
    series: Expr = 0
    for coefficient in reversed(_STIRLING):
        series = coefficient + inverse_square * series
    return series / y


def normal_cdf(x: Expr) -> Expr:
    """Φ(x), the standard normal distribution function, to 1e-11 of its value."""
    if is_number(x) and math.isinf(x):
        return float(x > 0)
    return share(pyo.exp(-normal_hazard(-x, share)))


def gamma_cdf(shape: Expr, x: Expr) -> Expr:
    """P(shape, x), the regularised lower incomplete gamma function, to 1e-9 of its value.

    It is the distribution function of a gamma variable with a scale of 1, and is 0 for x <= 0.
    """
    if is_number(shape) and not 0 <= shape < math.inf:
        raise ModelError(f"gamma_cdf needs a finite shape of at least 0, not {quote(shape)}")
    if is_number(x) and math.isinf(x):
        return float(x > 0)
    shape, positive = share(shape), share(positive_part(share(x)))
    x = share(positive + TINY)
    tail, upper, log_front = _gamma_tail(share(shape + _SHIFT), x)
    # The recurrence back from the raised shape: Σ x^(shape+j)·exp(-x)/Γ(shape+j+1) over j < 8.
    # It is summed in units of (1 + x)^7, in which no power can overflow.
    rise, rest = share(x / (1 + x)), share(1 / (1 + x))
    steps, factor = rise ** (_SHIFT - 1), 1
    for j in range(_SHIFT - 1, 0, -1):
        factor = share(factor * (shape + j) * rest)
        steps = steps + factor * rise ** (j - 1)
    back = pyo.exp(log_front - _SHIFT * pyo.log(x) + (_SHIFT - 1) * pyo.log(1 + x)) * steps
    return share(positive / x * (upper + (1 - 2 * upper) * tail + back))


def poisson_cdf(k: Expr, mean: Expr) -> Expr:
    """The chance of at most k events, where `mean` are expected, to 1e-9."""
    if is_number(k):
        if k != k:
            raise ModelError("poisson_cdf needs a number of events, not nan")
        if k < 0 or k == math.inf:
            return float(k > 0)
        if k < _LONGEST_POISSON_SUM:
            return share(sum(poisson_chances(math.floor(k) + 1, mean)))
    count = k if is_potentially_variable(k) else pyo.floor(k)
    if not is_number(k):
        return 1 - gamma_cdf(positive_part(count + 1), mean + TINY**0.5)
    tail, upper, _ = _gamma_tail(count + 1, share(positive_part(share(mean)) + TINY))
    return share((1 - upper) + (2 * upper - 1) * tail)


def poisson_chances(count: int, mean: Expr, factor: Expr = 1) -> list[Expr]:
    """The chances of 0, 1, ... events, times `factor`. They hold no power that could overflow."""
    mean = share(mean)
    chances = [share(factor * pyo.exp(-mean))]
    for events in range(1, count):
        chances.append(share(chances[-1] * mean / events))
    return chances


def _gamma_tail(a: Expr, x: Expr) -> tuple[Expr, Expr, Expr]:
    """For a >= 8: the tail that x cuts off, 1 if it is the upper one, and log(xᵃ·exp(-x)/Γ(a)).

    In u = |log(t/x)| the tail is xᵃ·exp(-x)/Γ(a) · ∫ exp(±a·u - x·(exp(±u) - 1)) du. That integrand
    falls from 1 as a bell or an exponential, so one Gauss rule serves every shape.
    """
    late = share(positive_part(x - a - _GAMMA_SEAM))
    upper = share(late / (late + TINY))
    sign = share(2 * upper - 1)
    # The exponent is below -(slope·u + x·u²/(2 + bend·u)), which reaches the depth at `end`.
    slope, bend, depth = share(sign * (x - a)), 1 - upper, _GAMMA_DEPTH
    square, linear = x + bend * slope, share(2 * slope - bend * depth)
    end = share(4 * depth / (linear + pyo.sqrt(linear * linear + 8 * depth * square)))
    reach = share(sign * end)
    area = sum(
        weight * pyo.exp(a * (place * reach) - x * share(pyo.exp(place * reach) - 1))
        for place, weight in gauss(_GAMMA_NODES)
    )
    # Stirling's formula, in a form in which a large shape cancels exactly.
    ratio = share(x / a)
    deviance = a * share(pyo.log(ratio) - share(ratio - 1))
    log_front = share(deviance + pyo.log(a / (2 * math.pi)) / 2 - _stirling_rest(a))
    return share(pyo.exp(log_front) * end * area), upper, log_front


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
