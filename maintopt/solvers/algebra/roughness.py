"""Finds where a model may have basins that its grid was not sized for.

A formulation's grid suits the terms that it wrote, and any quadratic in those. Another function
of a decision, such as a rebate near one interval, can put a basin between two of its points.
"""

import math
from contextlib import suppress
from dataclasses import replace

from maintopt.annotations import Snapshot
from maintopt.errors import InputError
from maintopt.solvers.algebra.graph import CONTINUOUS, Graph, Node
from maintopt.solvers.algebra.problem import Problem, cached_on_problem
from maintopt.solvers.algebra.tracing import Tracer

_MOST_DEGREE = 2


def with_as_built(problem: Problem, snapshot: Snapshot, trace: Tracer) -> Problem:
    """Mark the formulation's own nodes, but not what has since been written into its names."""
    written, edited = [], []
    for named, body in snapshot:
        with suppress(InputError):
            written.append(trace(body))
            if named is not None and trace(named) != written[-1]:
                edited.append(trace(named))
    own = frozenset(problem.graph.below(written, stop=edited)).difference(edited)
    problem = replace(problem, as_built=own)
    finite = (variable.node for variable in problem.variables if not variable.runs_to_infinity)
    if problem.limit and rough_variables(problem).isdisjoint(finite):
        # A limit is made of new nodes, and is no rougher than the model.
        every = frozenset(range(len(problem.limit.graph.ops)))
        problem = replace(problem, limit=replace(problem.limit, as_built=every))
    return problem


@cached_on_problem
def rough_variables(problem: Problem) -> frozenset[Node]:
    """The nodes of the continuous variables that occur in such a function."""
    graph, degrees = problem.graph, dict[Node, float]()
    roots = [problem.objective, *problem.tracked, *(row.residual for row in problem.rows)]
    for node in graph.below(roots):
        if graph.depends[node] & CONTINUOUS and graph.args[node] and node not in problem.as_built:
            degrees[node] = _degree(graph, node, [degrees.get(a, 0) for a in graph.args[node]])
    rough = graph.below(node for node in degrees if _is_first(graph, node, degrees))
    return frozenset(v.node for v in problem.variables if not v.integer).intersection(rough)


def _is_first(graph: Graph, node: Node, degrees: dict[Node, float]) -> bool:
    """Whether the roughness arises at this node, and is not only handed on by it."""
    return degrees[node] > _MOST_DEGREE and (
        graph.ops[node] not in ("add", "neg", "mul", "indicator_mul")
        or all(degrees.get(argument, 0) <= _MOST_DEGREE for argument in graph.args[node])
    )


def _degree(graph: Graph, node: Node, degrees: list[float]) -> float:
    """How many sums are multiplied, each of which can change its sign."""
    op = graph.ops[node]
    if op == "add":
        return max(1, *degrees)
    if op in ("neg", "mul", "indicator_mul") or (op == "div" and not degrees[1]):
        return sum(degrees)
    if op == "sqrt" and not degrees[0]:
        return 0
    if op == "pow" and not graph.depends[exponent := graph.args[node][1]] & CONTINUOUS:
        power = graph.constants.get(exponent)
        return 0 if not degrees[0] else 2 * degrees[0] if power == 2 else math.inf
    return math.inf
