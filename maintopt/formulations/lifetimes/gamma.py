"""The gamma lifetime, whose density is proportional to t^(shape - 1) · exp(-t/scale)."""

from collections.abc import Sequence
from functools import cached_property

import pyomo.environ as pyo

from maintopt.annotations import Expr
from maintopt.formulations.algebra import larger, smaller
from maintopt.formulations.lifetimes.base import MAX_SHAPE, Distribution
from maintopt.formulations.lifetimes.quadrature import annuity, discounted_rule
from maintopt.formulations.lifetimes.rough import rough_failure_probability, rough_normal_score
from maintopt.toolkit.expressions import TINY, positive_part, smaller_positive
from maintopt.toolkit.special import gamma_fraction, gamma_series, log_gamma, polynomial

# Each gives 1e-12 on its side of the seam, which lies this far above the shape.
_SERIES_TERMS, _FRACTION_TERMS, _SEAM = 84, 31, 2.137


class Gamma(Distribution):
    name = "gamma"
    shapes = (0.2, MAX_SHAPE)

    def cumulative_hazard(self, age: Expr) -> Expr:
        """A series serves up to the seam, and a continued fraction adds what comes after."""
        seam, _, fraction_at_seam = self._at_seam
        early, late, past = self._split(age)
        failed = self._first_term(early) * (1 + self._later_terms(early))
        fraction = gamma_fraction(self.shape, self.share(seam + late), _FRACTION_TERMS)
        bend = past * pyo.log(fraction / fraction_at_seam)
        return self.share(late - self.shape * pyo.log(1 + late / seam) + bend - pyo.log(1 - failed))

    def hazard_rate(self, age: Expr) -> Expr:
        """The density over the reliability. Far out, the continued fraction is that ratio."""
        (early, late, past), seam = self._split(age), self._at_seam[0]
        young = self.shape * self._first_term(early) / self.reliability(early * self.scale)
        old = gamma_fraction(self.shape, self.share(seam + late), _FRACTION_TERMS)
        return (young * (1 - past) + old * past) / age

    def hazard_asymptote(self, age: Expr) -> Expr:
        x = age / self.scale
        return x - (self.shape - 1) * pyo.log(x) + self._log_factorial - pyo.log(self.shape)

    def restricted_means(self, ages: Sequence[Expr]) -> list[Expr]:
        """t·R(t) + mean·P(shape + 1, t/scale), where P(k + 1, x) = F - xᵏ·exp(-x)/k!."""
        means = []
        for age in ages:
            (early, _, past), survives = self._split(age), self.share(self.reliability(age))
            # That difference cancels in a young unit, for which the series has the answer.
            young = self._first_term(early) * self._later_terms(early)
            old = 1 - survives - self._first_term(age / self.scale)
            means.append(age * survives + self.mean() * (young * (1 - past) + old * past))
        return means

    def discounted(self, age: Expr | None, rate: Expr) -> tuple[Expr, Expr]:
        """Through the density, which is short. Discounted, it is that of another gamma life."""
        rule, end = discounted_rule(self._edges(), age, rate, self.share)
        until_failure = sum(
            weight / node * annuity(node, rate) * self._first_term(node / self.scale)
            for node, weight in rule
        )
        run = self.shape * until_failure + annuity(end, rate) * self.reliability(end)
        faster = 1 + rate * self.scale
        failure = faster**-self.shape * self.failure_probability(faster * end)
        return self.share(run), self.share(failure)

    def _split(self, age: Expr) -> tuple[Expr, Expr, Expr]:
        """The age in scales up to the seam, the rest of it, and 1 if there is a rest, else 0."""
        seam, x = self._at_seam[0], self.share(age / self.scale)
        late = self.share(positive_part(x - seam))
        return self.share(smaller_positive(x, seam)), late, self.share(late / (late + TINY))

    def _later_terms(self, x: Expr) -> Expr:
        seam, coefficients, _ = self._at_seam
        return polynomial([0, *coefficients[1:]], self.share(x / seam))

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

    def inverse_cumulative_hazard(self, hazard: Expr) -> Expr:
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

    def weibull_slope(self) -> Expr:
        return self.shape

    def wear_out_slope(self) -> Expr:
        return 1 + self.shape**0.5

    def repair_span(self, fewest: Expr, most: Expr) -> tuple[Expr, Expr]:
        # The hazard rate levels off so slowly that a dear replacement pays only at a great age.
        low, high = super().repair_span(fewest, most)
        return low, larger(high, 1e6 * self.mean())
