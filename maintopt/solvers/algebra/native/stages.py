"""Broadcasting for the interpreter: what varies along fewer axes is computed first, and once."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from maintopt.solvers.algebra.graph import Graph, Node
from maintopt.solvers.algebra.native.assembly import Routine
from maintopt.solvers.algebra.native.interpreter import BLOCK, Interpreter


class Stages:
    """A program for inputs that vary along given axes, which are the bits of their `masks`.

    If there is a `full` mask, the last stage gives every output in that shape.
    """

    def __init__(
        self,
        interpreter: Interpreter,
        graph: Graph,
        inputs: Sequence[Node],
        outputs: Sequence[Node],
        masks: Sequence[int],
        full: int | None,
    ) -> None:
        self._interpreter, self._graph, self._inputs, self._outputs = (
            interpreter,
            graph,
            inputs,
            outputs,
        )
        self._masks = mask = dict(zip(inputs, masks, strict=True))
        computed = [node for node in graph.below(outputs, stop=inputs) if node not in mask]
        needs: dict[int, dict[Node, None]] = {}
        for node in computed:
            mask[node] = 0
            for argument in graph.args[node]:
                mask[node] |= mask[argument]
        given, wanted = set(inputs), dict.fromkeys(outputs)
        uses = [(mask[node], argument) for node in computed for argument in graph.args[node]]
        for stage, node in uses + [(mask[n] if full is None else full, n) for n in outputs]:
            if node in given or (mask[node] != stage and node not in graph.constants):
                needs.setdefault(stage, {})[node] = wanted[node] = None
        gives: dict[int, list[Node]] = {}
        for node in (node for node in wanted if node not in given):
            gives.setdefault(mask[node], []).append(node)
        if full is not None:
            gives[full] = list(outputs)
        self._stages = [(m, list(needs.get(m, ())), gives[m]) for m in sorted(gives)]
        self._routines: dict[tuple[int, int], Routine] = {}

    def __call__(self, values: Sequence[Any], shape: Sequence[int]) -> tuple[list[Any], Any]:
        """The outputs, and the last stage's table. All have three axes."""
        known, table = dict(zip(self._inputs, values, strict=True)), None
        for mask, needs, gives in self._stages:
            own = [size if mask >> axis & 1 else 1 for axis, size in enumerate(shape)]
            along = 2 if own[2] >= BLOCK // 4 else int(np.argmax(own))
            if (mask, along) not in self._routines:
                steady = [not self._masks[node] & ~(1 << along) for node in needs]
                routine = Routine(self._interpreter, self._graph, needs, gives, steady)
                self._routines[mask, along] = routine
            table = self._routines[mask, along]([known[node] for node in needs], own, along)
            known.update(zip(gives, table, strict=True))
        return [known[node] for node in self._outputs], table
