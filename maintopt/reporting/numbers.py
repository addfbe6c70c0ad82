"""Numbers as a person reads them. JSON keeps every digit."""

import math

_DIGITS = 5


def number(value: object) -> str:
    """About five significant digits, and from 1,000 to a million the cents too."""
    if isinstance(value, list | tuple):
        return "; ".join(map(number, value))
    if value is None:
        return "-"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    if math.isnan(value):
        return "undefined"
    if math.isinf(value):
        return "infinite" if value > 0 else "-infinite"
    size = abs(value)
    if size == 0:
        return "0"
    if not 1e-3 <= size < 1e15:
        mantissa, exponent = f"{value:.{_DIGITS - 1}e}".split("e")
        return f"{mantissa.rstrip('0').rstrip('.')}e{int(exponent)}"
    if size >= 1e6:
        return f"{value:,.0f}"
    if size >= 1000:
        return f"{value:,.2f}".removesuffix(".00")
    digits = _DIGITS
    if 0 < 1 - size < 0.01:
        # In an availability the information is in what is missing from 1.
        digits = min(2 - math.floor(math.log10(1 - size)), 10)
    return f"{float(f'{value:.{digits}g}'):,.10g}"


def summand(value: object, total: float) -> str:
    """A term of a sum, with the decimals of a large total so that a column of them lines up."""
    if isinstance(value, int | float) and math.isfinite(value) and 1000 <= abs(total) < 1e15:
        return f"{value:z,.{2 if abs(total) < 1e6 else 0}f}"
    return number(value)


def percent(share: float | None, *, decimals: int = 1, signed: bool = False) -> str:
    """A share of 1 in per cent."""
    if share is None or not math.isfinite(share):
        return "-"
    return f"{100 * share:{'+' if signed else ''}z,.{decimals}f} %"
