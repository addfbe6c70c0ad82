"""What a model may ask of a lifetime."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence

import pyomo.environ as pyo

from maintopt.annotations import Expr, Model

# Turns an expression into a hidden named one, which Pyomo's writers then write only once.
Share = Callable[[Expr], Expr]


class Lifetime(ABC):
    """A distribution over a model's `Param`s. Ages may be expressions in variables.

    Whatever takes no age is an expression in `Param`s alone, and so may bound a variable.
    """

    def __init__(self, m: Model) -> None:
        self.m = m

    @abstractmethod
    def cumulative_hazard(self, age: Expr) -> Expr:
        """H(age): the failures expected by `age` under minimal repair."""

    @abstractmethod
    def age_at(self, hazard: Expr) -> Expr:
        """The age at which the cumulative hazard reaches `hazard`."""

    @abstractmethod
    def mean(self) -> Expr:
        """The mean time to failure."""

    @abstractmethod
    def mode(self) -> Expr:
        """The age at which the density peaks; zero where it only falls."""

    @abstractmethod
    def final_hazard_rate(self) -> Expr:
        """What the hazard rate tends to with age; it may be infinite."""

    @abstractmethod
    def steepness(self) -> Expr:
        """About the slope of log H against log age. It sizes search ranges, and nothing else."""

    @abstractmethod
    def restricted_means(self, ages: Sequence[Expr], share: Share) -> list[Expr]:
        """The integral of the reliability from zero to each age, to 1e-9 of its value."""

    def reliability(self, age: Expr) -> Expr:
        return pyo.exp(-self.cumulative_hazard(age))

    def failure_probability(self, age: Expr) -> Expr:
        return 1 - self.reliability(age)

    def landmark(self, hazard: Expr) -> Expr:
        """An age near `age_at(hazard)` that never overflows, for an end of a search range."""
        return self.age_at(hazard)

    def hazard_over(self, unit: Expr, spans: Iterable[tuple[Expr, Expr, Expr]]) -> Expr:
        """The sum of weight · (H(end · unit) - H(start · unit)) over (weight, start, end)."""
        hazard = self.cumulative_hazard
        return sum(w * (hazard(end * unit) - hazard(start * unit)) for w, start, end in spans)
