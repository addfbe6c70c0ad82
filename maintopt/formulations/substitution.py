"""Replacing leaves in Pyomo expressions, and comparing models.

Pyomo's own visitors walk an expression as a tree. These visit a shared node once, and keep it
shared, which the annotations rely on.
"""

from collections.abc import Callable, Iterable
from dataclasses import fields, is_dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import (
    MonomialTermExpression,
    PowExpression,
    ProductExpression,
    SumExpression,
    UnaryFunctionExpression,
)

from maintopt.annotations import Component, Expr, Model, annotations_of, stated_bounds
from maintopt.toolkit.approximation import Approximation
from maintopt.toolkit.expressions import Shared, post_order

_WRITTEN = (pyo.Expression, pyo.Objective, pyo.Constraint)


def _is_operation(item: Any) -> bool:
    is_expression = getattr(item, "is_expression_type", None)
    return is_expression is not None and not isinstance(item, type) and is_expression()


def _is_named(item: Any) -> bool:
    return _is_operation(item) and item.is_named_expression_type()


class _Fold:
    """A value for each node, from those of its arguments. It does not recurse."""

    def __init__(self, combine: Callable[[Any, list[Any] | None], Any], into_named: bool) -> None:
        self._combine, self._into_named = combine, into_named
        # Each node is held beside its value, so that no other takes its id.
        self.known: dict[int, tuple[Any, Any]] = {}

    def __call__(self, root: Any) -> Any:
        known, pending = self.known, [root]
        while pending:
            item = pending[-1]
            if id(item) in known:
                pending.pop()
            elif not _is_operation(item) or (_is_named(item) and not self._into_named):
                known[id(item)] = item, self._combine(item, None)
            elif missing := [child for child in item.args if id(child) not in known]:
                pending += missing
            else:
                known[id(item)] = item, self._combine(item, [known[id(c)][1] for c in item.args])
        return known[id(root)][1]


def _is_zero_to_a_positive_variable(base: Any, exponent: Any) -> bool:
    return type(base) in (int, float) and base == 0 and (getattr(exponent, "lb", None) or 0) > 0


def _rebuilt(item: Any, args: list[Any] | None) -> Any:
    if args is None or all(new is old for new, old in zip(args, item.args, strict=True)):
        return item
    if item.is_named_expression_type():
        return args[0]
    if isinstance(item, PowExpression) and _is_zero_to_a_positive_variable(*args):
        return 0  # Its derivative would be 0 * log(0).
    # Pyomo's linear nodes take only a coefficient and a variable.
    if isinstance(item, MonomialTermExpression):
        return ProductExpression(tuple(args))
    if isinstance(item, SumExpression):
        return SumExpression(args)
    return item.create_node_with_local_data(tuple(args))


def substitution(pairs: Iterable[tuple[Component, Expr]]) -> _Fold:
    """A function that copies an expression with the first of each pair replaced by the second."""
    fold = _Fold(_rebuilt, into_named=True)
    fold.known.update((id(old), (old, new)) for old, new in pairs)
    return fold


def occurrences(leaves: dict[str, Component]) -> Callable[[Expr], frozenset[str]]:
    """A function that gives the names of those `leaves` that an expression holds."""
    fold = _Fold(lambda _, args: frozenset().union(*args or ()), into_named=True)
    fold.known.update((id(leaf), (leaf, frozenset({name}))) for name, leaf in leaves.items())
    return fold


def written_parts(model: Model) -> list[Component]:
    """Every named expression, objective and constraint, in inactive blocks and disjuncts too."""
    blocks = [pyo.Block, *(kind for kind in model.collect_ctypes() if issubclass(kind, pyo.Block))]
    return list(model.component_data_objects(_WRITTEN, descend_into=tuple(set(blocks))))


def replace_everywhere(model: Model, pairs: Iterable[tuple[Component, Expr]]) -> None:
    """Substitute in the model's equations and in its annotations, in place."""

    def combine(item: Any, args: list[Any] | None) -> Any:
        if isinstance(item, Shared):  # The toolkit's named expressions are in no block.
            item.rewrite(replaced)
        return _rebuilt(item, args)

    replaced = _Fold(combine, into_named=False)
    replaced.known.update(substitution(pairs).known)
    for part in written_parts(model):
        if (new := replaced(part.expr)) is not part.expr:
            part.set_value(new)

    def visit(item: Any) -> Any:
        if type(item) in (list, tuple):
            return type(item)(map(visit, item))
        if not is_dataclass(item) or type(item).__module__ != type(about).__module__:
            return replaced(item)
        for each in fields(item):
            setattr(item, each.name, visit(getattr(item, each.name)))
        return item

    visit(about := annotations_of(model))


def with_names(expression: Expr) -> Expr:
    """A copy to print, in which each named expression stands as its name."""

    def combine(item: Any, args: list[Any] | None) -> Any:
        if not _is_named(item):
            return _rebuilt(item, args)
        stand_in = pyo.Var(name=_label(item))
        stand_in.construct()
        return stand_in

    return _Fold(combine, into_named=False)(expression)


def _label(component: Component) -> str:
    """A name, which the shared terms of a lifetime or of the toolkit do not have."""
    whole = component.parent_component()
    return str(component.name) if whole is not None and whole.index_set().isfinite() else "…"


def expression_hash(into_named: bool = False) -> _Fold:
    """A function that is equal for expressions that are written alike, in any two models."""

    def combine(item: Any, args: list[int] | None) -> int:
        if args is not None:
            is_function = isinstance(item, UnaryFunctionExpression)
            return hash((item.getname() if is_function else type(item), *args))
        return hash(_label(item) if hasattr(item, "parent_component") else repr(item))

    return _Fold(combine, into_named)


def structure_hash(model: Model, but: Iterable[str]) -> int:
    """Equal for two models that differ only in hints and in the values of the `Param`s named."""
    of, about, ignored = expression_hash(into_named=True), annotations_of(model), set(but)
    for item in post_order(part.expr for part in written_parts(model)):
        # How finely an integral is written follows from the values, and does not count.
        if isinstance(item, Approximation) and item.function.body is not None:
            of.known[id(item)] = item, hash(tuple(map(of, (item.function.body, *item.rule.ends))))
    found: list[object] = [of(part.expr) for part in written_parts(model)]
    for param in model.component_objects(pyo.Param):
        if param.mutable and param.name not in ignored:
            found += [repr(member.value) for member in param.values()]
    searched = {id(search.variable) for search in about.searches}
    for variable in model.component_data_objects(pyo.Var):
        if id(variable) not in searched and id(variable.parent_component()) not in searched:
            found += map(of, stated_bounds(variable))
        found.append(variable.value if variable.fixed else None)
    found += [of(search.high) for search in about.searches if search.capped]
    found += [of(when) for _, when in about.voids]
    found += [of(value) for _, value in about.limit.quantities] if about.limit else []
    return hash(tuple(found))
