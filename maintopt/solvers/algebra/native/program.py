"""A program that runs in machine code within `natively`, and in NumPy otherwise."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from maintopt.solvers.algebra.graph import Graph, Node
from maintopt.solvers.algebra.program import Program

if TYPE_CHECKING:
    from maintopt.solvers.algebra.native.interpreter import Interpreter
    from maintopt.solvers.algebra.native.stages import Stages

_CHOSEN: ContextVar["Interpreter | None"] = ContextVar("interpreter", default=None)


@cache
def _interpreter() -> "Interpreter | None":
    """None where llvmlite is missing, or the system forbids code that is made at run time."""
    try:
        from maintopt.solvers.algebra.native.interpreter import compile_interpreter

        return compile_interpreter()
    except (ImportError, OSError, RuntimeError):
        return None


@contextmanager
def natively(wanted: bool = True) -> Iterator[None]:
    """The last digits differ from NumPy's, so the choice must not depend on what ran before."""
    token = _CHOSEN.set(_interpreter() if wanted else None)
    try:
        yield
    finally:
        _CHOSEN.reset(token)


def is_native() -> bool:
    return _CHOSEN.get() is not None


class NativeProgram(Program):
    def __init__(self, graph: Graph, inputs: Sequence[Node], outputs: Sequence[Node]) -> None:
        super().__init__(graph, inputs, outputs)
        self._source = graph, inputs, outputs
        self._stages: dict[object, Stages] = {}

    @cached_property
    def _needs(self) -> tuple[list[int], set[str]]:
        """The positions of the inputs that are read, and the operations."""
        graph, inputs, outputs = self._source
        nodes = set(graph.below(outputs, stop=inputs))
        ops = {graph.ops[node] for node in nodes.difference(inputs)}
        read = [at for at, node in enumerate(inputs) if node in nodes]
        return read, ops - {"constant", "polynomial", "largest"}

    def __call__(self, values: Sequence[Any]) -> list[Any]:
        done = self._run(values, None)
        return super().__call__(values) if done is None else done[0]

    def table(self, values: Sequence[Any], shape: tuple[int, ...]) -> Any:
        done = self._run(values, shape)
        return super().table(values, shape) if done is None else done[1]

    def _run(
        self, values: Sequence[Any], shape: tuple[int, ...] | None
    ) -> tuple[list[Any], Any] | None:
        (graph, inputs, outputs), interpreter = self._source, _CHOSEN.get()
        if not (interpreter and outputs and self._needs[1] <= interpreter.codes.keys()):
            return None
        from maintopt.solvers.algebra.native.stages import Stages

        given = [np.asarray(values[at], dtype=float) for at in self._needs[0]]
        shapes = {value.shape for value in given}
        whole = np.broadcast_shapes(*shapes, shape or ())
        if not 0 < len(whole) <= 3 or 0 in whole or shape not in (None, whole):
            return None
        mask_of = {each: _mask(each) for each in shapes}
        key = tuple(mask_of[value.shape] for value in given), shape and _mask(shape)
        if key not in self._stages:
            read = [inputs[at] for at in self._needs[0]]
            full = None if shape is None else _mask(shape)
            self._stages[key] = Stages(interpreter, graph, read, outputs, key[0], full)
        results, table = self._stages[key](given, (1, 1, *whole)[-3:])
        if shape is not None:
            return [], table.reshape(-1, *shape)
        return [result.reshape(result.shape[-len(whole) :]) for result in results], None


def _mask(shape: tuple[int, ...]) -> int:
    return sum(1 << axis for axis, size in enumerate((1, 1, 1, *shape)[-3:]) if size > 1)
