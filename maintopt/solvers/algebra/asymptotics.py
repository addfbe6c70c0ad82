"""Limits at infinity, by arithmetic on the leading term of each expression.

As T grows, an expression behaves as `coefficient · T**order`. Both are nodes of the graph, so a
limit is itself an expression in the parameters and the other variables. A logarithm has a tiny
order, and an exponential a huge one. A coefficient of 0 means that the expression is exactly 0,
and one of NaN that only an upper bound on its order is known. A limit that leading terms cannot
settle is NaN.
"""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce

from maintopt.solvers.algebra.graph import Graph, Node
from maintopt.solvers.algebra.linear import Form, LinearForms

# The order of log T, what an order loses when its coefficient cancels, and the order of 0.
_LOGARITHM, _LITTLE_O, _NOTHING = 2.0**-30, 2.0**-44, -1e30
# The orders of exponentials lie in this range, and those of powers far below it.
_EXPONENTIAL = 1e4, 1e14
_CANCELLED = 1e-13
_LINEAR_NEAR_ZERO = ("expm1", "log1p", "sin", "tan", "asin", "atan", "sinh", "tanh", "asinh")


@dataclass(frozen=True)
class Term:
    """A leading term. It is marked `exponential` wherever its order may be that of one."""

    coefficient: Node
    order: Node
    exponential: bool = False


@dataclass(frozen=True)
class Equivalent:
    """An expression with the same leading term as some other.

    One that is `rough` has only the same limit, so the other's own term is preferred to it.
    """

    node: Node
    rough: bool = False


