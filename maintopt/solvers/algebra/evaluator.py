"""Chooses between NumPy, machine code and CasADi for each evaluation of a program."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from maintopt.solvers.algebra.graph import Graph, Node
from maintopt.solvers.algebra.native.program import NativeProgram, is_native

_LONG, _FEW = 300, 64


class Evaluator(NativeProgram):
    """A program that hands a long computation on few values to CasADi.

    NumPy takes a microsecond for each operation however small its arrays are.
    """

    def __init__(self, graph: Graph, inputs: Sequence[Node], outputs: Sequence[Node]) -> None:
        super().__init__(graph, inputs, outputs)
        self._long = sum(len(many) if many else 2 for *_, many, _ in self._steps) > _LONG + 4 * len(
            inputs
        )

    @cached_property
    def _compiled(self) -> Any:
        from maintopt.solvers.algebra.symbolic import compiled

        return compiled(*self._source)

    def table(self, values: Sequence[Any], shape: tuple[int, ...]) -> Any:
        if not self._long or is_native() or len(shape) > 1 or not 0 < shape[0] <= _FEW:
            return super().table(values, shape)
        given, function = np.empty((len(values), *shape)), self._compiled
        for position, value in enumerate(values):
            given[position] = value
        table = np.empty((len(self._outputs), *shape))
        for column in range(shape[0]):
            function.inputs[0][:] = given[:, column]
            function.run()
            table[:, column] = function.outputs[0]
        return table
