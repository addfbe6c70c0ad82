"""Variable and function scaling, and the bounds that a search puts on an unbounded variable.

A positive variable is searched as `unit * exp(t)`. A function is divided by its magnitude: at the
iterate in a local solve, and at a low quantile of sampled points in a global one.
"""

from typing import Any

import numpy as np

from maintopt.solvers.algebra.graph import Graph, Node
from maintopt.solvers.algebra.operations import Flags, Floats
from maintopt.solvers.algebra.problem import SearchRange

# How far beyond its search range, or its known scale, an unbounded variable is followed.
BOX_EXPANSION = 1e6
# A power is split into factors only while each is below this: they can overflow apart.
SAFE_POWER = 1e120


def log_unit(graph: Graph, search_range: SearchRange) -> Node:
    """A power of two near the middle of the search range. Scaling by one rounds nothing."""
    logarithms = graph.add(
        [graph.apply("log", search_range.low), graph.apply("log", search_range.high)]
    )
    middle = graph.apply("div", logarithms, graph.apply("log", graph.constant(4)))
    exponent = graph.apply("floor", graph.add([middle, graph.constant(0.5)]))
    return graph.apply("pow", graph.constant(2), exponent)


def search_bounds(
    search_range: SearchRange, low: Any, high: Any, lower: Any, upper: Any
) -> tuple[Any, Any]:
    """A positive variable's own bounds, made finite by its search range from `low` to `high`."""
    if search_range.capped:
        upper = np.minimum(upper, high)
    else:
        upper = np.where(upper == np.inf, np.maximum(high, lower) * BOX_EXPANSION, upper)
    least = np.where(upper > 0, np.minimum(low, upper) / BOX_EXPANSION, low)
    return np.where(lower <= 0, least, lower), upper


def is_scale(magnitudes: Floats) -> Flags:
    """Which magnitudes a function can safely be divided by."""
    return (magnitudes > 1e-290) & (magnitudes < 1e290)
