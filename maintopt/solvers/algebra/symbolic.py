"""The operations of a graph in CasADi, which gives exact derivatives."""

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import casadi
import numpy as np

from maintopt.solvers.algebra.graph import Graph, Node
from maintopt.solvers.algebra.operations import FUNCTIONS, Ints
from maintopt.solvers.algebra.program import Program

_CASADI: dict[str, Callable[..., Any]] = {
    **{name: getattr(casadi, name) for name in (*FUNCTIONS, "expm1", "log1p", "le", "lt", "eq")},
    "add": lambda *terms: reduce(operator.add, terms),
    "neg": operator.neg,
    "mul": operator.mul,
    "div": operator.truediv,
    "pow": operator.pow,
    "abs": casadi.fabs,
    "min": casadi.fmin,
    "max": casadi.fmax,
    "largest": lambda *terms: reduce(casadi.fmax, map(casadi.fabs, terms)),
    "indicator_mul": lambda switch, value: casadi.if_else(switch, switch * value, 0),
    "polynomial": lambda z, *terms: casadi.polyval(casadi.vertcat(*terms[::-1]), z),
    "if": casadi.if_else,
}


def symbolic(graph: Graph, inputs: Sequence[Node], values: Any, outputs: Sequence[Node]) -> Any:
    """`outputs` as a CasADi column, where the column `values` stands for `inputs`."""
    program = Program(graph, inputs, outputs, _CASADI, casadi.SX)
    scalars = casadi.vertsplit(values) if inputs else []
    return casadi.vertcat(casadi.SX(0, 1), *program(scalars))


class Buffered:
    """A CasADi function that reads and writes fixed arrays, which avoids most of a call's cost."""

    def __init__(self, function: Any) -> None:
        self._function = function
        self._buffer, self.run = function.buffer()
        self.inputs = [np.zeros(function.nnz_in(at)) for at in range(function.n_in())]
        self.outputs = [np.zeros(function.nnz_out(at)) for at in range(function.n_out())]
        for position, array in enumerate(self.inputs):
            if array.size:
                self._buffer.set_arg(position, array.data)
        for position, array in enumerate(self.outputs):
            if array.size:
                self._buffer.set_res(position, array.data)


def compiled(graph: Graph, inputs: Sequence[Node], outputs: Sequence[Node]) -> Buffered:
    values = casadi.SX.sym("values", len(inputs))
    column = casadi.densify(symbolic(graph, inputs, values, outputs))
    return Buffered(casadi.Function("values", [values], [column]))


def nonzeros(sparsity: Any) -> list[Ints]:
    """The rows and the columns of a sparse matrix's entries."""
    return [np.array(indices, dtype=np.intp) for indices in sparsity.get_triplet()]
