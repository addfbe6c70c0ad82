"""Quadrature rules, and the integral of any expression by Takahasi and Mori's."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from operator import mul
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from maintopt.annotations import Expr
from maintopt.errors import ModelError
from maintopt.toolkit.approximation import UNDEFINED, Approximation, Function, Point, Rule
from maintopt.toolkit.expressions import is_number, share, total
from maintopt.toolkit.refinement import USUAL_SIZE, approximate

Floats = NDArray[np.float64]
Nodes = list[tuple[Expr, Expr]]

# Where a rule stops. Of a finite range these leave out 2e-14, 3e-23, 1e-48, 1e-101 and 1e-275.
_FINITE = (3, 3.5, 4.25, 5, 6)
# An infinite range is followed from 1e-14, 1e-24, ... on, and up to 6, 28, 300, 1e4, 7e6, 2e11, ...
_NEAR, _FAR = (3.75, 4.25, 5, 6, 6.625), (1, 1.5, 2, 2.25, 2.5, 3, 3.5, 4, 4.5, 5, 6)
_FEWEST, _USUAL, _MOST = 8, 32, 2048


def integral(f: Callable[[Expr], Expr], low: Expr, high: Expr) -> Expr:
    """The integral of f(t) from `low` to `high`, to 1e-8 of the integral of its magnitude.

    The ends may hold decisions, or be infinite. `f` must be smooth between them, so split the
    range at a corner. It may have an integrable singularity at an end.
    """
    if any(is_number(end) and math.isnan(end) for end in (low, high)):
        raise ModelError("an end of the integral is not a number")
    if _is(low, math.inf) or _is(high, -math.inf):
        return 0.0 if is_number(low) and _is(high, low) else -integral(f, high, low)
    if _is(low, -math.inf):
        middle = 0 if _is(high, math.inf) else high
        below = integral(lambda t: f(-t), -middle, math.inf)
        return below if middle is high else below + integral(f, 0, high)
    if is_number(low) and _is(high, low):
        return 0.0
    function, infinite = Function(f), _is(high, math.inf)
    far = _FAR.index(3.5) if infinite else 0
    rule = DoubleExponential((low,) if infinite else (low, high), _USUAL, int(_is(low, 0)), far)
    while rule.density > _FEWEST and (function.is_nested or len(rule) * function.size > USUAL_SIZE):
        rule = replace(rule, density=rule.density // 2)
    return approximate(function, rule)


def without_upper_end(formula: Approximation) -> Approximation | None:
    """For an integral with two ends, the same up to infinity. It may diverge."""
    rule = formula.rule
    if (
        not isinstance(rule, DoubleExponential)
        or len(rule.ends) < 2
        or formula.function.body is None
    ):
        return None
    if formula.improper is None:
        rule = replace(rule, ends=rule.ends[:1], far=_FAR.index(3.5))
        formula.improper = Approximation(formula.function, rule)
    return formula.improper


def _is(end: Expr, number: float) -> bool:
    return is_number(end) and bool(end == number)


@dataclass(frozen=True, eq=False)
class DoubleExponential(Rule):
    """The tanh-sinh rule, or with one end the exp-sinh rule, at `density` nodes a unit step.

    `near` and `far` say how closely it approaches each end.
    """

    failure: ClassVar = (
        "An integral is not accurate to 1e-8. It may diverge. If its function has a corner, a jump "
        "or a very narrow peak, split the range there. If it has a singularity, move that to 0."
    )
    density: int
    near: int
    far: int

    @property
    def key(self) -> tuple[object, ...]:
        return self.density, self.near, self.far

    def __len__(self) -> int:
        return len(self._steps())

    def _steps(self) -> Floats:
        near, far = (_NEAR, _FAR) if len(self.ends) == 1 else (_FINITE, _FINITE)
        first, last = round(near[self.near] * self.density), round(far[self.far] * self.density)
        return np.arange(-first, last + 1) / self.density

    def points(self) -> Iterator[Point]:
        steps, low = self._steps(), share(self.ends[0])
        if len(self.ends) == 1:
            places = np.exp(np.pi / 2 * np.sinh(steps))
            weights = places * np.cosh(steps) * np.pi / 2 / self.density
            for place, weight in zip(places.tolist(), weights.tolist(), strict=True):
                yield Point(low + place, weight, (place,))
            return
        width, odds = share(self.ends[1] - low), _odds(steps)
        places, rests = odds / (1 + odds), 1 / (1 + odds)
        weights = places * rests * np.cosh(steps) * np.pi / self.density
        for place, rest, weight in np.c_[places, rests, weights].tolist():
            after, before = place * width, rest * width
            yield Point(low + after, weight * width, (after, before))

    def distances(self, variable: Expr) -> Sequence[Expr]:
        return variable - self.ends[0], *(high - variable for high in self.ends[1:])

    def errors(self, terms: list[Expr]) -> dict[str, Expr]:
        """The error of the rule at twice the step, and the size of the terms at each end."""
        return {
            "step": step_error(terms),
            "near": self.density * abs(terms[0]),
            "far": self.density * abs(terms[-1]),
        }

    def remedies(self, fault: str) -> Sequence[Rule]:
        if fault == UNDEFINED:
            found = [replace(self, far=self.far - 1), replace(self, near=self.near - 1)]
        elif fault == "step":
            found = [replace(self, density=2 * self.density)]
        else:
            found = [
                replace(self, near=self.near + (fault == "near"), far=self.far + (fault == "far"))
            ]
        fars = len(_FAR if len(self.ends) == 1 else _FINITE)
        return [
            rule
            for rule in found
            if rule.density <= _MOST and 0 <= rule.near < len(_NEAR) and 0 <= rule.far < fars
        ]


def step_error(terms: Sequence[Expr]) -> Expr:
    """The error of a trapezoidal sum at twice its step.

    That difference passes through zero as a decision moves, whatever the true error. So it is also
    extrapolated from the errors at 4 and 8 times the step, whose amplitudes have no such zeros.
    """
    eighths = [share(total(terms[start::8])) for start in range(8)]

    def amplitude(period: int) -> Expr:
        angles = [2 * math.pi * at / period for at in range(8)]
        waves = ([round(wave(a), 15) for a in angles] for wave in (math.cos, math.sin))
        return share(total(abs(total(map(mul, wave, eighths))) for wave in waves))

    twice, fourfold, eightfold = map(amplitude, (2, 4, 8))
    return twice + 4 * fourfold * (fourfold / (fourfold + eightfold + 1e-300)) ** 2


def _odds(steps: NDArray[np.floating]) -> Floats:
    return np.asarray(np.exp(np.pi * np.sinh(steps)))


@cache
def gauss(count: int) -> Nodes:
    """Gauss and Legendre's places and weights on 0 to 1."""
    places, weights = np.polynomial.legendre.leggauss(count)
    return list(zip(((places + 1) / 2).tolist(), (weights / 2).tolist(), strict=True))


@cache
def tanh_sinh(step: float) -> Nodes:
    """The places and weights on 0 to 1 for a bounded function. They crowd at both ends."""
    steps = step * np.arange(-int(2.9 / step), int(2.9 / step) + 1)
    odds = _odds(steps)
    weights = np.cosh(steps) * odds / (1 + odds) ** 2
    return list(zip((odds / (1 + odds)).tolist(), (weights / weights.sum()).tolist(), strict=True))
