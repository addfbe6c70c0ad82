"""Turns part of a graph into the interpreter's instructions, and runs them on arrays."""

from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import chain
from typing import Any, TypeAlias

import numpy as np

from maintopt.solvers.algebra.graph import Graph, Node
from maintopt.solvers.algebra.native.interpreter import BLOCK, WIDTH, Interpreter
from maintopt.solvers.algebra.operations import Floats

# An operation, the value that it gives, and its operands. Values of no node are negative.
Step: TypeAlias = tuple[str, int, Sequence[int]]
_ALIGNMENT = 64


class Routine:
    """The computation of `outputs` from `inputs`. The `steady` ones vary only along a block."""

    def __init__(
        self,
        interpreter: Interpreter,
        graph: Graph,
        inputs: Sequence[Node],
        outputs: Sequence[Node],
        steady: Sequence[bool],
    ) -> None:
        self._run, self._outputs, codes = interpreter.run, len(outputs), interpreter.codes
        nodes = sorted(set(graph.below(outputs, stop=inputs)).difference(inputs))
        constants = [node for node in nodes if node in graph.constants]
        steps = list(
            _steps(graph, [node for node in nodes if node not in graph.constants], outputs)
        )
        arrays = {node: at for at, node in enumerate(inputs)}
        held = [*constants, *(node for node, same in zip(inputs, steady, strict=True) if same)]
        place = {value: at * BLOCK for at, value in enumerate(held)}
        code: list[tuple[int, ...]] = []
        code += [(codes["load"], place[node], arrays[node]) for node in held[len(constants) :]]
        self._once, size, free = len(code), len(held) * BLOCK, list[int]()
        uses = Counter(operand for _, _, operands in steps for operand in operands)
        uses.update(held)

        def allocate(value: int) -> int:
            nonlocal size
            place[value] = free.pop() if free else (size := size + BLOCK) - BLOCK
            return place[value]

        for op, value, operands in steps:
            code += [(codes["load"], allocate(o), arrays[o]) for o in operands if o not in place]
            sources = [place[operand] for operand in operands]
            for operand in operands:
                uses[operand] -= 1
                if not uses[operand]:
                    free.append(place[operand])
            target = len(inputs) + value if op == "store" else allocate(value)
            code.append((codes[op], target, *sources))
        self._code = np.array([row + (0,) * (WIDTH - len(row)) for row in code], dtype=np.int64)
        self._size = size
        self._constants = np.repeat([graph.constants[node] for node in constants], BLOCK)

    def __call__(self, values: Sequence[Any], shape: Sequence[int], along: int) -> Floats:
        """The table of the outputs. Blocks lie `along` one of the three axes of `shape`."""
        table, order = np.empty((self._outputs, *shape)), (*{0, 1, 2} - {along}, along)
        arrays = [(v.ctypes.data, *_strides(v.shape, v.strides, order)) for v in values]
        first, strides = table.ctypes.data, _strides(table.shape[1:], table.strides[1:], order)
        arrays += [(first + at * table.strides[0], *strides) for at in range(self._outputs)]
        words = array("q", chain.from_iterable(arrays))
        # Each call has its own registers, since threads may share a routine.
        spare = np.empty(self._size + _ALIGNMENT)
        registers = spare[-spare.ctypes.data % _ALIGNMENT // spare.itemsize :]
        registers[: len(self._constants)] = self._constants
        sizes = (shape[axis] for axis in order)
        code = self._code.ctypes.data, self._once, len(self._code)
        self._run(*code, words.buffer_info()[0], registers.ctypes.data, *sizes)
        return table


@lru_cache(maxsize=256)
def _strides(shape: tuple[int, ...], strides: tuple[int, ...], order: tuple[int, ...]) -> list[int]:
    """Along three axes in the given order, and 0 where the array is broadcast."""
    own = [0, 0, 0, *(step if size > 1 else 0 for step, size in zip(strides, shape, strict=True))]
    return [own[axis - 3] for axis in order]


def _steps(graph: Graph, nodes: list[Node], outputs: Sequence[Node]) -> Iterator[Step]:
    """In the interpreter's operations. The value of a store is its position among the outputs."""
    stores: dict[Node, list[int]] = {}
    for position, node in enumerate(outputs):
        stores.setdefault(node, []).append(position)
    spare = iter(range(-1, -(2**62), -1))
    for node in nodes:
        *first, (op, _, operands) = _lowered(graph, node, spare)
        yield from (*first, (op, node, operands))
        yield from (("store", position, [node]) for position in stores.pop(node, ()))
    yield from (("store", at, [node]) for node, positions in stores.items() for at in positions)


def _lowered(graph: Graph, node: Node, spare: Iterator[int]) -> Iterator[Step]:
    op, args = graph.ops[node], graph.args[node]
    operands: Sequence[int]
    if op == "polynomial":
        z, total, rest = args[0], args[-1], args[-2:0:-1]
        while rest:
            taken, rest = (rest[:4], rest[4:]) if len(rest) >= 4 else (rest[:1], rest[1:])
            operands = z, total, *taken
            yield "horner" if len(taken) > 1 else "muladd", (total := next(spare)), operands
    elif op in ("add", "largest"):
        terms = [next(spare) for _ in args] if op == "largest" else args
        yield from (("abs", t, [a]) for t, a in zip(terms, args, strict=True) if t != a)
        total = terms[0]
        for term in terms[1:]:
            operands = total, term
            yield "add" if op == "add" else "max", (total := next(spare)), operands
    elif op == "pow" and graph.constants.get(args[1]) == 2:
        yield "mul", node, [args[0]] * 2
    elif op == "pow":
        size = args[0]
        for part in ("abs", "log", "mul", "exp"):
            operands = (size, args[1]) if part == "mul" else (size,)
            yield part, (size := next(spare)), operands
        yield op, node, [*args, size]
    else:
        yield op, node, args
