"""Runs an elementwise NumPy function in machine code, by tracing it into a graph."""

from collections.abc import Callable, Sequence
from functools import cache, wraps
from typing import Any

import numpy as np

from maintopt.solvers.algebra.graph import PARAMETER, Graph, Node
from maintopt.solvers.algebra.native.program import NativeProgram, is_native

_FEWEST = 1024
# In a graph a truth value is 0 or 1.
_UFUNCS: dict[Any, str] = {
    **{np.add: "add", np.multiply: "mul", np.divide: "div", np.negative: "neg", np.absolute: "abs"},
    **{np.minimum: "min", np.maximum: "max", np.less: "lt", np.less_equal: "le", np.equal: "eq"},
    **{np.bitwise_and: "min", np.bitwise_or: "max"},
}
_REVERSED = {np.greater: "lt", np.greater_equal: "le"}


class _Traced(np.lib.mixins.NDArrayOperatorsMixin):
    def __init__(self, graph: Graph, node: Node) -> None:
        self.graph, self.node = graph, node

    def _apply(self, op: str, *operands: Any) -> "_Traced":
        nodes = (o.node if isinstance(o, _Traced) else self.graph.constant(o) for o in operands)
        return _Traced(self.graph, self.graph.apply(op, *nodes))

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, out: Any = None) -> Any:
        if ufunc is np.subtract:
            return operands[0] + -operands[1]
        if ufunc is np.invert:
            return self == 0
        if ufunc in _REVERSED:
            return self._apply(_REVERSED[ufunc], *operands[::-1])
        return self._apply(_UFUNCS[ufunc], *operands)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        return self._apply("if", *args) if function is np.where else NotImplemented


def elementwise(function: Callable[..., Sequence[Any]]) -> Callable[..., Sequence[Any]]:
    """For a function of arrays of one length. Its truth values may come back as 0 and 1."""

    @cache
    def program(count: int) -> NativeProgram:
        graph = Graph()
        inputs = [graph.leaf(PARAMETER) for _ in range(count)]
        outputs = function(*(_Traced(graph, node) for node in inputs))
        return NativeProgram(graph, inputs, [output.node for output in outputs])

    @wraps(function)
    def run(*arrays: Any) -> Sequence[Any]:
        if len(arrays[0]) < _FEWEST or not is_native():
            return function(*arrays)
        return [*program(len(arrays)).table(arrays, arrays[0].shape)]

    return run
