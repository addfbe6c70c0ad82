"""Splits an expression over many blocks into sums of terms that each belong to one."""

from collections.abc import Sequence
from dataclasses import dataclass

import pyomo.core.expr as expr
import pyomo.environ as pyo
from pyomo.common.numeric_types import native_types

from maintopt.annotations import Component, Expr, Model
from maintopt.errors import InputError
from maintopt.studies.fleet.coupling import Totals
from maintopt.toolkit.approximation import Approximation

# What an expression depends on, if it is not the number of one asset.
_NOTHING, _SEVERAL = -1, -2


@dataclass(frozen=True)
class Term:
    """One asset's term of a sum."""

    total: int
    weight: float
    expression: Expr


class Splitter:
    """A variable of the fleet as a whole is listed in `free`, and counts as one more asset."""

    def __init__(self, blocks: Sequence[Model]) -> None:
        self.totals, self.free = Totals(), list[Component]()
        self.terms: list[list[Term]] = [[] for _ in blocks]
        self._assets = {id(block): asset for asset, block in enumerate(blocks)}
        self._owners: dict[int, tuple[int, Expr]] = {}

    def outer(self, root: Expr) -> Expr:
        """The same value as a function of new totals."""
        outer, total, pending = 0.0, None, [(1.0, root)]
        while pending:
            weight, item = pending.pop()
            owner = self._owner(item)
            if owner == _NOTHING:
                outer += weight * pyo.value(item)
            elif (inner := self._linear(item, owner)) is not None:
                pending += [(weight * factor, part) for factor, part in reversed(inner)]
            elif owner == _SEVERAL:
                outer += weight * self._nonlinear(item)
            else:
                total = total or self.totals.new()
                self.terms[owner].append(Term(total[0], weight, item))
        return outer + total[1] if total else outer

    def _linear(self, item: Expr, owner: int) -> list[tuple[float, Expr]] | None:
        if item.is_named_expression_type():
            # An integral stays whole, with its error estimate.
            whole = self._home(item) == owner or (isinstance(item, Approximation) and owner >= 0)
            return None if whole else [(1.0, item.expr)]
        if isinstance(item, expr.SumExpression):
            return [(1.0, part) for part in item.args]
        if isinstance(item, expr.NegationExpression):
            return [(-1.0, item.args[0])]
        if isinstance(item, expr.ProductExpression | expr.DivisionExpression):
            left, right = item.args
            if self._owner(right) == _NOTHING:
                power = 1 if isinstance(item, expr.ProductExpression) else -1
                return [(pyo.value(right) ** power, left)]
            if self._owner(left) == _NOTHING and isinstance(item, expr.ProductExpression):
                return [(pyo.value(left), right)]
        return None

    def _nonlinear(self, item: Expr) -> Expr:
        """A product of assets' terms is the exponential of a sum, which keeps it separable."""
        factors, pending, scale = [], [item], 1.0
        while pending:
            factor = pending.pop()
            if self._owner(factor) == _NOTHING:
                scale *= pyo.value(factor)
            elif isinstance(factor, expr.ProductExpression) and self._owner(factor) == _SEVERAL:
                pending += factor.args
            else:
                factors.append(factor)
        logarithm = None
        if all(0 <= self._owner(factor) < len(self._assets) for factor in factors):
            logarithm = sum(pyo.log(factor) for factor in factors)
        elif isinstance(item, expr.UnaryFunctionExpression) and item.getname() == "exp":
            logarithm = item.args[0]
        if logarithm is None:
            return item.create_node_with_local_data(tuple(map(self.outer, item.args)))
        inner = self.outer(logarithm)
        if id(inner) not in self.totals.positions:
            return scale * pyo.exp(inner)
        self.totals.products[self.totals.positions[id(inner)]] = True
        return scale * inner

    def _home(self, component: Component) -> int | None:
        block = component.parent_block() if hasattr(component, "parent_block") else None
        while block is not None and id(block) not in self._assets:
            block = block.parent_block()
        return None if block is None else self._assets[id(block)]

    def _owner(self, root: Expr) -> int:
        # A loop, since a product over many assets is as deep as they are many.
        owners, pending = self._owners, [root]
        while pending:
            item = pending[-1]
            if id(item) in owners:
                pending.pop()
            elif (owner := self._leaf_owner(item)) is not None:
                owners[id(item)] = owner, item
            elif missing := [child for child in item.args if id(child) not in owners]:
                pending += missing
            else:
                found = {owners[id(child)][0] for child in item.args} - {_NOTHING}
                owners[id(item)] = (
                    max(found, default=_NOTHING) if len(found) < 2 else _SEVERAL,
                    item,
                )
        return owners[id(root)][0]

    def _leaf_owner(self, item: Expr) -> int | None:
        if type(item) in native_types or not item.is_potentially_variable():
            return _NOTHING
        if item.is_named_expression_type():
            return self._home(item)
        if item.is_expression_type():
            return None
        if item.fixed:
            return _NOTHING
        if (home := self._home(item)) is not None:
            return home
        if item.lb is None or item.ub is None:
            raise InputError(f"'{item.name}' belongs to no asset, so it needs both bounds")
        self.free.append(item)
        self.terms.append([])
        return len(self.terms) - 1
