"""A lifetime that begins only at the age `location`."""

from collections.abc import Sequence

import pyomo.environ as pyo

from maintopt.annotations import Annotations, Expr
from maintopt.formulations.algebra import choose, larger
from maintopt.formulations.lifetimes.base import Distribution
from maintopt.formulations.lifetimes.quadrature import annuity
from maintopt.toolkit.expressions import TINY, positive_part, smaller_positive

# A long wait crowds the whole of the life into one cell of a grid, so these get points too.
_EARLY_HAZARDS = (1e-9, 1e-6, 1e-4, 3e-3, 0.03, 0.1, 0.3, 1, 3)


class Shifted(Distribution):
    takes_zero = True

    def __init__(self, life: Distribution) -> None:
        super().__init__(life.m, life.share)
        self.life, self.location = life, life.m.location
        self.rough_asymptote = life.rough_asymptote

    def _exposed(self, age: Expr) -> Expr:
        """The age less the location. It stays above zero, where powers have no derivative."""
        return self.share(positive_part(age - self.location) + TINY * self.scale)

    def cumulative_hazard(self, age: Expr) -> Expr:
        # The last factor makes it exactly 0 up to the location, and is 1 after it.
        exposed = self._exposed(age)
        return self.life.cumulative_hazard(exposed) * (positive_part(age - self.location) / exposed)

    def hazard_rate(self, age: Expr) -> Expr:
        exposed = self._exposed(age)
        return self.life.hazard_rate(exposed) * (positive_part(age - self.location) / exposed)

    def declare_integrated(self, about: Annotations) -> None:
        self.life.declare_integrated(about)

    def hazard_asymptote(self, age: Expr) -> Expr:
        asymptote = self.life.hazard_asymptote(age - self.location)
        return self.life.cumulative_hazard(age - self.location) if asymptote is None else asymptote

    def restricted_mean_asymptote(self, age: Expr, mean: Expr) -> Expr:
        unshifted = self.life.restricted_mean_asymptote(age - self.location, mean - self.location)
        return self.location + unshifted

    def restricted_means(self, ages: Sequence[Expr]) -> list[Expr]:
        exposed = self.life.restricted_means([self._exposed(age) for age in ages])
        safe = [smaller_positive(age, self.location) for age in ages]
        return [first + then for first, then in zip(safe, exposed, strict=True)]

    def times_between_failures(self, count: int, age: Expr | None) -> list[Expr]:
        safe = self.location if age is None else smaller_positive(age, self.location)
        exposed = None if age is None else self._exposed(age)
        first, *later = self.life.times_between_failures(count, exposed)
        return [safe + first, *later]

    def discounted(self, age: Expr | None, rate: Expr) -> tuple[Expr, Expr]:
        safe = self.location if age is None else smaller_positive(age, self.location)
        run, failure = self.life.discounted(None if age is None else self._exposed(age), rate)
        delay = pyo.exp(-rate * self.location)
        return annuity(safe, rate) + delay * run, delay * failure

    def inverse_cumulative_hazard(self, hazard: Expr) -> Expr:
        return self.location + self.life.inverse_cumulative_hazard(hazard)

    def mean(self) -> Expr:
        return self.location + self.life.mean()

    def mode(self) -> Expr:
        """A density that only falls peaks at the location. This is just past it, to be inside."""
        return self.location + choose(self.life.mode() > 0, self.life.mode(), 1e-6 * self.location)

    def final_hazard_rate(self) -> Expr:
        return self.life.final_hazard_rate()

    def weibull_slope(self) -> Expr:
        return self.life.weibull_slope()

    def wear_out_slope(self) -> Expr:
        return self.life.wear_out_slope()

    def bracket_age(self, hazard: Expr) -> Expr:
        return self.location + self.life.bracket_age(hazard)

    def repair_span(self, fewest: Expr, most: Expr) -> tuple[Expr, Expr]:
        low, high = self.life.repair_span(fewest, most)
        return larger(low, self.location / 2), 2 * self.location + high

    def points(self, usual: Expr) -> Expr:
        return larger(self.life.points(usual), 24)

    def corners(self) -> list[Expr]:
        # Just short of the location, since rounding past it can already cost failures.
        return [(1 - 1e-12) * self.location, *map(self.bracket_age, _EARLY_HAZARDS)]
