"""Expressions as one shared graph, in which equal sub-expressions are one node."""

import math
from collections.abc import Iterable
from functools import reduce
from operator import or_
from typing import TypeAlias

import numpy as np

from maintopt.solvers.algebra.operations import NUMPY

Node: TypeAlias = int

# What a node depends on, as bits.
PARAMETER, INTEGER, CONTINUOUS = 1, 2, 4
_SIMPLIFIED = frozenset({"neg", "mul", "indicator_mul", "div", "pow", "if", "min", "max"})


class Graph:
    """An expression DAG. Nodes are numbered as they are made, so each follows its arguments."""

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
        # One object for every NaN, so that it is a key, and graphs that hold one can be equal.
        value = math.nan if value != value else float(value) + 0.0
        node = self._known.get(key := ("constant", value))
        if node is None:
            node = self._node(key, (), 0)
            self.constants[node] = value
        return node

    def leaf(self, depends: int) -> Node:
        """A new input."""
        return self._node(("leaf", len(self.ops)), (), depends)

    def make_parameters(self, leaves: Iterable[Node]) -> None:
        """Turn variables into parameters. Every node keeps its number."""
        for leaf in leaves:
            self.depends[leaf] = PARAMETER
        for node, args in enumerate(self.args):
            if args:
                self.depends[node] = reduce(or_, (self.depends[argument] for argument in args))

    def apply(self, op: str, *args: Node) -> Node:
        node = self._known.get(key := (op, args))
        if node is not None:
            return node
        depends = 0
        for argument in args:
            depends |= self.depends[argument]
        if not depends:
            with np.errstate(all="ignore"):
                node = self.constant(NUMPY[op](*[np.float64(self.constants[a]) for a in args]))
        elif op not in _SIMPLIFIED or (node := self._simplify(op, args)) is None:
            return self._node(key, args, depends)
        self._known[key] = node
        return node

    def multiple(self, factor: float, leaf: Node) -> Node:
        """A number times an input. A linear model has many, so this is `apply` written out."""
        known, ops, args, depends = self._known, self.ops, self.args, self.depends
        kind = depends[leaf]
        if factor in (1, 0, -1) or factor != factor:
            pair = self.constant(factor), leaf
            return (
                self.apply("indicator_mul", *pair[::-1])
                if kind == INTEGER
                else self.apply("mul", *pair)
            )
        node = len(ops)
        if (number := known.setdefault(("constant", factor := float(factor)), node)) == node:
            self.constants[node] = factor
            ops.append("constant")
            args.append(())
            depends.append(0)
            node += 1
        key = ("indicator_mul", (leaf, number)) if kind == INTEGER else ("mul", (number, leaf))
        if (product := known.setdefault(key, node)) == node:
            ops.append(key[0])
            args.append(key[1])
            depends.append(kind)
        return product

    def add(self, terms: Iterable[Node]) -> Node:
        kept = [term for term in terms if term != self.zero]
        if len(kept) < 2:
            return kept[0] if kept else self.zero
        return self.apply("add", *kept)

    def subtract(self, left: Node, right: Node) -> Node:
        return left if right == self.zero else self.add([left, self.apply("neg", right)])

    def below(self, roots: Iterable[Node], stop: Iterable[Node] = ()) -> list[Node]:
        """Every node that `roots` need, arguments first, without going into those of `stop`."""
        closed, seen, args = set(stop), set(roots), self.args
        pending = list(seen - closed)
        for node in pending:
            for argument in args[node]:
                if argument not in seen:
                    seen.add(argument)
                    if argument not in closed:
                        pending.append(argument)
        return sorted(seen)

    def _node(self, key: tuple[str, object], args: tuple[Node, ...], depends: int) -> Node:
        node = self._known[key] = len(self.ops)
        self.ops.append(key[0])
        self.args.append(args)
        self.depends.append(depends)
        return node

    def _simplify(self, op: str, args: tuple[Node, ...]) -> Node | None:
        first, last = args[0], args[-1]
        if op == "neg" and self.ops[first] == "neg":
            return self.args[first][0]
        if op in ("mul", "indicator_mul"):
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
        if op in ("if", "min", "max") and args[-2] == last:
            return last
        return None
