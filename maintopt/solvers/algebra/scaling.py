"""Variable and function scaling, and the bounds that a search puts on an unbounded variable.

A positive variable is searched as `unit * exp(t)`. A function is divided by its magnitude: at the
iterate in a local solve, and at a low quantile of sampled points in a global one.
"""

from typing import Any

import numpy as np

from maintopt.solvers.algebra.graph import Graph, Node
from maintopt.solvers.algebra.operations import Flags, Floats
from maintopt.solvers.algebra.problem import Span

# How far beyond its search range, or its known scale, an unbounded variable is followed.
REACH = 1e6
# A power is split into factors only while each is below this: they can overflow apart.
SAFE_POWER = 1e120


def log_unit(graph: Graph, span: Span) -> Node:
    """A power of two near the middle of the span. Scaling by one rounds nothing."""
    logarithms = graph.add([graph.apply("log", span.low), graph.apply("log", span.high)])
    middle = graph.apply("div", logarithms, graph.apply("log", graph.constant(4)))
    exponent = graph.apply("floor", graph.add([middle, graph.constant(0.5)]))
    return graph.apply("pow", graph.constant(2), exponent)


def search_bounds(span: Span, low: Any, high: Any, floor: Any, ceiling: Any) -> tuple[Any, Any]:
    """A positive variable's own bounds, made finite by its search range from `low` to `high`."""
    if span.capped:
        ceiling = np.minimum(ceiling, high)
    else:
        ceiling = np.where(ceiling == np.inf, np.maximum(high, floor) * REACH, ceiling)
    least = np.where(ceiling > 0, np.minimum(low, ceiling) / REACH, low)
    return np.where(floor <= 0, least, floor), ceiling


def is_scale(magnitudes: Floats) -> Flags:
    """Which magnitudes a function can safely be divided by."""
    return (magnitudes > 1e-290) & (magnitudes < 1e290)
