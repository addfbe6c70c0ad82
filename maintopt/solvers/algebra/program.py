"""Runs part of a graph on NumPy arrays, or on any other kind of value."""

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from maintopt.solvers.algebra.graph import Graph, Node
from maintopt.solvers.algebra.operations import NUMPY


class Program:
    """A straight-line program from `inputs` to `outputs`. Arrays broadcast against each other."""

    def __init__(
        self,
        graph: Graph,
        inputs: Sequence[Node],
        outputs: Sequence[Node],
        operations: Mapping[str, Callable[..., Any]] = NUMPY,
        number: Callable[[float], Any] = np.float64,
    ) -> None:
        needed = graph.below(outputs, stop=inputs)
        slot = {node: position for position, node in enumerate(inputs)}
        self._spare: list[Any] = []
        for node in needed:
            if node in graph.constants and node not in slot:
                slot[node] = len(inputs) + len(self._spare)
                self._spare.append(number(graph.constants[node]))
        computed = [node for node in needed if node not in slot]
        last_use = {argument: node for node in computed for argument in graph.args[node]}
        reusable = set(computed).difference(outputs)
        # Slots are reused, which frees each array early enough for the rest to stay in cache.
        free: list[int] = []
        self._steps: list[tuple[Callable[..., Any], int, int, tuple[int, ...] | None, int]] = []
        for node in computed:
            op, args = graph.ops[node], graph.args[node]
            sources = tuple(slot[argument] for argument in args)
            free.extend(slot[a] for a in set(args) if a in reusable and last_use[a] == node)
            if not free:
                free.append(len(inputs) + len(self._spare))
                self._spare.append(None)
            slot[node] = free.pop()
            function = operator.add if op == "add" and len(args) == 2 else operations[op]
            second = sources[1] if len(args) > 1 else -1
            many = sources if len(args) > 2 else None
            self._steps.append((function, sources[0], second, many, slot[node]))
        self._outputs = [slot[node] for node in outputs]

    def __len__(self) -> int:
        return len(self._steps)

    def __call__(self, values: Sequence[Any]) -> list[Any]:
        slots = [*values, *self._spare]
        with np.errstate(all="ignore"):
            for function, first, second, many, target in self._steps:
                if many:
                    slots[target] = function(*[slots[source] for source in many])
                elif second < 0:
                    slots[target] = function(slots[first])
                else:
                    slots[target] = function(slots[first], slots[second])
        return [slots[output] for output in self._outputs]

    def table(self, values: Sequence[Any], shape: tuple[int, ...]) -> Any:
        """The outputs as one array: its first axis runs over them, and the others are `shape`."""
        if all(size == 1 for size in shape):
            scalars = [value.flat[0] for value in values]
            return np.array(self(scalars), dtype=float).reshape(-1, *shape)
        table = np.empty((len(self._outputs), *shape))
        for position, output in enumerate(self(values)):
            table[position] = output
        return table
