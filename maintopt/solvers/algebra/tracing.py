"""Turns Pyomo expressions into nodes of a graph."""

from collections import Counter
from functools import reduce
from itertools import pairwise

import pyomo.core.expr as expr
from pyomo.common.numeric_types import native_types

from maintopt.annotations import Expr
from maintopt.errors import InputError
from maintopt.solvers.algebra.graph import CONTINUOUS, INTEGER, Graph, Node
from maintopt.solvers.algebra.operations import FUNCTIONS
from maintopt.toolkit.approximation import Approximation

_PLAIN = (
    (expr.DivisionExpression, "div"),
    (expr.PowExpression, "pow"),
    (expr.NegationExpression, "neg"),
    (expr.AbsExpression, "abs"),
    (expr.Expr_ifExpression, "if"),
    (expr.EqualityExpression, "eq"),
)
_FOLDED = (
    (expr.MaxExpression, "max"),
    (expr.MinExpression, "min"),
    (expr.OrExpression, "max"),
    (expr.AndExpression, "min"),
)
_SHORTEST_POLYNOMIAL = 6
_SUMS = (expr.LinearExpression, expr.SumExpression)


class Tracer:
    """A translator of Pyomo expressions into nodes. `given` has the inputs' nodes, by their ids."""

    def __init__(self, graph: Graph, given: dict[int, Node], nested: bool = False) -> None:
        self.graph, self._nested = graph, nested
        self.nodes = dict(given)
        self.approximations: list[Approximation] = []
        self.in_limits: list[Approximation] = []
        self._alive: list[Expr] = []

    def __call__(self, root: Expr) -> Node:
        if (known := self.nodes.get(id(root))) is not None:
            return known
        # Held so that no id is used twice. A loop, since recursion would limit the depth.
        self._alive.append(root)
        nodes, pending = self.nodes, [root]
        while pending:
            item = pending[-1]
            if id(item) in nodes:
                pending.pop()
            elif type(item) in _SUMS and (linear := self._linear(item)) is not None:
                nodes[id(item)] = linear
            elif type(item) in native_types or not hasattr(item, "is_expression_type"):
                nodes[id(item)] = self._number(item)
            elif not item.is_expression_type():
                nodes[id(item)] = self._outsider(item)
            elif missing := [child for child in item.args if id(child) not in nodes]:
                pending.extend(missing)
            else:
                nodes[id(item)] = self._operation(item, [nodes[id(child)] for child in item.args])
        return nodes[id(root)]

    def _linear(self, item: Expr) -> Node | None:
        """A quicker way to the same node, for a sum of numbers times variables. None for others."""
        nodes, graph, terms = self.nodes, self.graph, []
        for term in item.args:
            if type(term) is expr.MonomialTermExpression:
                factor, variable = term.args
                if (leaf := nodes.get(id(variable))) is None or graph.ops[leaf] != "leaf":
                    return None
                if type(factor) is float or (type(factor) is int and abs(factor) < 1e300):
                    terms.append(graph.multiple(factor, leaf))
                elif (known := nodes.get(id(factor))) is not None:
                    terms.append(self._product(known, leaf))
                else:
                    return None
            elif (leaf := nodes.get(id(term))) is not None and graph.ops[leaf] == "leaf":
                terms.append(leaf)
            else:
                return None
        return graph.add(terms)

    def _number(self, item: Expr) -> Node:
        try:
            return self.graph.constant(item)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"it holds {item!r:.60}, which is not a real number") from None

    def _outsider(self, item: Expr) -> Node:
        if item.is_indexed():
            raise InputError(f"it uses '{item.name}' without an index")
        if self._nested and not item.is_fixed():
            raise InputError(f"it uses '{item.name}', so it belongs outside this block")
        changes = item.is_variable_type() or (item.is_parameter_type() and not item.is_constant())
        if changes and not self._nested:
            raise InputError(f"it uses '{item.name}', which is not part of this model")
        return self._number(item())

    def _operation(self, item: Expr, args: list[Node]) -> Node:
        graph = self.graph
        if item.is_named_expression_type():
            if isinstance(item, Approximation):
                self.approximations.append(item)
            return args[0]
        if isinstance(item, expr.ProductExpression):
            return self._product(*args)
        if isinstance(item, expr.SumExpression | expr.NPV_SumExpression):
            return self._sum(args)
        for kind, op in _PLAIN:
            if isinstance(item, kind):
                return graph.apply(op, *args)
        if isinstance(item, expr.UnaryFunctionExpression) and item.getname() in FUNCTIONS:
            return self._function(item.getname(), args[0])
        for kind, op in _FOLDED:
            if isinstance(item, kind):
                return reduce(lambda left, right: graph.apply(op, left, right), args)
        if isinstance(item, expr.InequalityExpression):
            return graph.apply("lt" if item.strict else "le", *args)
        if isinstance(item, expr.RangedExpression):
            low, high = ("lt" if strict else "le" for strict in item.strict)
            return graph.apply("min", graph.apply(low, *args[:2]), graph.apply(high, *args[1:]))
        if isinstance(item, expr.NotExpression):
            return graph.subtract(graph.one, args[0])
        raise InputError(f"it uses {type(item).__name__}, and only algebra can be solved")

    def _product(self, left: Node, right: Node) -> Node:
        depends = self.graph.depends
        for switch, value in ((left, right), (right, left)):
            if depends[switch] & (CONTINUOUS | INTEGER) == INTEGER:
                return self.graph.apply("indicator_mul", switch, value)
        return self.graph.apply("mul", left, right)

    def _function(self, name: str, argument: Node) -> Node:
        graph = self.graph
        if name == "log" and graph.ops[argument] == "add" and graph.one in graph.args[argument]:
            rest = list(graph.args[argument])
            rest.remove(graph.one)
            return graph.apply("log1p", graph.add(rest))
        return graph.apply(name, argument)

    def _sum(self, terms: list[Node]) -> Node:
        graph = self.graph
        if len(terms) >= _SHORTEST_POLYNOMIAL:
            return graph.add(self._gather_polynomial(terms))
        # 1 - exp(x) loses every digit of a small x, also where Pyomo has merged it into a sum.
        for at, pair in enumerate(pairwise(terms)):
            for unit, other in (pair, pair[::-1]):
                sign = graph.constants.get(unit)
                power = graph.args[other][0] if sign == 1 and graph.ops[other] == "neg" else other
                if sign == (-1 if power == other else 1) and graph.ops[power] == "exp":
                    exact = graph.apply("expm1", *graph.args[power])
                    exact = exact if sign == -1 else graph.apply("neg", exact)
                    return graph.add([*terms[:at], exact, *terms[at + 2 :]])
        return graph.add(terms)

    def _gather_polynomial(self, terms: list[Node]) -> list[Node]:
        """The same sum, with its run of whole powers of one base as a single Horner node."""
        graph = self.graph
        powers = [self._as_power(term) for term in terms]
        bases = Counter(power[1] for power in powers if power)
        base, count = bases.most_common(1)[0] if bases else (graph.zero, 0)
        degree = max((power[2] for power in powers if power and power[1] == base), default=0)
        if count < _SHORTEST_POLYNOMIAL - 2 or degree > 2 * count + 2:
            return terms
        coefficients: list[list[Node]] = [[] for _ in range(degree + 1)]
        rest = []
        for term, power in zip(terms, powers, strict=True):
            if power and power[1] == base:
                coefficients[power[2]].append(power[0])
            else:
                rest.append(term)
        return [*rest, graph.apply("polynomial", base, *map(graph.add, coefficients))]

    def _as_power(self, term: Node) -> tuple[Node, Node, int] | None:
        """The coefficient, base and exponent of a term such as c * z**7."""
        graph = self.graph
        args = graph.args[term]
        readings = [args, args[::-1]] if graph.ops[term] == "mul" else [(graph.one, term)]
        for coefficient, power in readings:
            if graph.ops[power] == "pow":
                base, exponent = graph.args[power]
                degree = graph.constants.get(exponent, -1.0)
                if degree > 0 and degree.is_integer():
                    return coefficient, base, int(degree)
        return None
