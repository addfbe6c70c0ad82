"""The base of a user's own lifetime, which needs to give only its cumulative hazard."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import differentiate

from maintopt.annotations import Annotations, Expr
from maintopt.errors import InputError
from maintopt.formulations.algebra import choose, larger, smaller
from maintopt.formulations.base import hyphenated
from maintopt.formulations.lifetimes.base import Distribution
from maintopt.formulations.lifetimes.quadrature import integral
from maintopt.formulations.lifetimes.tables import Floats, HazardCurve, Values, tabulate
from maintopt.toolkit.approximation import Function
from maintopt.toolkit.expressions import Substitution, positive_part
from maintopt.user_files import placed

# The survey finds the age at each of these cumulative hazards.
_HAZARDS = (1e-12, 1e-9, 1e-6, 1e-4, 1e-3, 0.01, 0.03, 0.1, 0.3, 0.6, 1, 3, 6, 12, 20, 40, 64)
_SOUND, _MODE, _STEEPNESS, _FIRST_AGE = range(4)
_SAMPLES, _FARTHEST = 4001, 250

# Each subclass by its name, so that a table's `lifetime` column can name it.
DEFINED: dict[str, type["Lifetime"]] = {}


class Lifetime(Distribution):
    """A lifetime of your own. Write `cumulative_hazard(age)` in Pyomo's algebra.

    `self.shape` and `self.scale` are the model's `Param`s, and `self.m` has its others. Models
    with minimal repair also need `final_hazard_rate()`. All else is worked out numerically.
    """

    scale_free: ClassVar = False
    rough_asymptote = True
    heavy_tailed: ClassVar = True
    hazards_at_edges: ClassVar[tuple[float, ...]] = (1e-3, 0.03, 0.1, 0.3, 1, 3, 6, 20, 40, 64)

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        cls.name = vars(cls).get("name") or hyphenated(cls.__name__)
        DEFINED[cls.name] = cls
        if "age_at" in vars(cls):  # Its name in release 0.1.
            cls.inverse_cumulative_hazard = vars(cls)["age_at"]  # type: ignore[method-assign]

    def final_hazard_rate(self) -> Expr:
        """What the hazard rate tends to with age: a number, an expression or `math.inf`."""
        # No sample can tell: a formula that overflows looks like a hazard that grows.
        raise InputError(
            f"this model needs to know what the hazard rate tends to in old age: give "
            f"{type(self).__name__} a method final_hazard_rate(self), which may return math.inf"
        )

    def hazard_rate(self, age: Expr) -> Expr:
        """The derivative of `cumulative_hazard`."""
        function = Function(type(self)(self.m, lambda expr: expr).cumulative_hazard)
        slope = differentiate(function.body, wrt=function.variable, mode="reverse_symbolic")
        return Substitution([slope], [function.variable])([age])[0]

    def hazard_asymptote(self, age: Expr) -> Expr:
        """For a formula from which none can be derived: a power with the final hazard rate."""
        x = age / self.scale
        if type(self).final_hazard_rate is Lifetime.final_hazard_rate:
            return x
        rate = larger(self.final_hazard_rate(), 0)
        power = choose(rate >= 1e300, 2, choose(rate > 0, 1, 0.5))
        return choose(rate >= 1e300, 1, choose(rate > 0, rate * self.scale, 1)) * x**power

    def declare(self, about: Annotations, integrated: bool) -> None:
        super().declare(about, integrated)
        with _placed(self.cumulative_hazard):
            curve = HazardCurve(self)
        table = tabulate(self.m, about, "lifetime_table", _Survey(curve), [curve.expression])
        about.require(
            table[_SOUND] == 1,
            f"the cumulative hazard of the {self.name} lifetime must start from 0 at age 0, never "
            "fall, and grow without limit",
        )
        if integrated:
            self.declare_integrated(about)

    def declare_integrated(self, about: Annotations) -> None:
        if self.m.lifetime_table[_SOUND].value:
            others = [
                self.inverse_cumulative_hazard(hazard)
                for hazard in (1e-4, 0.01, 0.05, 0.2, 0.6, 2, 4.5, 12, 20)
            ]
            edges = [
                self.inverse_cumulative_hazard(hazard)
                for hazard in self.hazards_at_edges
                if hazard <= 20
            ]
            one, other = (integral(self.reliability, e, None, self.share) for e in (edges, others))
            about.require(
                self.share(abs(one / other - 1)) <= 1e-9,
                f"the {self.name} lifetime cannot be integrated to 1e-9, since its hazard has a "
                "corner or a very sharp rise. For a failure-free time, use location",
            )

    def inverse_cumulative_hazard(self, hazard: Expr) -> Expr:
        """Straight lines between the surveyed points, in the logarithms."""
        logs = [self.m.lifetime_table[_FIRST_AGE + at] for at in range(len(_HAZARDS))]
        if isinstance(hazard, int | float) and hazard in _HAZARDS:
            return pyo.exp(logs[_HAZARDS.index(hazard)])
        log_age = logs[0]
        for (low, high), (start, end) in zip(pairwise(_HAZARDS), pairwise(logs), strict=True):
            covered = pyo.log(larger(low, smaller(hazard, high)) / low) / math.log(high / low)
            log_age = log_age + covered * (end - start)
        return pyo.exp(log_age)

    def _age_at_edge(self, hazard: float) -> Expr:
        """Past the survey, the last rise of the age goes on as under a power law of reliability."""
        before, last = (self.inverse_cumulative_hazard(each) for each in _HAZARDS[-2:])
        if hazard <= _HAZARDS[-1]:
            return self.inverse_cumulative_hazard(hazard)
        steps = (hazard - _HAZARDS[-1]) / (_HAZARDS[-1] - _HAZARDS[-2])
        return last * pyo.exp(smaller(steps * pyo.log(last / before), 200))

    def mean(self) -> Expr:
        _, area, excess = self._tail
        return super().mean() + choose(excess > 1e-9, area / excess, math.inf)

    def restricted_means(self, ages: Sequence[Expr]) -> list[Expr]:
        last, area, excess = self._tail
        beyond = (pyo.log(1 + positive_part(age / last - 1)) for age in ages)
        pairs = zip(super().restricted_means(ages), beyond, strict=True)
        return [body + area / excess * (1 - pyo.exp(-excess * log)) for body, log in pairs]

    @cached_property
    def _tail(self) -> tuple[Expr, Expr, Expr]:
        """Past the last edge R falls as a power: that edge, edge·R(edge), and the power less 1."""
        before, last = self.inverse_cumulative_hazard(40), self.inverse_cumulative_hazard(64)
        rise = self.cumulative_hazard(last) - self.cumulative_hazard(before)
        excess = rise / pyo.log(last / before) - 1
        return last, last * self.reliability(last), choose(abs(excess) > 1e-9, excess, -1e-9)

    def mode(self) -> Expr:
        return self.m.lifetime_table[_MODE]

    def weibull_slope(self) -> Expr:
        return self.m.lifetime_table[_STEEPNESS]

    def corners(self) -> list[Expr]:
        # Early failures stretch a range so far that all of the wear-out fits into one cell.
        return [
            self.inverse_cumulative_hazard(hazard) for hazard in _HAZARDS if 1e-3 <= hazard <= 6
        ]


@contextmanager
def _placed(method: Callable[..., Expr]) -> Iterator[None]:
    """Report a fault in a user's method by its line."""
    try:
        yield
    except Exception as error:
        raise InputError(
            f"{placed(error, method.__code__.co_filename).splitlines()[0]}\n"
            "Write a lifetime in algebra, with pyomo.environ's exp and log, and with no `if`."
        ) from error


