"""The operations of a graph on SIMD vectors, with NumPy's values at 0, infinity and NaN.

LLVM has no vector forms of exp and log, and NumPy has them only with AVX-512. Each function here
reduces its argument and sums a Taylor series, and is within three units in the last place. A
power has that error times the logarithm of its value.
"""

import math
from collections.abc import Callable, Sequence

from maintopt.solvers.algebra.native.lanes import Lanes

# Adding this rounds to a whole number, which then stands in the lowest bits.
_ROUNDER = 1.5 * 2.0**52
# The first part ends in zeros, so that its product with an exponent is exact.
_LN2_HIGH, _LN2_LOW = float.fromhex("0x1.62e42fee00000p-1"), float.fromhex("0x1.a39ef35793c76p-33")
_BITS_OF_ONE, _BITS_OF_SQRT_HALF, _BITS_OF_2_TO_52 = 0x3FF << 52, 0x3FE6A09E667F3BCD, 0x433 << 52


def _horner(z: Lanes, highest_first: Sequence[Lanes | float]) -> Lanes:
    total = z.muladd(highest_first[0], highest_first[1])
    for coefficient in highest_first[2:]:
        total = total.muladd(z, coefficient)
    return total


def _clipped(x: Lanes, low: float, high: float) -> Lanes:
    x = (x < low).select(low, x)
    return (x > high).select(high, x)


def _two_to(whole: Lanes) -> Lanes:
    return ((whole + (_ROUNDER + 1023)).bitcast() << 52).bitcast()


def _reduced(x: Lanes) -> tuple[Lanes, Lanes]:
    """The k and p with exp(x) = 2^k · (1 + p)."""
    k = x.muladd(1 / math.log(2), _ROUNDER) - _ROUNDER
    r = k.muladd(-_LN2_LOW, k.muladd(-_LN2_HIGH, x))
    # Two short chains of dependent steps are quicker than one long one.
    square = r * r
    even, odd = (
        _horner(square, [1 / math.factorial(n) for n in range(top, 1, -2)]) for top in (12, 13)
    )
    return k, square.muladd(odd.muladd(r, even), r)


def exp(x: Lanes) -> Lanes:
    k, p = _reduced(_clipped(x, -746, 710))
    # In two factors, since 2^k alone may overflow or underflow.
    half = k.muladd(0.5, _ROUNDER) - _ROUNDER
    first = _two_to(half)
    return p.muladd(first, first) * _two_to(k - half)


def expm1(x: Lanes) -> Lanes:
    k, p = _reduced(_clipped(x, -40, 710))
    half = _two_to(k - 1)
    return k.equals(0).select(p, p.muladd(half, half - 0.5) * 2)


def log(x: Lanes) -> Lanes:
    subnormal = x < 2.0**-1022
    bits = subnormal.select(x * 2.0**54, x).bitcast() + (_BITS_OF_ONE - _BITS_OF_SQRT_HALF)
    biased = ((bits >> 52) | _BITS_OF_2_TO_52).bitcast() - 2.0**52
    k = biased - subnormal.select(1023 + 54, 1023)
    # x = 2^k · (1 + f), and log(1 + f) = 2 · atanh(s).
    f = ((bits & (2**52 - 1)) + _BITS_OF_SQRT_HALF).bitcast() - 1
    s = f / (f + 2)
    square = s * s
    rest = square.muladd(_horner(square, [2 / n for n in range(21, 1, -2)]), -f)
    value = k.muladd(_LN2_HIGH, s.muladd(rest, k * _LN2_LOW) + f)
    special = x.equals(0).select(-math.inf, (x < 0).select(math.nan, x))
    return ((x > 0) & (x < math.inf)).select(value, special)


def log1p(x: Lanes) -> Lanes:
    rounded = x + 1
    lost = (x - (rounded - 1)) / rounded
    return log(rounded) + (abs(lost) < math.inf).select(lost, 0)


def power(x: Lanes, y: Lanes, size: Lanes) -> Lanes:
    """Given exp(y · log|x|) as the `size`. In one instruction with that, it is twice as slow."""
    size = (y.equals(0) | abs(x).equals(1)).select(1, size)
    whole, half = _is_whole(y), y * 0.5
    # A comparison or a floor must see 2³ as exactly 8.
    size = (whole & _is_whole(x) & (y > 0)).select(size.intrinsic("rint"), size)
    odd = whole & half.differs(half.intrinsic("floor"))
    undefined = y.differs(y.intrinsic("floor")) & (x < 0) & (x > -math.inf)
    return undefined.select(math.nan, odd.select(size.intrinsic("copysign", x), size))


def _is_whole(x: Lanes) -> Lanes:
    return x.equals(x.intrinsic("floor"))


def tanh(x: Lanes) -> Lanes:
    less_one = expm1(abs(x) * -2)
    return (less_one / (less_one + 2)).intrinsic("copysign", x)


OPERATIONS: dict[str, Callable[..., Lanes]] = {
    **{"exp": exp, "expm1": expm1, "log": log, "log1p": log1p, "pow": power, "tanh": tanh},
    "sqrt": lambda x: x.intrinsic("sqrt"),
    "floor": lambda x: x.intrinsic("floor"),
    "ceil": lambda x: x.intrinsic("ceil"),
    "abs": lambda x: abs(x),
    "neg": lambda x: -x,
    "add": lambda x, y: x + y,
    "mul": lambda x, y: x * y,
    "div": lambda x, y: x / y,
    "muladd": lambda x, y, z: x.muladd(y, z),
    "horner": lambda z, total, a, b, c, d: _horner(z, [total, a, b, c, d]),
    "min": lambda x, y: ((x < y) | x.differs(x)).select(x, y),
    "max": lambda x, y: ((x > y) | x.differs(x)).select(x, y),
    "indicator_mul": lambda switch, value: switch.equals(0).select(0, switch * value),
    "le": lambda x, y: (x <= y).select(1, 0),
    "lt": lambda x, y: (x < y).select(1, 0),
    "eq": lambda x, y: x.equals(y).select(1, 0),
    "if": lambda test, then, otherwise: test.differs(0).select(then, otherwise),
}
