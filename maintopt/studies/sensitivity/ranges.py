"""The range over which each parameter is varied."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

from maintopt.errors import InputError, quote, unknown
from maintopt.studies.sensitivity.neighbours import Neighbours

_HALVINGS = 24


def parse_ranges(texts: Iterable[str]) -> dict[str, tuple[float, float]]:
    """Each `NAME=LOW:HIGH`, by name."""
    ranges = {}
    for text in texts:
        name, _, ends = (part.strip() for part in text.rpartition("="))
        try:
            low, high = map(float, ends.split(":"))
        except ValueError:
            name = ""
        if not name:
            raise InputError(f"--range {quote(text)}: expected NAME=LOW:HIGH, such as shape=2:4")
        if name in ranges:
            raise InputError(f"--range {quote(text)}: {name} has a range already")
        ranges[name] = low, high
    return ranges


def check_percent(percent: object) -> None:
    if isinstance(percent, bool) or not isinstance(percent, Real) or not 0 < float(percent) <= 100:
        raise InputError(f"percent must be above 0 and at most 100, not {quote(percent)}")


def given_ranges(
    neighbours: Neighbours, ranges: Mapping[str, Any] | None
) -> dict[str, tuple[float, float]]:
    """The user's ranges, refused unless the model takes both ends."""
    if not isinstance(ranges, Mapping | None):
        raise InputError(f"ranges must be like {{'shape': (2, 4)}}, not {quote(ranges)}")
    checked = {}
    for name, ends in (ranges or {}).items():
        if name not in neighbours.values:
            raise unknown("numeric parameter", str(name), neighbours.values)
        try:
            low, high = map(float, () if isinstance(ends, str) else ends)
        except (TypeError, ValueError):
            raise InputError(f"the range of {name} is two numbers, not {quote(ends)}") from None
        if not -math.inf < low < high < math.inf:
            raise InputError(
                f"the range of {name} must rise and be finite, and is {low:g} to {high:g}"
            )
        for end in (low, high):
            if refusal := neighbours.refusal(name, end):
                raise InputError(f"the range of {name} cannot end at {end:g}: {refusal}")
        checked[name] = low, high
    return checked


def usual_range(neighbours: Neighbours, name: str, percent: float) -> tuple[float, float]:
    """So many per cent to each side, as far as the model allows. Whole numbers always move."""
    value, whole = neighbours.values[name], neighbours.is_whole(name)
    reach = abs(value) * percent / 100
    if whole:
        reach = max(1, round(reach))
    low, high = (float(f"{value + side * reach:.14g}") for side in (-1, 1))
    return _allowed(neighbours, name, low, whole), _allowed(neighbours, name, high, whole)


def _allowed(neighbours: Neighbours, name: str, end: float, whole: bool) -> float:
    """`end`, or the nearest value short of it that the model takes."""
    inside = value = neighbours.values[name]
    if not neighbours.refusal(name, end):
        return end
    for _ in range(_HALVINGS):
        middle = float(round((inside + end) / 2)) if whole else (inside + end) / 2
        if middle in (inside, end):
            break
        if neighbours.refusal(name, middle):
            end = middle
        else:
            inside = middle
    # A limit is most often a round number. One that is itself refused is kept well clear of.
    clear = inside + (value - inside) / 100
    for tidy in () if whole else (float(f"{inside:.6g}"), float(f"{clear:.6g}")):
        limit = abs(tidy) > 1e-5 * abs(value) or tidy == 0
        if limit and (tidy - value) * (end - value) >= 0 and not neighbours.refusal(name, tidy):
            return tidy
    return inside
