"""Discrete decisions: a sum of as many terms as a decision says, and a choice from a list."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import ClassVar

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr import is_potentially_variable

from maintopt.annotations import Component, Expr, annotations_of
from maintopt.errors import ModelError, quote
from maintopt.toolkit.approximation import Approximation, Function, Point, Rule
from maintopt.toolkit.expressions import is_number, positive_part, post_order, share

_MOST_TERMS = 10_000


def sum_below(n: Expr, term: Callable[[int], Expr]) -> Expr:
    """The sum of term(j) over 0 <= j < n, for an integer decision `n` with an upper bound.

    `n` may also be an expression in such decisions. `term` is called with each j as an `int`.
    """
    if is_number(n):
        if not float(n).is_integer():
            raise ModelError(f"sum_below needs a whole number of terms, not {quote(n)}")
        return sum(term(j) for j in range(int(n)))
    variables = [item for item in post_order([n]) if item.is_variable_type()]
    if not variables or not all(variable.is_integer() for variable in variables):
        raise ModelError(
            f"sum_below needs an integer decision, and {n} is none. Give a Var the domain "
            "pyo.Integers, or pass the number of a structural parameter."
        )
    most = compute_bounds_on_expr(n, ignore_fixed=True)[1]
    if most is None or most > _MOST_TERMS:
        raise ModelError(f"sum_below needs an upper bound on {n}, of {_MOST_TERMS:,} at most")
    function = Function(term, symbolic=False)
    result = Approximation(function, Switched((share(n),), max(math.floor(most + 1e-9), 1)))
    function.direct = None
    return result


@dataclass(frozen=True, eq=False)
class Switched(Rule):
    """The first `most` terms, each with a weight of 1 while it lies below the end, and else 0."""

    failure: ClassVar = (
        "A sum_below has too few terms: its decision has passed the upper bound that it had when "
        "the sum was written."
    )
    is_exact: ClassVar = True
    most: int

    def __len__(self) -> int:
        return self.most

    def points(self) -> Iterator[Point]:
        # Exact at every integer, so no binary variables are needed.
        n = self.ends[0]
        return (Point(j, (abs(n - j) - abs(n - j - 1) + 1) / 2) for j in range(self.most))

    def errors(self, terms: list[Expr]) -> dict[str, Expr]:
        return {"length": 1e300 * positive_part(self.ends[0] - self.most)}


def one_of(variable: Component, values: Iterable[Expr]) -> Expr:
    """Restrict a decision to `values`, which are numbers or expressions in parameters.

    It adds a binary variable for each value, and the constraint `NAME_one_of`, beside the
    decision. That constraint's relation is also the result.
    """
    if not isinstance(variable, pyo.Var | pyo.Var._ComponentDataClass) or variable.is_indexed():
        raise ModelError(f"one_of needs a single Var, not {quote(str(variable))}")
    block, name = variable.parent_block(), variable.local_name
    if block is None:
        raise ModelError("one_of needs a Var that has been added to a model")
    listed = _allowed(name, values)
    name = "".join(c if c.isalnum() else "_" for c in name).rstrip("_")

    def add(suffix: str, component: Component) -> Component:
        block.add_component(unique_component_name(block, f"{name}_{suffix}"), component)
        return component

    chosen = add("chosen", pyo.Var(range(len(listed)), domain=pyo.Binary, initialize=0))
    chosen[0].set_value(1)
    once = add("chosen_once", pyo.Constraint(expr=sum(chosen.values()) == 1))
    relation = variable == sum(value * chosen[at] for at, value in enumerate(listed))
    add("one_of", pyo.Constraint(expr=relation, doc=f"{name} is one of the listed values"))
    for owner in {id(each): each for each in (block, block.model())}.values():
        annotations_of(owner).hide(chosen, once)
    return relation


def _allowed(name: str, values: Iterable[Expr]) -> list[Expr]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise ModelError(f"one_of needs a list of values for {name}, not {quote(values)}")
    found: dict[object, Expr] = {}
    for value in values:
        if not is_number(value):
            if is_potentially_variable(value):
                raise ModelError(f"a value of {name} in one_of cannot hold a decision: {value}")
            found["expression", id(value)] = value
        elif isinstance(value, str) or not hasattr(value, "__float__") or not math.isfinite(value):
            raise ModelError(f"a value of {name} in one_of must be a number, not {quote(value)}")
        else:
            found[float(value)] = float(value)
    if not found:
        raise ModelError(f"one_of needs at least one value for {name}")
    return list(found.values())
