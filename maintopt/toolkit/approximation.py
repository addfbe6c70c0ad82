"""A finite formula that stands for an integral or a sum, with an estimate of its error."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import pyomo.environ as pyo
from pyomo.core.expr import InequalityExpression

from maintopt.annotations import Expr
from maintopt.errors import InputError, ModelError, quote
from maintopt.toolkit.expressions import (
    Shared,
    Substitution,
    is_number,
    is_operation,
    is_same,
    post_order,
    share,
    total,
)

# Of the integral or the sum of the magnitudes.
TOLERANCE = 1e-8
# The fault of a formula that overflows or has no value.
UNDEFINED = "undefined"


class Point(NamedTuple):
    """A node of a rule. `exact` are its distances from the ends, free of rounding."""

    at: Expr
    weight: Expr
    exact: tuple[Expr, ...] = ()


@dataclass(frozen=True, eq=False)
class Rule(ABC):
    """A weighted sum of a function's values between `ends`. A refinement is another rule."""

    failure: ClassVar[str]
    is_exact: ClassVar[bool] = False
    ends: tuple[Expr, ...]

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def points(self) -> Iterator[Point]: ...

    @abstractmethod
    def errors(self, terms: list[Expr]) -> dict[str, Expr]:
        """Estimates of the absolute error by its cause, from the weighted values."""

    def remedies(self, fault: str) -> Sequence["Rule"]:
        """The rules to try against a cause of error, the likeliest first."""
        return ()

    def distances(self, variable: Expr) -> Sequence[Expr]:
        """How a function would write each of `Point.exact`."""
        return ()

    @property
    def key(self) -> tuple[object, ...]:
        """What tells it from its remedies."""
        return ()


class Estimate(NamedTuple):
    """The part of an error that `fault` of the rule of `source` causes."""

    source: "Approximation"
    fault: str
    error: Expr


class Function:
    """A user's function, called once on a placeholder so that a copy of the model can refine it.

    One that needs a number, as `math.factorial` does, is kept only until the call returns.
    """

    def __init__(self, function: Callable[[Expr], Expr], *, symbolic: bool = True) -> None:
        if not callable(function) or not is_number(function):
            raise ModelError(
                f"expected a function, as in `lambda t: ...`, not {quote(str(function))}"
            )
        self.variable = pyo.Var(name="the argument of an integral or a series")
        self.variable.construct()
        self.body: Expr = None
        self.direct: Callable[[Expr], Expr] | None = function
        if symbolic:
            try:
                self.body, self.direct = function(self.variable), None
            except InputError:
                raise
            except Exception:  # A true mistake is raised again at the first node.
                return

    @property
    def is_callable(self) -> bool:
        return self.direct is not None or self.body is not None

    @property
    def size(self) -> int:
        """The number of operations that each node of a rule adds."""
        return 3 + len(self._affected())

    @property
    def is_nested(self) -> bool:
        """Whether it depends on the argument of another integral or series."""
        others = (item for item in post_order([self.body]) if item is not self.variable)
        return any(item.is_variable_type() and item.parent_block() is None for item in others)

    @property
    def is_smooth(self) -> bool:
        """Whether its values between whole numbers can stand for those at whole numbers."""
        names = {item.getname() for item in self._affected()}
        return self.body is not None and names.isdisjoint(("sin", "cos", "tan", "floor", "ceil"))

    def inner(self) -> list["Approximation"]:
        """The approximations in the body that depend on the argument."""
        return [item for item in self._affected() if isinstance(item, Approximation)]

    def _affected(self) -> list[Expr]:
        return Substitution([self.body], [self.variable]).affected


class Approximation(Shared):
    """A named expression that holds a rule's sum, and can write it again by a finer rule.

    `magnitude` is the sum of the terms' absolute values, which `estimates` are held against.
    `improper` is the same integral with no upper end, once a limit has needed that.
    """

    __slots__ = ("estimates", "function", "improper", "magnitude", "rule")

    def __init__(self, function: Function, rule: Rule) -> None:
        super().__init__()
        self.function, self.rule = function, rule
        self.improper: Approximation | None = None
        self.write()

    @property
    def error(self) -> Expr:
        return total(estimate.error for estimate in self.estimates)

    @property
    def is_accurate(self) -> Expr:
        """A relation, which fails also where the formula has no value."""
        return InequalityExpression((self.error, TOLERANCE * self.magnitude), False)

    def write(self) -> None:
        function, points = self.function, list(self.rule.points())
        inherited = [] if function.direct else _propagated(function)
        if function.direct:
            rows = [[_checked(function.direct(point.at))] for point in points]
        else:
            written = self.rule.distances(function.variable)
            exact = [
                (item, at)
                for item in post_order([function.body])
                for at, distance in enumerate(written)
                if is_operation(item) and is_same(item, distance)
            ]
            roots = [_checked(function.body), *(each.error for each in inherited)]
            copy = Substitution(roots, [function.variable, *(item for item, _ in exact)])
            rows = [copy([share(p.at), *(share(p.exact[at]) for _, at in exact)]) for p in points]
        weights = [point.weight for point in points]
        terms = [share(weight * row[0]) for weight, row in zip(weights, rows, strict=True)]
        self.set_value(total(terms))
        self.magnitude = total(map(abs, terms))
        self.estimates = [Estimate(self, *pair) for pair in self.rule.errors(terms).items()]
        for at, each in enumerate(inherited, start=1):
            spread = (abs(weight) * row[at] for weight, row in zip(weights, rows, strict=True))
            self.estimates.append(each._replace(error=total(spread)))

    def rewrite(self, change: Callable[[Expr], Expr]) -> None:
        super().rewrite(change)
        self.improper = None
        self.magnitude, self.function.body = change(self.magnitude), change(self.function.body)
        self.estimates = [each._replace(error=change(each.error)) for each in self.estimates]
        self.rule = replace(self.rule, ends=tuple(map(change, self.rule.ends)))

    @property
    def size(self) -> int:
        """About its number of operations."""
        return len(self.rule) * self.function.size

    def rules(self) -> list[tuple["Approximation", Rule]]:
        """Its own rule, and then those of the approximations nested in it."""
        sources = {id(each.source): each.source for each in self.estimates}
        return [(source, source.rule) for source in sources.values()]

    def restore(self, rules: Sequence[tuple["Approximation", Rule]]) -> None:
        """Write it again with these rules for itself, or for what is nested in it."""
        changed = {id(source): rule for source, rule in rules if rule is not source.rule}
        for source, _ in self.rules()[::-1]:
            if any(id(inner) in changed for inner, _ in source.rules()):
                source.rule = changed.get(id(source), source.rule)
                source.write()


def _propagated(function: Function) -> list[Estimate]:
    """How far each error of an inner approximation moves the function."""
    found = []
    for inner in function.inner():
        shifted = Substitution([function.body], [inner])
        for each in inner.estimates:
            (moved,) = shifted([Shared(inner + each.error)])
            found.append(each._replace(error=abs(moved - function.body)))
    return found


def _checked(value: Expr) -> Expr:
    if is_number(value):
        try:
            return float(value)
        except (TypeError, ValueError):
            pass
    elif value.is_numeric_type():
        return value
    raise ModelError(f"the function must return a number or an expression, not {quote(value)}")