@dataclass
class _Survey:
    """Gives the table: whether the curve is sound, the mode, the steepness and the log ages."""

    hazard: HazardCurve

    def __call__(self, values: Values) -> Floats:
        unsound: Floats = np.r_[0, 0, 1, np.arange(len(_HAZARDS))]
        logs = np.log(values["scale"]) + np.linspace(-_FARTHEST, _FARTHEST, _SAMPLES)
        hazards = self.hazard(np.exp(logs), values)
        first, last = np.argmax(hazards > _HAZARDS[0]), np.argmax(hazards > _HAZARDS[-1])
        if first == 0 or last == 0 or not abs(hazards[first - 1]) <= _HAZARDS[0]:
            return unsound
        logs = np.linspace(logs[first - 1], logs[last], _SAMPLES)
        hazards = np.minimum(self.hazard(np.exp(logs), values), 1e300)
        if not (np.diff(hazards) >= -1e-13).all():
            return unsound
        ages = np.interp(np.log(_HAZARDS), np.log(np.maximum(hazards, 1e-300)), logs)
        weibull_slope = (np.diff(np.log(_HAZARDS)) / np.diff(ages)).max()
        table: Floats = np.r_[1, _last_peak(logs, hazards), weibull_slope, ages]
        return table if np.isfinite(table).all() else unsound


def _last_peak(logs: Floats, hazards: Floats) -> float:
    """The age of the density's last peak, or 0 if it only falls."""
    density = np.gradient(-np.expm1(-hazards), logs) / np.exp(logs)
    left, middle, right = density[:-2], density[1:-1], density[2:]
    # Elsewhere the differences are mostly rounding.
    clear = (hazards[1:-1] > 1e-4) & (hazards[1:-1] < 10)
    peaks = np.flatnonzero((middle > left) & (middle >= right) & clear)
    if not len(peaks):
        return 0
    at = peaks[-1]
    shift = (left[at] - right[at]) / (left[at] - 2 * middle[at] + right[at]) / 2
    return float(np.exp(logs[at + 1] + shift * (logs[1] - logs[0])))
