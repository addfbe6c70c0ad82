"""What a model may ask of a lifetime."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import ClassVar

import numpy as np
import pyomo.environ as pyo

from maintopt.annotations import Annotations, Expr, Model
from maintopt.formulations.algebra import choose, larger, smaller
from maintopt.formulations.lifetimes.quadrature import discounted_rule, integral, nodes_up_to
from maintopt.toolkit.expressions import TINY, NameSubexpression, total
from maintopt.toolkit.special import poisson_chances

# Powers of an age overflow soon after this, and real lives stay far below it.
MAX_SHAPE = 100


class Distribution(ABC):
    """A distribution over a model's `Param`s. Ages may be expressions in variables.

    Whatever takes no age, but for the mean, is in `Param`s alone, and so may bound a variable.
    """

    name: ClassVar[str] = ""
    # The least and the greatest shape at which the formulas hold, if there is a shape.
    shapes: ClassVar[tuple[float, float] | None] = (0, MAX_SHAPE)
    least_integrated_shape: ClassVar[float] = 0
    # Whether the hazard depends on the age only through age/scale.
    scale_free: ClassVar[bool] = True
    # Whether `hazard_asymptote` only grows without limit, and need not keep pace with the hazard.
    rough_asymptote: bool = False
    # Whether the formulas have a value at an age of 0.
    takes_zero: ClassVar[bool] = False
    # Whether the reliability may fall as slowly as a power.
    heavy_tailed: ClassVar[bool] = False
    # Where the panels of its integrals end.
    hazards_at_edges: ClassVar[tuple[float, ...]] = (0.01, 1, 6, 20, 40, 64)

    def __init__(self, m: Model, share: NameSubexpression) -> None:
        self.m, self.share = m, share
        self.shape, self.scale = m.component("shape"), m.component("scale")

    @abstractmethod
    def cumulative_hazard(self, age: Expr) -> Expr:
        """H(age): the failures expected by `age` under minimal repair."""

    @abstractmethod
    def hazard_rate(self, age: Expr) -> Expr:
        """h(age), the slope of the cumulative hazard."""

    @abstractmethod
    def inverse_cumulative_hazard(self, hazard: Expr) -> Expr:
        """About the age at which the cumulative hazard reaches `hazard`."""

    @abstractmethod
    def mode(self) -> Expr:
        """The age at which the density peaks; zero where it only falls."""

    @abstractmethod
    def final_hazard_rate(self) -> Expr:
        """What the hazard rate tends to with age; it may be infinite."""

    @abstractmethod
    def weibull_slope(self) -> Expr:
        """About the greatest slope of log H against log age. It only sizes search ranges."""

    def wear_out_slope(self) -> Expr:
        """The shape of a Weibull life whose reliability falls as steeply as this one's."""
        return self.weibull_slope()

    def hazard_asymptote(self, age: Expr) -> Expr | None:
        """H at great ages, up to terms that vanish. None where its own formula is that plain."""
        return None

    def restricted_mean_asymptote(self, age: Expr, mean: Expr) -> Expr:
        return mean

    def declare(self, about: Annotations, integrated: bool) -> None:
        """Tell the solvers which shapes and scales the formulas hold for."""
        # Beyond these a product of two ages can overflow, and a finite optimum would go unseen.
        about.require(
            pyo.inequality(1e-60, self.scale, 1e60),
            "scale is too large or too small: give the times in other units",
        )
        if self.shapes is None:
            if self.shape is not None:
                about.note(
                    f"shape has no effect: the lifetime is {self.name}.", abs(self.shape - 1) > 0
                )
            return
        least, most = self.shapes
        least = max(least, self.least_integrated_shape) if integrated else least
        if (least, most) != (0, MAX_SHAPE):
            text = f"shape must be at least {least:g} and at most {most:g} for a {self.name} life"
            about.require(pyo.inequality(least, self.shape, most), text)

    def declare_integrated(self, about: Annotations) -> None:
        """What `declare` adds for a lifetime that is `integrated`."""
        if self.shapes and self.least_integrated_shape > self.shapes[0]:
            least = self.least_integrated_shape
            text = f"shape must be at least {least:g} for a {self.name} life in this model"
            about.require(self.shape >= least, text)

    def note_infinite_mean(self, about: Annotations, mean: Expr) -> None:
        """For a model with renewals, in which a unit that lasts for ever costs nothing."""
        about.note(
            "This lifetime has no finite mean, so in the long run a unit that is left to fail is "
            "almost never replaced. Bound the interval by the ages for which you trust the "
            "lifetime.",
            when=larger(mean, 0) >= 1e300,
        )

    def note_fading_hazard(self, about: Annotations) -> None:
        """For a model with minimal repair, in which an old unit that never fails costs nothing."""
        about.note(
            "The hazard rate of this lifetime falls to zero with age, so in the long run a unit "
            "that is only repaired stops failing. Bound the interval by the ages for which you "
            "trust the lifetime.",
            when=larger(self.final_hazard_rate(), 0) <= 0,
        )

    def reliability(self, age: Expr) -> Expr:
        return pyo.exp(-self.cumulative_hazard(age))

    def failure_probability(self, age: Expr) -> Expr:
        return 1 - self.reliability(age)

    def hazard_over(self, unit: Expr, spans: Iterable[tuple[Expr, Expr, Expr]]) -> Expr:
        """The sum of weight · (H(end · unit) - H(start · unit)) over (weight, start, end)."""

        def hazard(multiple: Expr) -> Expr:
            if isinstance(multiple, int) and multiple == 0:
                return 0
            return self.cumulative_hazard((multiple + TINY) * unit)

        return sum(weight * (hazard(end) - hazard(start)) for weight, start, end in spans)

    def mean(self) -> Expr:
        """The mean time to failure; it may be infinite."""
        return self.share(integral(self.reliability, self._edges(), None, self.share))

    def restricted_means(self, ages: Sequence[Expr]) -> list[Expr]:
        """The integral of the reliability from zero to each age, to 1e-9 of its value."""
        edges = self._edges()
        return [integral(self.reliability, edges, age, self.share) for age in ages]

    def times_between_failures(self, count: int, age: Expr | None) -> list[Expr]:
        """The mean time up to `age` with just 0, 1, ... failures, under minimal repair.

        There are `count` of them. An `age` of None is infinite.
        """
        # In the root of the hazard, each Poisson chance is a bell of the same width.
        roots = np.arange(2.5, math.sqrt(count) + (14 if self.heavy_tailed else 7), 2)
        hazards = (*(h for h in self.hazards_at_edges if h < 6), *(roots**2).tolist())
        edges = [self.share(self._age_at_edge(hazard)) for hazard in hazards]
        rule = nodes_up_to(edges, age, self.share)
        rows = [poisson_chances(count, self.cumulative_hazard(at), weight) for at, weight in rule]
        times = [total(column) for column in zip(*rows, strict=True)]
        if age is None and self.heavy_tailed:
            times = [a + b for a, b in zip(times, self._power_tail(count, edges[-1]), strict=True)]
        return [self.share(time) for time in times]

    def _power_tail(self, count: int, last: Expr) -> list[Expr]:
        """What comes after the `last` age, if from there the reliability falls as a power."""
        hazard = self.share(self.cumulative_hazard(last))
        power = self.share((self.cumulative_hazard(2 * last) - hazard) / math.log(2))
        excess, tails = self.share(larger(power - 1, 1e-9)), [0]
        for chance in poisson_chances(count, hazard, last):
            tails.append(self.share((power * tails[-1] + chance) / excess))
        return [choose(power > 1 + 1e-9, tail, math.inf) for tail in tails[1:]]

    def _age_at_edge(self, hazard: float) -> Expr:
        return self.inverse_cumulative_hazard(hazard)

    def discounted(self, age: Expr | None, rate: Expr) -> tuple[Expr, Expr]:
        """The present values of the time run, and of a cost of 1 at a failure, up to `age`.

        An `age` of None is infinite.
        """
        rule, end = discounted_rule(self._edges(), age, rate, self.share)
        run, failed = [], []
        for node, weight in rule:
            worth = self.share(weight * pyo.exp(-rate * node))
            hazard = self.share(self.cumulative_hazard(node))
            run.append(worth * pyo.exp(-hazard))
            failed.append(worth * (1 - pyo.exp(-hazard)))
        # By parts, in which nothing cancels.
        at_end = pyo.exp(-rate * end) * self.failure_probability(end)
        return self.share(sum(run)), self.share(at_end + rate * sum(failed))

    def _edges(self) -> list[Expr]:
        return [
            self.share(self.inverse_cumulative_hazard(hazard)) for hazard in self.hazards_at_edges
        ]

    def bracket_age(self, hazard: Expr) -> Expr:
        """An age near the inverse cumulative hazard that never overflows, for a search range."""
        return self.inverse_cumulative_hazard(hazard)

    def repair_span(self, fewest: Expr, most: Expr) -> tuple[Expr, Expr]:
        """Ages around an optimum under minimal repair, at which a power law has this hazard."""
        return self.bracket_age(smaller(fewest, 0.1)), self.bracket_age(larger(most, 25))

    def points(self, usual: Expr) -> Expr:
        """The grid points for a range in which a power law needs the `usual` number.

        Any other hazard can bend, so that a minimum lies close to a maximum.
        """
        return larger(usual, 32)

    def corners(self) -> list[Expr]:
        """Ages at which a cost may turn too sharply for an even grid to notice."""
        return []
