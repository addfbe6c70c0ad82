"""Reads an expression as a linear combination of its nonlinear parts."""

from collections import defaultdict
from collections.abc import Iterable
from typing import TypeAlias

from maintopt.solvers.algebra.graph import Graph, Node

# The coefficient of each atom. The constant term's atom is the graph's `one`.
Form: TypeAlias = dict[Node, Node]


class LinearForms:
    """Linear forms whose coefficients do not depend on `variables`, and whose atoms all do.

    Unlike `Factoring`, this leaves each atom the node that it was, and lets like terms cancel.
    """

    def __init__(self, graph: Graph, variables: Iterable[Node]) -> None:
        self.graph, self._variables = graph, set(variables)
        self._varies: list[bool] = []
        self.known: dict[Node, Form] = {}

    def varies(self, node: Node) -> bool:
        flags, args = self._varies, self.graph.args
        for new in range(len(flags), node + 1):
            flags.append(new in self._variables or any(map(flags.__getitem__, args[new])))
        return flags[node]

    def __call__(self, root: Node) -> Form:
        pending = [root]
        while pending:
            node = pending[-1]
            if node in self.known:
                pending.pop()
            elif not self.varies(node):
                self.known[node] = {self.graph.one: node}
            elif (parts := self.parts(node)) is None:
                self.known[node] = {node: self.graph.one}
            elif missing := [part for _, _, part in parts if part not in self.known]:
                pending += missing
            else:
                self.known[node] = self.combine((op, c, self.known[part]) for op, c, part in parts)
        return self.known[root]

    def parts(self, node: Node) -> list[tuple[str, Node, Node]] | None:
        """A linear node's operands, each with how it is scaled and by what. None for an atom."""
        graph = self.graph
        op, args = graph.ops[node], graph.args[node]
        if op == "add":
            return [("indicator_mul", graph.one, term) for term in args]
        if op == "neg":
            return [("indicator_mul", graph.constant(-1), args[0])]
        if op in ("mul", "indicator_mul"):
            for factor, other in (args, args[::-1]):
                if not self.varies(factor):
                    return [("indicator_mul", factor, other)]
        if op == "div" and not self.varies(args[1]):
            return [("div", args[1], args[0])]
        if op == "if" and not self.varies(args[0]):
            otherwise = graph.apply("eq", args[0], graph.zero)
            then = graph.subtract(graph.one, otherwise)
            return [("indicator_mul", then, args[1]), ("indicator_mul", otherwise, args[2])]
        if op == "log" and graph.ops[args[0]] == "exp":
            return [("indicator_mul", graph.one, graph.args[args[0]][0])]
        return None

    def combine(self, scaled: Iterable[tuple[str, Node, Form]]) -> Form:
        graph = self.graph
        gathered: dict[Node, list[Node]] = defaultdict(list)
        for op, factor, form in scaled:
            for atom, c in form.items():
                c = graph.apply(op, *((c, factor) if op == "div" else (factor, c)))
                terms = gathered[atom]
                if terms and (opposite := graph.apply("neg", c)) in terms:
                    terms.remove(opposite)
                else:
                    terms.append(c)
        added = ((atom, graph.add(terms)) for atom, terms in gathered.items())
        return {atom: c for atom, c in added if c != graph.zero}

    def join(self, form: Form) -> Node:
        return self.graph.add(
            self.graph.apply("indicator_mul", c, atom) for atom, c in form.items()
        )
