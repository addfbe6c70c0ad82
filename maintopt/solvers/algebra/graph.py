"""Expressions as one shared graph, in which equal sub-expressions are one node."""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

from maintopt.solvers.algebra.operations import NUMPY

Node: TypeAlias = int

# What a node depends on, as bits.
PARAMETER, INTEGER, CONTINUOUS, LIMIT = 1, 2, 4, 8


class Graph:
    """Nodes are numbered as they are made, so each comes after its arguments."""

    def __init__(self) -> None:
        self.ops: list[str] = []
        self.args: list[tuple[Node, ...]] = []
        self.depends: list[int] = []
        self.constants: dict[Node, float] = {}
        self._known: dict[tuple[str, object], Node] = {}
        self.zero = self.constant(0.0)
        self.one = self.constant(1.0)

    def copy(self) -> "Graph":
        twin = Graph()
        twin.ops, twin.args, twin.depends = self.ops[:], self.args[:], self.depends[:]
        twin.constants, twin._known = dict(self.constants), dict(self._known)
        return twin

    def constant(self, value: float) -> Node:
        value = float(value) + 0.0
        node = self._node(("constant", value.hex()), (), 0)
        self.constants[node] = value
        return node

    def leaf(self, depends: int) -> Node:
        """A new input."""
        return self._node(("leaf", len(self.ops)), (), depends)

    def apply(self, op: str, *args: Node) -> Node:
        depends = LIMIT if op == "tends" else 0
        for argument in args:
            depends |= self.depends[argument]
        if not depends:
            with np.errstate(all="ignore"):
                return self.constant(NUMPY[op](*(np.float64(self.constants[a]) for a in args)))
        simpler = self._simplify(op, args)
        return self._node((op, args), args, depends) if simpler is None else simpler

    def add(self, terms: Iterable[Node]) -> Node:
        kept = [term for term in terms if term != self.zero]
        if len(kept) < 2:
            return kept[0] if kept else self.zero
        return self.apply("add", *kept)

    def subtract(self, left: Node, right: Node) -> Node:
        return self.add([left, self.apply("neg", right)])

    def below(self, roots: Iterable[Node], stop: Iterable[Node] = ()) -> list[Node]:
        """Every node that `roots` need, arguments first, without going into those of `stop`."""
        closed, seen, pending = set(stop), set(), list(roots)
        while pending:
            node = pending.pop()
            if node not in seen:
                seen.add(node)
                if node not in closed:
                    pending.extend(self.args[node])
        return sorted(seen)

    def _node(self, key: tuple[str, object], args: tuple[Node, ...], depends: int) -> Node:
        node = self._known.get(key)
        if node is None:
            node = self._known[key] = len(self.ops)
            self.ops.append(key[0])
            self.args.append(args)
            self.depends.append(depends)
        return node

    def _simplify(self, op: str, args: tuple[Node, ...]) -> Node | None:
        first, last = args[0], args[-1]
        if op == "neg" and self.ops[first] == "neg":
            return self.args[first][0]
        if op in ("mul", "gate"):
            for factor, other in ((first, last), (last, first)):
                if factor == self.zero:
                    return self.zero
                if factor == self.one:
                    return other
                if self.constants.get(factor) == -1:
                    return self.apply("neg", other)
        if op in ("div", "pow") and last == self.one:
            return first
        if op == "pow" and last == self.zero:
            return self.one
        if op == "if" and first in self.constants:
            return args[1] if self.constants[first] else last
        return None
