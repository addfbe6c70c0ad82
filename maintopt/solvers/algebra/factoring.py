"""Rewrites expressions so that as little as possible depends on the variables.

An expression becomes a sum of atoms, which depend on the variables, times coefficients, which do
not and so are computed once. With a positive variable written as `exp(t)`, thirty powers such as
`(c * interval)**shape` fold into a single atom `exp(shape * t)`.
"""

from collections import defaultdict
from collections.abc import Iterable

from maintopt.solvers.algebra.graph import Graph, Node
from maintopt.solvers.algebra.linear import Form

# A longer sum is computed first and scaled after, which keeps the coefficients few.
_LONGEST_DISTRIBUTED = 4


class Factoring:
    """A rewriter of nodes as sums of atoms. `varying` marks which kinds of input are variables."""

    def __init__(
        self, graph: Graph, varying: int, *, split_powers: bool = True, longest: int | None = None
    ) -> None:
        self.graph, self._varying, self._split = graph, varying, split_powers
        self._longest = longest or _LONGEST_DISTRIBUTED
        self._forms: dict[Node, Form] = {}
        self._exponentials: dict[Node, tuple[Node, Node]] = {}
        # Coefficients raised to a power, with their bases: these can overflow on their own.
        self.powers: dict[Node, Node] = {}

    def substitute_exponential(self, variable: Node, unit: Node, coordinate: Node) -> Node:
        """Read `variable` as `unit * exp(coordinate)`, and return the atom."""
        atom = self._exponential(coordinate, self.graph.one)
        self._forms[variable] = {atom: unit}
        return atom

    def forms(self, roots: Iterable[Node]) -> list[Form]:
        roots = list(roots)
        for node in self.graph.below(filter(self._varies, roots), stop=self._forms):
            if node not in self._forms and self._varies(node):
                self._forms[node] = self._factor(node)
        return [self._form(root) for root in roots]

    def join(self, form: Form) -> Node:
        return self.graph.add(self.graph.apply("mul", c, atom) for atom, c in form.items())

    def _varies(self, node: Node) -> bool:
        return bool(self.graph.depends[node] & self._varying)

    def _form(self, node: Node) -> Form:
        return self._forms[node] if self._varies(node) else {self.graph.one: node}

    def _factor(self, node: Node) -> Form:
        graph = self.graph
        op, args = graph.ops[node], graph.args[node]
        forms = [self._form(argument) for argument in args]
        if op == "leaf":
            return {node: graph.one}
        if op == "add":
            terms = defaultdict(list)
            for form in forms:
                for atom, coefficient in form.items():
                    terms[atom].append(coefficient)
            return {atom: graph.add(coefficients) for atom, coefficients in terms.items()}
        if op == "neg":
            return self._scaled(forms[0], "mul", graph.constant(-1))
        if op in ("mul", "indicator_mul") and not self._varies(args[0]):
            if op == "mul" or self._stays_finite(forms[1]):
                return self._scaled(forms[1], op, args[0])
        elif op in ("mul", "indicator_mul", "div") and not self._varies(args[1]):
            return self._scaled(forms[0], "div" if op == "div" else "mul", args[1])
        elif op in ("mul", "div"):
            return self._product(op, *forms)
        elif op in ("pow", "sqrt") and self._split and len(forms[0]) == 1:
            exponent = args[1] if op == "pow" else graph.constant(0.5)
            ((atom, coefficient),) = forms[0].items()
            if atom in self._exponentials and not self._varies(exponent):
                coordinate, rate = self._exponentials[atom]
                raised = graph.apply("pow", coefficient, exponent)
                self.powers[raised] = coefficient
                return {self._exponential(coordinate, graph.apply("mul", rate, exponent)): raised}
        return {graph.apply(op, *map(self.join, forms)): graph.one}

    def _stays_finite(self, form: Form) -> bool:
        return all(atom == self.graph.one or atom in self._exponentials for atom in form)

    def _scaled(self, form: Form, op: str, factor: Node) -> Form:
        if len(form) > self._longest:
            form = {self.join(form): self.graph.one}
        if op == "div":
            return {atom: self.graph.apply(op, c, factor) for atom, c in form.items()}
        return {atom: self.graph.apply(op, factor, c) for atom, c in form.items()}

    def _product(self, op: str, left: Form, right: Form) -> Form:
        graph = self.graph
        (first, scale), (second, other_scale) = self._monomial(left), self._monomial(right)
        one, other = self._exponentials.get(first), self._exponentials.get(second)
        if one and other and one[0] == other[0]:
            rate = (
                graph.add([one[1], other[1]]) if op == "mul" else graph.subtract(one[1], other[1])
            )
            atom = self._exponential(one[0], rate)
        else:
            atom = graph.apply(op, first, second)
        return {atom: graph.apply(op, scale, other_scale)}

    def _monomial(self, form: Form) -> tuple[Node, Node]:
        return next(iter(form.items())) if len(form) == 1 else (self.join(form), self.graph.one)

    def _exponential(self, coordinate: Node, rate: Node) -> Node:
        atom = self.graph.apply("exp", self.graph.apply("mul", rate, coordinate))
        if atom != self.graph.one:
            self._exponentials[atom] = (coordinate, rate)
        return atom
