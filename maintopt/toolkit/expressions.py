"""Shares, walks, evaluates and copies Pyomo expressions, visiting each subexpression once."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pyomo.core.expr as nodes
import pyomo.environ as pyo
from pyomo.core.base.expression import ExpressionData

from maintopt.annotations import Expr

# Turns an expression into a hidden named one, which Pyomo's writers then write only once.
NameSubexpression = Callable[[Expr], Expr]

# Keeps a base or a divisor off zero, and is lost in any sum that matters.
TINY = 1e-100

_FOR_ARRAYS: tuple[tuple[type, Callable[..., Any]], ...] = (
    (nodes.Expr_ifExpression, np.where),
    (nodes.MaxExpression, np.maximum),
    (nodes.MinExpression, np.minimum),
)


class Shared(ExpressionData):  # type: ignore[misc]
    """A named expression that belongs to no block, and so is copied with whatever uses it."""

    __slots__ = ()

    def create_node_with_local_data(self, values: Sequence[Expr], classtype: Any = None) -> Expr:
        return Shared(*values)

    def rewrite(self, change: Callable[[Expr], Expr]) -> None:
        """Apply `change` to every expression that it holds, in place."""
        self.set_value(change(self.args[0]))

    def getname(self, *args: Any, **options: Any) -> str:
        return f"subexpression_{id(self):x}"


def share(expression: Expr) -> Expr:
    """An expression that is used many times. One without variables stays legal in a bound."""
    if not nodes.is_potentially_variable(expression) or not is_operation(expression):
        return expression
    return expression if expression.is_named_expression_type() else Shared(expression)


def positive_part(x: Expr) -> Expr:
    """max(x, 0). The outer `abs` stops a factor from being multiplied in, and so keeps 0 exact."""
    return abs(x + abs(x)) / 2


def smaller_positive(first: Expr, second: Expr) -> Expr:
    """The minimum of two positive expressions that may hold variables.

    Global solvers have `abs` but no `min`, and (x + y - |x - y|)/2 cancels where y dwarfs x.
    """
    return 2 * first * second / (first + second + abs(first - second))


def is_number(item: Expr) -> bool:
    return not hasattr(item, "is_expression_type")


def is_operation(item: Expr) -> bool:
    return not is_number(item) and bool(item.is_expression_type())


def post_order(roots: Iterable[Expr]) -> list[Expr]:
    """Every distinct subexpression but the numbers, each after its arguments."""
    found: list[Expr] = []
    seen: set[int] = set()
    pending = [(root, False) for root in roots]
    while pending:
        item, expanded = pending.pop()
        if expanded:
            found.append(item)
        elif not is_number(item) and id(item) not in seen:
            seen.add(id(item))
            pending.append((item, True))
            if item.is_expression_type():
                pending += [(argument, False) for argument in item.args]
    return found


def evaluate(roots: Sequence[Expr], leaf: Callable[[Expr], Any]) -> list[Any]:
    """Pyomo's `value` in NumPy, where `leaf` gives each variable's and `Param`'s array."""
    known: dict[int, Any] = {}

    def value(item: Expr) -> Any:
        return np.float64(item) if is_number(item) else known[id(item)]

    for item in post_order(roots):
        if item.is_expression_type():
            known[id(item)] = _numeric(item, [value(argument) for argument in item.args])
        else:
            known[id(item)] = np.asarray(item() if item.is_constant() else leaf(item), float)[()]
    return [value(root) for root in roots]


def _numeric(item: Expr, arguments: list[Any]) -> Any:
    if isinstance(item, nodes.UnaryFunctionExpression):
        return getattr(np, item.getname())(*arguments)
    for kind, function in _FOR_ARRAYS:
        if isinstance(item, kind):
            return function(*arguments)
    return item._apply_operation(arguments)


class Substitution:
    """Copies `roots` with other expressions in place of `targets`, and keeps all else shared."""

    def __init__(self, roots: Sequence[Expr], targets: Sequence[Expr]) -> None:
        self._roots, self._targets = roots, [id(target) for target in targets]
        changing = set(self._targets)
        self.affected: list[Expr] = []
        for item in post_order(roots):
            if id(item) not in changing and is_operation(item):  # noqa: SIM102
                if any(id(argument) in changing for argument in item.args):
                    changing.add(id(item))
                    self.affected.append(item)

    def __call__(self, replacements: Sequence[Expr]) -> list[Expr]:
        new = dict(zip(self._targets, replacements, strict=True))
        for item in self.affected:
            new[id(item)] = _rebuilt(item, [new.get(id(each), each) for each in item.args])
        return [new.get(id(root), root) for root in self._roots]


def _rebuilt(item: Expr, arguments: list[Expr]) -> Expr:
    if all(map(is_number, arguments)):
        with np.errstate(all="ignore"):
            return float(_numeric(item, [np.float64(each) for each in arguments]))
    if item.is_named_expression_type():
        return share(arguments[0])
    if isinstance(item, nodes.AbsExpression):
        return abs(arguments[0])
    if isinstance(item, nodes.UnaryFunctionExpression):
        return getattr(pyo, item.getname())(*arguments)
    if isinstance(item, nodes.SumExpression):
        return total(arguments)
    if isinstance(item, nodes.ProductExpression | nodes.DivisionExpression | nodes.PowExpression):
        kind = next(k for k in _BINARY if isinstance(item, k))
        return kind(tuple(arguments))
    return item.create_node_with_local_data(tuple(arguments))


_BINARY = (nodes.ProductExpression, nodes.DivisionExpression, nodes.PowExpression)


def total(terms: Iterable[Expr]) -> Expr:
    """One flat sum, which leaves any sum among its terms whole."""
    listed = list(terms)
    return sum(listed) if all(map(is_number, listed)) else nodes.SumExpression(listed)


def is_same(first: Expr, second: Expr) -> bool:
    """Whether two expressions are written alike."""
    if is_number(first) or is_number(second):
        return is_number(first) and is_number(second) and bool(first == second)
    if first is second or not is_operation(first) or first.is_named_expression_type():
        return first is second
    alike = type(first) is type(second) and first.getname() == second.getname()
    return alike and first.nargs() == second.nargs() and all(map(is_same, first.args, second.args))
