"""Hashes of what a problem means, which do not depend on how its graph was put together."""

import hashlib
import json
from collections.abc import Mapping

from maintopt.solvers.algebra.graph import Node
from maintopt.solvers.algebra.problem import Problem, Variable, cached_on_problem
from maintopt.solvers.algebra.validity import FAR_NOTE

# An operation that only guides the numerics is hashed as the plain one.
_PLAIN = {"indicator_mul": "mul"}
_COMMUTATIVE = frozenset({"add", "mul", "min", "max", "eq"})


def digest(document: object) -> str:
    """The hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()[:32]


@cached_on_problem
def fingerprint(problem: Problem) -> dict[str, str]:
    """A hash of each part of the problem that decides its results, under a name for messages.

    Parameters enter by name, without their values. Search ranges and starting points are hints,
    and are left out. Whatever else is added to `Problem` needs an entry here.
    """
    of = _node_hashes(problem)
    capped = any(
        variable.search_range and variable.search_range.capped for variable in problem.variables
    )
    parts: dict[str, object] = {
        "objective": [problem.objective_name, problem.sense, of[problem.objective]],
        "decisions": {variable.name: _domain(variable, of) for variable in problem.variables},
        "constraints": sorted(
            [problem.constraints[row.constraint].name, row.sign, of[row.body], of[row.bound]]
            for row in problem.rows
        ),
        "reported quantities": [
            [q.name, q.whole, q.members, [of[node] for node in q.nodes], q.length and of[q.length]]
            for q in problem.quantities
        ],
        "notes": sorted([text, of[when]] for text, when in problem.notes if FAR_NOTE not in text),
        "requirements": sorted([text, of[rule]] for text, rule in problem.requirements),
        # Its values follow from the other parts, unless a cap keeps them from being checked.
        "run-to-failure limit": problem.limit
        and [problem.limit_competes, capped and fingerprint(problem.limit)],
    }
    return {name: digest(part) for name, part in parts.items()}


def _domain(variable: Variable, of: Mapping[Node, str]) -> object:
    search_range = variable.search_range
    # A cap is no hint: it says where the formula stops holding.
    cap = of[search_range.high] if search_range and search_range.capped else None
    high = None if search_range and variable.high == search_range.high else of[variable.high]
    return [variable.integer, search_range is not None, of[variable.low], high, cap]


def _node_hashes(problem: Problem) -> dict[Node, str]:
    graph = problem.graph
    names = {node: name for name, node in problem.parameters.items()}
    names |= {variable.node: variable.name for variable in problem.variables}
    hashes: dict[Node, str] = {}
    for node, (op, args) in enumerate(zip(graph.ops, graph.args, strict=True)):
        op, operands = _PLAIN.get(op, op), [hashes[argument] for argument in args]
        if node in names:
            words = ["input", names[node]]
        elif node in graph.constants:
            words = ["number", graph.constants[node].hex()]
        else:
            words = [op, *(sorted(operands) if op in _COMMUTATIVE else operands)]
        hashes[node] = hashlib.sha256(" ".join(words).encode()).hexdigest()
    return hashes
