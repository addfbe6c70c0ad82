"""The gamma lifetime, whose density is proportional to t^(shape - 1) · exp(-t/scale)."""

from collections.abc import Sequence
from functools import cached_property

import pyomo.environ as pyo

from maintopt.annotations import Expr
from maintopt.formulations.algebra import TINY, larger, positive_part, smaller, smaller_positive
from maintopt.formulations.lifetimes.base import MAX_SHAPE, Distribution
from maintopt.formulations.lifetimes.special import (
    gamma_fraction,
    gamma_series,
    log_gamma,
    polynomial,
    rough_failure_probability,
    rough_normal_score,
)

# Each gives 1e-12 on its side of the seam, which lies this far above the shape.
_SERIES_TERMS, _FRACTION_TERMS, _SEAM = 84, 31, 2.137


class Gamma(Distribution):
    name = "gamma"
    shapes = (0.2, MAX_SHAPE)

    def cumulative_hazard(self, age: Expr) -> Expr:
        return self._parts(age)[0]

    def restricted_means(self, ages: Sequence[Expr]) -> list[Expr]:
        """t·R(t) + mean·P(shape + 1, t/scale), where P(k + 1, x) = F - xᵏ·exp(-x)/k!."""
        means = []
        for age in ages:
            hazard, x = self._parts(age)
            partial_mean = self.mean() * (1 - pyo.exp(-hazard) - self._first_term(x))
            means.append(age * pyo.exp(-hazard) + partial_mean)
        return means

    def _parts(self, age: Expr) -> tuple[Expr, Expr]:
        """H(age), and the age in scales. A series serves up to the seam, and a fraction beyond."""
        k, share = self.shape, self.share
        seam, coefficients, fraction_at_seam = self._at_seam
        x = share(age / self.scale)
        early, late = share(smaller_positive(x, seam)), share(positive_part(x - seam))
        failed = self._first_term(early) * polynomial(coefficients, share(early / seam))
        fraction = gamma_fraction(k, share(seam + late), _FRACTION_TERMS)
        growth = pyo.log(1 + late / seam)
        # The last factor is 1 past the seam. Before it, it keeps rounding out of a tiny hazard.
        bend = pyo.log(fraction / fraction_at_seam) * (late / (late + TINY))
        return share(late - k * growth + bend - pyo.log(1 - failed)), x

    def _first_term(self, x: Expr) -> Expr:
        return pyo.exp(self.shape * pyo.log(x) - x - self._log_factorial)

    @cached_property
    def _log_factorial(self) -> Expr:
        return self.share(log_gamma(self.shape + 1))

    @cached_property
    def _at_seam(self) -> tuple[Expr, list[Expr], Expr]:
        seam = self.share(self.shape + _SEAM)
        coefficients = gamma_series(self.shape, seam, _SERIES_TERMS, self.share)
        return seam, coefficients, self.share(gamma_fraction(self.shape, seam, _FRACTION_TERMS))

    def age_at(self, hazard: Expr) -> Expr:
        """Wilson and Hilferty's cube, held between what the two tails allow."""
        k = self.shape
        cube = k * (1 - 1 / (9 * k) + rough_normal_score(hazard) / (3 * k**0.5)) ** 3
        least = pyo.exp((pyo.log(rough_failure_probability(hazard)) + log_gamma(k + 1)) / k)
        return self.scale * larger(least, smaller(cube, k + (2 * k * hazard) ** 0.5 + hazard))

    def mean(self) -> Expr:
        return self.shape * self.scale

    def mode(self) -> Expr:
        return larger(self.shape - 1, 0) * self.scale

    def final_hazard_rate(self) -> Expr:
        return 1 / self.scale

    def steepness(self) -> Expr:
        return self.shape

    def repair_span(self, fewest: Expr, most: Expr) -> tuple[Expr, Expr]:
        # The hazard rate levels off so slowly that a dear replacement pays only at a great age.
        low, high = super().repair_span(fewest, most)
        return low, larger(high, 1e6 * self.mean())
