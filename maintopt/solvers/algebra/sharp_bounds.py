"""Constraints that ask for the very end of a quantity's range, such as `availability >= 1`.

Floating point meets these by rounding or by underflow, where no policy does. Such a constraint is
rewritten so that its residual is 0 only where it truly is.
"""

from dataclasses import replace
from functools import partial, reduce

from maintopt.solvers.algebra.graph import PARAMETER, Graph, Node
from maintopt.solvers.algebra.linear import Form, LinearForms
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.problem import ConstraintRow, Problem, cached_on_problem, scale_of
from maintopt.solvers.algebra.program import Program

_UNDERFLOW = 1e-290
_SAME_SIGN = ("expm1", "log1p", "sqrt", "tanh", "sinh", "atan", "asinh")
_MAY_UNDERFLOW = ("exp", "expm1", "pow")
_MOST_COMPLEMENTS = 3


def sharpened(problem: Problem, parameters: Floats) -> Problem:
    """The problem itself, unless a bound is sharp for one of the instances."""
    test = _test(problem)
    sharp = test is not None and test(list(parameters))[0].any()
    return _sharpened(problem) if sharp else problem


def without_cancellation(forms: LinearForms, row: ConstraintRow) -> tuple[Node, Node, Node]:
    """Whether the row's constant terms cancel, and its residual and scale without them."""
    graph = forms.graph
    form = dict(forms(row.residual))
    constant = form.pop(graph.one, graph.zero)
    readings = [(constant, form)]
    for atom, c in form.items() if len(form) <= _MOST_COMPLEMENTS else ():
        if (complement := _complement(forms, atom)) is not None:
            # The atom tends to 1, or for expm1 to -1.
            sign = graph.constant(-1 if graph.ops[atom] == "expm1" else 1)
            rest = {other: k for other, k in form.items() if other != atom}
            rest = forms.combine(
                [("indicator_mul", graph.one, rest), ("indicator_mul", c, {complement: graph.one})]
            )
            readings.append((graph.add([constant, graph.apply("mul", sign, c)]), rest))
    sharp, own_residual, size = graph.zero, row.residual, row.scale
    for constant, rest in readings[::-1]:
        cancels = graph.apply("eq", constant, graph.zero)
        if cancels != graph.zero:
            residual = forms.join(rest)
            sharp = graph.apply("max", sharp, cancels)
            own_residual = graph.apply("if", cancels, residual, own_residual)
            size = graph.apply("if", cancels, _scale(graph, rest), size)
    return sharp, own_residual, size


def _scale(graph: Graph, form: Form) -> Node:
    terms = [
        scale_of(graph, graph.apply("indicator_mul", c, atom), graph.zero, sharp=True)
        for atom, c in form.items()
    ]
    return reduce(lambda a, b: graph.apply("max", a, b), terms) if terms else graph.zero


def _complement(forms: LinearForms, atom: Node) -> Node | None:
    """The atom less the end of its range, in a form in which nothing cancels."""
    graph = forms.graph
    op, args = graph.ops[atom], graph.args[atom]
    if op in ("exp", "expm1"):
        return graph.apply("expm1" if op == "exp" else "exp", *args)
    if op == "div":
        top, bottom = forms(args[0]), forms(args[1])
        gap = forms.combine(
            [("indicator_mul", graph.one, top), ("indicator_mul", graph.constant(-1), bottom)]
        )
        if forms.varies(args[0]) and not any(a in gap for a in top if a != graph.one):
            return graph.apply("div", forms.join(gap), args[1])
    return None


@cached_on_problem
def _rewritten(problem: Problem) -> tuple[Graph, dict[int, tuple[Node, Node, Node]]]:
    graph = problem.graph.copy()
    decided = (n for q in problem.quantities if q.decision and not q.whole for n in q.nodes)
    fixed = [node for node in decided if graph.depends[node] == PARAMETER]
    positive = fixed + [v.node for v in problem.variables if v.search_range and not v.integer]
    continuous = fixed + [v.node for v in problem.variables if not v.integer]
    forms, log_scaled = LinearForms(graph, continuous), LinearForms(graph, positive)
    found = {}
    for position, row in enumerate(problem.rows):
        if log_scaled.varies(row.residual) and not set(forms(row.residual)) <= {
            graph.one,
            *continuous,
        }:
            rewritten = without_cancellation(forms, row)
            if rewritten[0] != graph.zero:
                found[position] = rewritten
    return graph, found


@cached_on_problem
def _test(problem: Problem) -> Program | None:
    graph, found = _rewritten(problem)
    if problem.is_limit or not found:
        return None
    inputs = list(problem.parameters.values())
    decided = LinearForms(graph, [variable.node for variable in problem.variables])
    # A test that waits for the integers may come true.
    tests = [graph.one if decided.varies(sharp) else sharp for sharp, _, _ in found.values()]
    return Program(graph, inputs, [graph.add(tests)])


@cached_on_problem
def _sharpened(problem: Problem) -> Problem:
    graph, found = _rewritten(problem)
    rows, signs = list(problem.rows), _Signs(graph)
    for position, (_, residual, size) in found.items():
        if any(graph.ops[node] in _MAY_UNDERFLOW for node in graph.below([residual])):
            tiny = graph.constant(_UNDERFLOW)
            signed = graph.apply("mul", signs.of(residual), tiny)
            residual = graph.apply("if", graph.apply("lt", size, tiny), signed, residual)
        rows[position] = replace(rows[position], residual=residual, scale=size)
    return replace(problem, graph=graph, rows=tuple(rows))


class _Signs:
    """The sign that an expression would have without underflow, or NaN if that is not known."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._known: dict[Node, Node] = {}

    def of(self, root: Node) -> Node:
        pending = [root]
        while pending:
            node = pending[-1]
            if node in self._known:
                pending.pop()
            elif missing := [each for each in self._operands(node) if each not in self._known]:
                pending += missing
            else:
                self._known[node] = self._sign(node)
        return self._known[root]

    def _operands(self, node: Node) -> tuple[Node, ...]:
        """Those arguments in which an underflow can make the node 0."""
        op, args = self._graph.ops[node], self._graph.args[node]
        if op in ("add", "mul", "indicator_mul", "neg", "abs", *_SAME_SIGN):
            return args
        return args[:1] if op in ("div", "pow") else args[1:] if op == "if" else ()

    def _sign(self, node: Node) -> Node:
        graph = self._graph
        op, args, apply = graph.ops[node], graph.args[node], graph.apply
        signs = [self._known[each] for each in self._operands(node)]
        if op == "exp":
            return graph.one
        if op in _SAME_SIGN:
            return signs[0]
        if op in ("mul", "indicator_mul", "neg", "abs"):
            return apply(op, *signs)
        if op == "div":
            return apply("mul", signs[0], self._computed(args[1]))
        if op == "if":
            return apply("if", args[0], *signs)
        if op == "pow":
            return apply("if", apply("lt", graph.zero, signs[0]), graph.one, self._computed(node))
        if op != "add":
            return self._computed(node)
        least, most = (reduce(partial(apply, op), signs) for op in ("min", "max"))
        mixed = apply("lt", apply("mul", least, most), graph.zero)
        size = graph.add(apply("abs", term) for term in args)
        lost = apply("lt", size, graph.constant(_UNDERFLOW))
        seen = apply("if", lost, graph.constant(float("nan")), self._computed(node))
        return apply("if", mixed, seen, self._computed(graph.add([least, most])))

    def _computed(self, node: Node) -> Node:
        graph = self._graph
        above, below = graph.apply("lt", graph.zero, node), graph.apply("lt", node, graph.zero)
        return graph.subtract(above, below)
