"""Reads a CasADi function back into a graph, so that its derivatives can run in machine code."""

from collections.abc import Callable
from functools import partial

import casadi

from maintopt.solvers.algebra.graph import PARAMETER, Graph, Node
from maintopt.solvers.algebra.native.program import NativeProgram
from maintopt.solvers.algebra.operations import FUNCTIONS

_SAME = {*FUNCTIONS, "expm1", "log1p", "add", "mul", "div", "neg", "pow", "le", "lt", "eq"} - {
    "log10"
}


def _operations(graph: Graph) -> dict[int, Callable[..., Node]]:
    apply, zero, one = graph.apply, graph.zero, graph.one

    def extreme(op: str, x: Node, y: Node) -> Node:
        """As in C, and unlike NumPy, a NaN loses."""
        return apply("if", apply("eq", x, x), apply("if", apply("eq", y, y), apply(op, x, y), x), y)

    named: dict[str, Callable[..., Node]] = {
        **{name: partial(apply, name) for name in _SAME},
        **{f"f{name}": partial(extreme, name) for name in ("min", "max")},
        "fabs": partial(apply, "abs"),
        "constpow": partial(apply, "pow"),
        "sub": graph.subtract,
        "sq": lambda x: apply("mul", x, x),
        "twice": lambda x: apply("add", x, x),
        "inv": lambda x: apply("div", one, x),
        "sign": lambda x: graph.subtract(apply("lt", zero, x), apply("lt", x, zero)),
        "not": lambda x: apply("eq", x, zero),
        "ne": lambda x, y: apply("eq", apply("eq", x, y), zero),
        "if_else_zero": lambda test, x: apply("if", test, x, zero),
    }
    return {getattr(casadi, f"OP_{name.upper()}"): make for name, make in named.items()}


def as_program(function: casadi.Function) -> NativeProgram | None:
    """For a function of one dense column. None if it holds an operation that a graph has not."""
    graph = Graph()
    inputs = [graph.leaf(PARAMETER) for _ in range(function.nnz_in(0))]
    outputs, work = [graph.zero] * function.nnz_out(0), [graph.zero] * function.sz_w()
    operations = _operations(graph)
    for step in range(function.n_instructions()):
        code, target = function.instruction_id(step), function.instruction_output(step)
        if code == casadi.OP_CONST:
            work[target[0]] = graph.constant(function.instruction_constant(step))
            continue
        sources = function.instruction_input(step)
        if code in operations:
            work[target[0]] = operations[code](*[work[source] for source in sources])
        elif code == casadi.OP_INPUT:
            work[target[0]] = inputs[sources[1]]
        elif code == casadi.OP_OUTPUT:
            outputs[target[1]] = work[sources[0]]
        else:
            return None
    return NativeProgram(graph, inputs, outputs)