class Asymptotics:
    """The limits of a graph's nodes as the variables in `units` grow, each as its unit times T."""

    def __init__(self, graph: Graph, units: Mapping[Node, Node]) -> None:
        self.graph, self.forms = graph, LinearForms(graph, units)
        self.equivalents: dict[Node, Equivalent] = {}
        self._atoms = {node: Term(unit, graph.one) for node, unit in units.items()}
        self._atoms[graph.one] = Term(graph.one, graph.zero)
        self._variables = set(units)
        self._terms: dict[Node, Term] = {}
        self._done: set[Node] = set(units)
        self._unknown = Term(graph.constant(math.nan), graph.constant(math.nan))

    def limit(self, node: Node) -> Node:
        if node in self._variables:
            return self.graph.constant(math.inf)
        return self._value(self._term(node)) if self.forms.varies(node) else node

    def residual(self, node: Node, equality: bool) -> tuple[Node, Node]:
        """What stands for `node <= 0`, or `node == 0`, at all large T, and its scale.

        Where `node` tends to 0 or to infinity, the sign of its leading term decides.
        """
        self._prepare(node)
        leading, size = self._leading(self.forms(node))
        term = self._after_cancelling(leading, size)
        signed = term.coefficient
        if not equality:
            signed = self._op("if", self._op("le", signed, 0), self._value(term), signed)
        return self._op("if", self._op("eq", leading.order, 0), leading.coefficient, signed), size

    def _op(self, op: str, *args: Node | float) -> Node:
        """A float is a number, and an int a node. Nodes 0 and 1 are those numbers."""
        graph = self.graph
        return graph.apply(op, *[a if type(a) is int else graph.constant(a) for a in args])

    def _term(self, node: Node) -> Term:
        if node not in self._terms:
            self._prepare(node)
            self._terms[node] = self._sum(self.forms(node))
        return self._terms[node]

    def _prepare(self, root: Node) -> None:
        """Find the term of every atom beneath `root`, in a loop since graphs can be deep."""
        pending = [root]
        while pending:
            node = pending[-1]
            if node in self._done or not self.forms.varies(node):
                self._done.add(pending.pop())
                continue
            same = self._equivalent(node)
            needed = () if same and not same.rough else self.graph.args[node]
            needed += (same.node,) if same else ()
            if missing := [each for each in needed if each not in self._done]:
                pending += missing
            else:
                self._done.add(node)
                self._settle(node, same)

    def _equivalent(self, node: Node) -> Equivalent | None:
        graph = self.graph
        if node in self.equivalents or graph.ops[node] != "add":
            return self.equivalents.get(node)
        # Pyomo writes a term that is added to a sum into that sum.
        terms = graph.args[node]
        for known in self.equivalents:
            if graph.ops[known] == "add" and set(graph.args[known]) < set(terms):
                rest = Counter(terms) - Counter(graph.args[known])
                return Equivalent(graph.add([known, *rest.elements()]))
        return None

    def _settle(self, node: Node, same: Equivalent | None) -> None:
        graph, forms = self.graph, self.forms
        if same and not same.rough:
            forms.known[node] = forms(same.node)
            return
        if graph.ops[node] == "abs":
            # As a multiple of its argument, so that x + |x| and x - |x| are exact.
            (inner,) = graph.args[node]
            sign = self._op("if", self._op("lt", self._term(inner).coefficient, 0), -1.0, 1)
            forms.known[node] = forms.combine([("indicator_mul", sign, forms(inner))])
        elif forms.parts(node) is None:
            self._atoms[node] = self._nonlinear(node)
        if same:
            own, given = self._sum(forms(node)), self._term(same.node)
            if same.node == graph.zero:
                given = Term(self._unknown.coefficient, graph.constant(-_LITTLE_O))
            agrees = self._op("eq", self._value(own), self._value(given))
            self._atoms[node] = self._choose(agrees, own, given)
            forms.known[node] = {node: graph.one}

    def _nonlinear(self, node: Node) -> Term:
        graph = self.graph
        op, args = graph.ops[node], graph.args[node]
        if op == "pow" and self.forms.varies(args[1]):
            return self._term(self._op("exp", self._op("mul", args[1], self._op("log", args[0]))))
        if op == "exp":
            return self._exp(args[0])
        if op in ("le", "lt", "eq", "min", "max"):
            gap = self._term(graph.subtract(*args)).coefficient
            known = self._op("eq", gap, gap)
            if op in ("le", "lt", "eq"):
                holds = Term(self._op(op, gap, 0), graph.zero)
                return self._choose(known, holds, Term(gap, graph.zero))
            first, second = map(self._term, args if op == "min" else args[::-1])
            # Where the gap is lost in cancellation, both have the same leading term.
            chosen = self._choose(self._op("lt", gap, 0), first, second)
            orders = graph.add([first.order, second.order])
            return self._choose(self._op("eq", orders, orders), chosen, self._unknown)
        x, *others = map(self._term, args)
        if op in ("mul", "indicator_mul"):
            return self._product(x, others[0])
        if op == "div":
            return self._quotient(x, others[0])
        if op in ("pow", "sqrt"):
            return self._power(x, args[1] if op == "pow" else graph.constant(0.5))
        if op == "if":
            known = self._op("eq", x.coefficient, x.coefficient)
            return self._choose(known, self._choose(x.coefficient, *others), self._unknown)
        if op == "polynomial":
            powers = (self._power(x, graph.constant(n)) for n in range(len(others)))
            return self._add([self._product(*pair) for pair in zip(others, powers, strict=True)])
        return self._function(op, args[0], x)

    def _function(self, op: str, argument: Node, x: Term) -> Term:
        graph, one = self.graph, self._atoms[self.graph.one]
        if op == "log":
            return self._log(x)
        if op == "log10":
            return self._product(Term(graph.constant(1 / math.log(10)), graph.zero), self._log(x))
        if op == "expm1":
            term = self._add([self._exp(argument), Term(graph.constant(-1), graph.zero)])
        elif op == "log1p":
            term = self._log(self._add([one, x]))
        else:
            term = Term(self._op(op, self._value(x)), graph.zero)
        if op in ("floor", "ceil"):
            return self._choose(self._op("lt", 0, x.order), x, term)
        if op in _LINEAR_NEAR_ZERO:
            return self._choose(self._op("lt", x.order, 0), x, term)
        return term

    def _product(self, x: Term, y: Term) -> Term:
        order = self.graph.add([x.order, y.order])
        term = Term(self._op("indicator_mul", x.coefficient, y.coefficient), order)
        if x.exponential and y.exponential:
            # Exponentials that cancel leave factors that their leading terms do not hold.
            huge, gone = (self._is_exponential(each) for each in (x.order, order))
            term = self._choose(self._op("lt", gone, huge), self._unknown, term)
        return Term(term.coefficient, term.order, x.exponential or y.exponential)

    def _quotient(self, x: Term, y: Term) -> Term:
        return self._product(x, self._power(y, self.graph.constant(-1)))

    def _power(self, x: Term, exponent: Node) -> Term:
        c, order = x.coefficient, self._op("mul", x.order, exponent)
        if self.graph.constants.get(exponent, -1) < 0:
            # An upper bound on an order says nothing of the reciprocal's.
            bounded = self._op("max", self._op("eq", c, c), self._op("le", 0, exponent))
            order = self._op("if", bounded, order, math.nan)
        inverse = self.graph.constants.get(exponent) == -1
        raised = self._op("div", 1, c) if inverse else self._op("pow", c, exponent)
        return Term(raised, order, x.exponential)

    def _log(self, x: Term) -> Term:
        level = self._op("eq", x.order, 0)
        term = self._choose(
            level,
            Term(self._op("log", x.coefficient), self.graph.zero),
            Term(x.order, self.graph.constant(_LOGARITHM)),
        )
        near_one = Term(self._unknown.coefficient, self.graph.constant(-_LITTLE_O))
        term = self._choose(term.coefficient, term, near_one)
        known = self._op("le", 0, x.coefficient)
        if x.exponential:
            known = self._op("lt", self._is_exponential(x.order), known)
        return self._choose(known, term, self._unknown)

    def _exp(self, argument: Node) -> Term:
        graph, rest = self.graph, {}
        term = self._atoms[graph.one]
        for atom, c in self.forms(argument).items():
            if graph.ops[atom] == "log" and atom not in self.equivalents:
                term = self._product(term, self._power(self._term(graph.args[atom][0]), c))
            else:
                rest[atom] = c
        if not rest:
            return term
        x = self._sum(rest)
        c, order = x.coefficient, x.order
        # Faster growth gives a greater order, which is all that is asked of it.
        size = self._op(
            "mul", self._op("abs", c), self._op("pow", 1e3, self._op("min", order, 3.0))
        )
        size = self._op("min", self._op("mul", size, 1e6), _EXPONENTIAL[1])
        size = self._op("max", size, _EXPONENTIAL[0])
        fast = Term(graph.one, self._op("if", self._op("lt", c, 0), self._op("neg", size), size))
        # The exponential of what grows as a logarithm is a power, with an unknown factor.
        slow = Term(self._unknown.coefficient, c)
        slow = self._choose(self._op("eq", order, _LOGARITHM), slow, self._unknown)
        is_fast = self._op("indicator_mul", self._op("lt", _LOGARITHM, order), self._op("eq", c, c))
        level = Term(self._op("exp", self._value(x)), graph.zero)
        grown = self._choose(self._op("le", order, 0), level, self._choose(is_fast, fast, slow))
        return self._product(term, Term(grown.coefficient, grown.order, exponential=True))

    def _sum(self, form: Form) -> Term:
        return self._add(self._scaled(form))

    def _scaled(self, form: Form) -> list[Term]:
        terms = ((c, self._atoms[atom]) for atom, c in form.items())
        return [
            Term(self._op("indicator_mul", c, t.coefficient), t.order, t.exponential)
            for c, t in terms
        ]

    def _add(self, terms: list[Term]) -> Term:
        return terms[0] if len(terms) == 1 else self._after_cancelling(*self._gathered(terms))

    def _leading(self, form: Form) -> tuple[Term, Node]:
        return self._gathered(self._scaled(form))

    def _gathered(self, terms: list[Term]) -> tuple[Term, Node]:
        """The sum of the terms of the highest order, and the sum of their magnitudes."""
        graph = self.graph
        orders = [self._op("if", term.coefficient, term.order, _NOTHING) for term in terms]
        top = reduce(lambda a, b: self._op("max", a, b), orders) if orders else graph.zero
        leading = [
            self._op("if", self._op("lt", order, top), 0, term.coefficient)
            for order, term in zip(orders, terms, strict=True)
        ]
        size = graph.add(self._op("abs", c) for c in leading)
        return Term(graph.add(leading), top, any(term.exponential for term in terms)), size

    def _after_cancelling(self, term: Term, size: Node) -> Term:
        lost = self._op("lt", self._op("abs", term.coefficient), self._op("mul", _CANCELLED, size))
        order = self.graph.add([term.order, self._op("mul", lost, -_LITTLE_O)])
        return Term(self._op("if", lost, math.nan, term.coefficient), order, term.exponential)

    def _value(self, term: Term) -> Node:
        c, order = term.coefficient, term.order
        growth = self._op("if", self._op("lt", 0, order), math.inf, 1)
        # An infinite coefficient has an order of its own, which is not known.
        faded = self._op("if", self._op("eq", self._op("abs", c), math.inf), math.nan, 0)
        return self._op("if", self._op("lt", order, 0), faded, self._op("indicator_mul", c, growth))

    def _is_exponential(self, order: Node) -> Node:
        return self._op("lt", _EXPONENTIAL[0] / 10, self._op("abs", order))

    def _choose(self, test: Node, then: Term, otherwise: Term) -> Term:
        return Term(
            self._op("if", test, then.coefficient, otherwise.coefficient),
            self._op("if", test, then.order, otherwise.order),
            then.exponential or otherwise.exponential,
        )
