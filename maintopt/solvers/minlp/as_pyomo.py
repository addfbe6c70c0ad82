"""A MINLP as a new Pyomo model, of nothing but numbers, variables and plain algebra."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

from maintopt.annotations import Component, Expr, Model
from maintopt.solvers.algebra.graph import Graph, Node
from maintopt.solvers.algebra.operations import FUNCTIONS
from maintopt.solvers.minlp.scaled import Column, arithmetic

_OPERATIONS = arithmetic(
    **{name: getattr(pyo, name) for name in FUNCTIONS},
    abs=abs,
    add=lambda *terms: sum(terms),
    le=lambda x, y: pyo.Expr_if(x <= y, 1, 0),
    lt=lambda x, y: pyo.Expr_if(x < y, 1, 0),
    eq=lambda x, y: pyo.Expr_if(x == y, 1, 0),
    **{"if": lambda test, then, otherwise: pyo.Expr_if(test == 0, otherwise, then)},
)


class Builder:
    """A Pyomo `model` with a variable for each column. `[node]` gives an output in their terms."""

    def __init__(self, graph: Graph, columns: Sequence[Column], outputs: list[Node]) -> None:
        self.model: Model = pyo.ConcreteModel()
        self.variables = [self.add(column.name, _variable(column)) for column in columns]
        self._written: dict[Node, Any] = dict(graph.constants)
        self._written.update(zip((c.node for c in columns), self.variables, strict=True))
        nodes = [node for node in graph.below(outputs) if node not in self._written]
        uses = Counter(argument for node in nodes for argument in graph.args[node])
        shared = self.add("shared", pyo.Expression(pyo.Any))
        for node in nodes:
            written = _OPERATIONS[graph.ops[node]](*(self._written[a] for a in graph.args[node]))
            # A named expression is written to an .nl file once, however often it is used.
            self._written[node] = shared.add(node, written) if uses[node] > 1 else written

    def __getitem__(self, node: Node) -> Expr:
        return self._written[node]

    def add(self, name: str, component: Component) -> Component:
        """Add it under the nearest name that is one word and is free."""
        name = re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_") or "x"
        while hasattr(self.model, name):
            name += "_"
        self.model.add_component(name, component)
        return component


def _variable(column: Column) -> Component:
    ends = tuple(end if math.isfinite(end) else None for end in (column.low, column.high))
    domain = pyo.Reals
    if column.integer:
        domain = pyo.Binary if ends == (0, 1) else pyo.Integers
    return pyo.Var(domain=domain, bounds=ends, initialize=column.start)
