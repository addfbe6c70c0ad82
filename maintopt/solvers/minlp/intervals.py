"""Bounds on each node of a graph, by interval arithmetic over a finely divided box."""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import TypeAlias

import numpy as np

from maintopt.solvers.algebra.graph import Graph, Node
from maintopt.solvers.algebra.operations import NUMPY, Flags, Floats
from maintopt.solvers.minlp.scaled import Column

Interval: TypeAlias = tuple[Floats, Floats]
Ends: TypeAlias = tuple[float, float]

_CELLS, _MOST_CASES = 4096, 32
# Far more than the rounding of any step, which is therefore not directed.
_MARGIN = 1e-6
_RISING = ("exp", "expm1", "sinh", "tanh", "asinh", "atan", "min", "max")
_DOMAIN_STARTS = {"log": 0.0, "log10": 0.0, "sqrt": 0.0, "log1p": -1.0}


def terms_to_bound(graph: Graph, outputs: list[Node]) -> list[Node]:
    """Denominators, and the bases of polynomials: a loose range for one ruins a relaxation."""
    nodes = graph.below(outputs)
    chosen = {graph.args[node][1] for node in nodes if graph.ops[node] == "div"}
    chosen |= {graph.args[node][0] for node in nodes if graph.ops[node] == "polynomial"}
    return sorted(node for node in chosen if graph.args[node])


def interval_bounds(graph: Graph, columns: Sequence[Column], nodes: list[Node]) -> dict[Node, Ends]:
    """What each of `nodes` stays within, wherever it is defined within the columns' bounds."""
    known = _cells(columns)
    with np.errstate(all="ignore"):
        for node in graph.below(nodes, stop=known):
            if node in graph.constants:
                known[node] = (np.array(graph.constants[node]),) * 2
            elif node not in known:
                low, high = _apply(graph.ops[node], [known[each] for each in graph.args[node]])
                known[node] = np.fmax(low, -np.inf), np.fmin(high, np.inf)
    ends = {node: (float(known[node][0].min()), float(known[node][1].max())) for node in nodes}
    return {
        node: (low - _MARGIN * abs(low), high + _MARGIN * abs(high))
        for node, (low, high) in ends.items()
    }


def _cells(columns: Sequence[Column]) -> dict[Node, Interval]:
    """The error of interval arithmetic shrinks with the cells, so the box is cut up."""
    counts = dict.fromkeys(columns, 1)
    whole = {each: int(min(each.high - each.low + 1, _CELLS)) for each in columns if each.integer}
    if math.prod(whole.values()) <= _MOST_CASES:
        counts.update(whole)
    cut = [each for each in columns if not each.integer and math.isfinite(each.high - each.low)]
    room = _CELLS / math.prod(counts.values())
    counts.update((each, int(room ** (1 / len(cut)))) for each in cut)
    cells, position = {}, np.arange(math.prod(counts.values()))
    for each, count in counts.items():
        position, cell = np.divmod(position, count)
        if count == 1:
            cells[each.node] = np.array(each.low), np.array(each.high)
        elif each.integer:
            cells[each.node] = each.low + cell, each.low + cell
        else:
            search_bounds = np.linspace(each.low, each.high, count + 1)
            cells[each.node] = search_bounds[cell], search_bounds[cell + 1]
    return cells


def _apply(op: str, args: list[Interval]) -> Interval:
    """An end that is NaN stands for no bound."""
    (low, high), last = args[0], args[-1]
    if op == "add" or op in _RISING:
        return NUMPY[op](*(arg[0] for arg in args)), NUMPY[op](*(arg[1] for arg in args))
    if op in _DOMAIN_STARTS:
        return NUMPY[op](np.maximum(low, _DOMAIN_STARTS[op])), NUMPY[op](high)
    if op == "neg":
        return -high, -low
    if op == "abs":
        return np.maximum(np.maximum(low, -high), 0), np.maximum(-low, high)
    if op == "mul":
        return _corners(np.multiply, args[0], last)
    if op == "div":
        return _unless((last[0] <= 0) & (last[1] >= 0), _corners(np.divide, args[0], last))
    if op == "pow":
        return _unless(low < 0, _corners(np.power, args[0], last))
    if op == "polynomial":
        return reduce(
            lambda sum_, c: _apply("add", [_apply("mul", [sum_, args[0]]), c]), args[:0:-1]
        )
    return np.array(-np.inf), np.array(np.inf)


def _corners(function: Callable[[Floats, Floats], Floats], x: Interval, y: Interval) -> Interval:
    values = [function(one, other) for one in x for other in y]
    return reduce(np.minimum, values), reduce(np.maximum, values)


def _unless(unknown: Flags, interval: Interval) -> Interval:
    return np.where(unknown, -np.inf, interval[0]), np.where(unknown, np.inf, interval[1])
