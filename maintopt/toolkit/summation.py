"""Infinite series, as a partial sum or as a trapezoidal sum whose step grows."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from maintopt.annotations import Expr
from maintopt.errors import ModelError, quote
from maintopt.toolkit.approximation import UNDEFINED, Function, Point, Rule
from maintopt.toolkit.expressions import is_number, positive_part, share, total
from maintopt.toolkit.quadrature import step_error
from maintopt.toolkit.refinement import USUAL_SIZE, approximate

_FAILURE = (
    "A series is not accurate to 1e-8. It may diverge, or else it needs thousands of terms and "
    "its term is no smooth function of k."
)
# The logarithms of the k up to which a smooth term is followed: 1e3, 1e5, 1e11, 1e20, ...
_REACHES = (7, 12, 25, 46, 115, 280)
_LENGTHS = (12, 16, 24, *(step * 2**power for power in range(4, 12) for step in (2, 3)))
_SHORT = 96
# Euler and Maclaurin's corrections in central differences: of order 1, 3, 5 and so on.
_CENTRAL = (
    *(-1 / 12, 11 / 720, -191 / 60480, 2497 / 3628800),
    *(-14797 / 95800320, 92427157 / 2615348736000),
)


def series(term: Callable[[Expr], Expr], first: int = 0) -> Expr:
    """The sum of term(k) over k >= `first`, to 1e-8 of the sum of the terms' magnitudes.

    A `term` that is Pyomo algebra in k may take billions of terms to die away. One that needs k
    as a number, as `math.factorial` does, is added up as far as the present values need.
    """
    if isinstance(first, bool) or (is_number(first) and not float(first).is_integer()):
        raise ModelError(f"first must be a whole number, not {quote(first)}")
    ends, function = (int(first) if is_number(first) else first,), Function(term)
    if not function.is_smooth:
        return approximate(function, PartialSum(ends, _LENGTHS.index(64), smooth=False))
    rule = GrowingStep(ends, 16, _REACHES.index(25))
    rule = rule if len(rule) * function.size <= USUAL_SIZE else replace(rule, density=8)
    if function.is_nested or len(rule) * function.size > 2 * USUAL_SIZE:
        return approximate(function, PartialSum(ends, 0, smooth=True))
    return approximate(function, rule)


@dataclass(frozen=True, eq=False)
class PartialSum(Rule):
    """The first terms. If the term is `smooth` in k, a long sum gives way to `GrowingStep`."""

    failure: ClassVar = _FAILURE
    level: int
    smooth: bool

    @property
    def key(self) -> tuple[object, ...]:
        return (self.level,)

    def __len__(self) -> int:
        return _LENGTHS[self.level]

    def points(self) -> Iterator[Point]:
        return (Point(self.ends[0] + k, 1) for k in range(len(self)))

    def errors(self, terms: list[Expr]) -> dict[str, Expr]:
        """The rest as a geometric series. Terms that do not fall, or are all 0, bound nothing."""
        run = max(len(terms) // 8, 2)
        before, last = (share(total(map(abs, terms[-n * run :][:run]))) for n in (2, 1))
        return {"length": 4 * last * (last / (positive_part(before - last) + 1e-300)) + 1e-300}

    def remedies(self, fault: str) -> Sequence[Rule]:
        level = self.level + (-1 if fault == UNDEFINED else 1)
        found: list[Rule] = [replace(self, level=level)] if 0 <= level < len(_LENGTHS) else []
        if self.smooth and fault != UNDEFINED and len(self) >= _SHORT:
            found.insert(0, GrowingStep(self.ends, 8, 1))
        return found


@dataclass(frozen=True, eq=False)
class GrowingStep(Rule):
    """The trapezoidal rule in j, where k = j at first and then grows by e in `density` steps.

    Where a term changes little from one k to the next, its sum equals its integral, and so does
    this. The step never falls below 1, so the estimate sees whatever would set the two apart.
    """

    failure: ClassVar = _FAILURE
    density: int
    reach: int

    @property
    def key(self) -> tuple[object, ...]:
        return self.density, self.reach

    @property
    def _head(self) -> int:
        return 16 + 4 * self.density

    def __len__(self) -> int:
        return self._head + round(self.density * (_REACHES[self.reach] - math.log(self.density)))

    def points(self) -> Iterator[Point]:
        steps = np.arange(len(self))
        u = np.maximum((steps - self._head) / self.density, -6)
        growth = np.exp(u - np.exp(-u))
        growth[growth < 1e-20] = 0  # So that the first k is exactly 0.
        places, weights = steps + self.density * growth, 1 + growth * (1 + np.exp(-u))
        for place, weight in np.c_[places, weights].tolist():
            yield Point(self.ends[0] + place, weight)

    def errors(self, terms: list[Expr]) -> dict[str, Expr]:
        # The first terms are exact, so a window fades them out of the comparison.
        centre = 12 + self.density / 2
        faded = [
            term if j > centre + 20 else math.erfc((centre - j) / 3.3) / 2 * term
            for j, term in enumerate(terms)
        ]
        return {"step": step_error(faded), "reach": 10 * self.density * abs(terms[-1])}

    def remedies(self, fault: str) -> Sequence[Rule]:
        plain = PartialSum(self.ends, _LENGTHS.index(_SHORT), smooth=False)
        if fault == UNDEFINED:
            return [replace(self, reach=self.reach - 1)] if self.reach else [plain]
        if fault == "step":
            return [replace(self, density=2 * self.density)] if self.density < 512 else [plain]
        return [replace(self, reach=self.reach + 1)] if self.reach + 1 < len(_REACHES) else []


def euler_maclaurin(terms: Sequence[Expr]) -> tuple[Expr, Expr]:
    """A smooth series less the integral of its term from `cut(terms)` on, and an error estimate.

    For a model that has this integral in closed form, and so needs only a few dozen `terms`.
    """
    at = cut(len(terms))
    weights = np.r_[np.ones(at), 0.5, np.zeros(len(_CENTRAL))]
    stencil = np.array([-0.5, 0, 0.5])
    for order, coefficient in enumerate(_CENTRAL, start=1):
        last = coefficient * stencil
        weights[at - order : at + order + 1] += last
        stencil = np.convolve(stencil, [1, -2, 1])
    error = total(w * term for w, term in zip(last.tolist(), terms[-len(last) :], strict=True))
    return total(w * term for w, term in zip(weights.tolist(), terms, strict=True)), abs(error)


def cut(count: Any) -> Any:
    """The k at which `euler_maclaurin` leaves a series of `count` terms to the integral."""
    return count - 1 - len(_CENTRAL)
