"""The problem at an infinite interval, derived from the problem as it stands."""

from collections.abc import Iterable
from dataclasses import replace

from maintopt.solvers.algebra.asymptotics import Asymptotics, Equivalent
from maintopt.solvers.algebra.graph import Node
from maintopt.solvers.algebra.linear import LinearForms
from maintopt.solvers.algebra.problem import Problem, Side
from maintopt.solvers.algebra.sharp_bounds import without_cancellation


def asymptotics_of(
    problem: Problem, declared: Iterable[tuple[Node, Node | None, Equivalent]]
) -> Asymptotics:
    """`declared` gives a node, the age on which its equivalent rests if any, and the equivalent."""
    graph = problem.graph
    growing = [variable for variable in problem.variables if variable.runs_to_infinity]
    units = {v.node: v.span.high if v.span else graph.one for v in growing}
    asymptotics, forms = Asymptotics(graph, units), LinearForms(graph, units)
    for node, age, equivalent in declared:
        # Any other age may stay finite.
        grows = age is None or (forms.varies(age) and set(forms(age)) <= {graph.one, *units})
        circular = equivalent.node >= node and node in graph.below([equivalent.node])
        if grows and forms.varies(node) and not circular:
            asymptotics.equivalents[node] = equivalent
    return asymptotics


def at_infinity(problem: Problem, asymptotics: Asymptotics) -> Problem:
    """A constraint holds here only if it holds for all large intervals."""
    limit, graph = asymptotics.limit, problem.graph
    forms = LinearForms(graph, [v.node for v in problem.variables if v.runs_to_infinity])
    forms.known.update((node, {node: graph.one}) for node in asymptotics.equivalents)

    def eventually(side: Side) -> Side:
        if not forms.varies(side.excess):
            return side
        _, excess, _ = without_cancellation(forms, side)
        excess, size = asymptotics.residual(excess, equality=side.sign == 0)
        return replace(
            side, body=limit(side.body), bound=limit(side.bound), excess=excess, size=size
        )

    return replace(
        problem,
        objective=limit(problem.objective),
        sides=tuple(map(eventually, problem.sides)),
        quantities=tuple(
            replace(each, nodes=tuple(map(limit, each.nodes))) for each in problem.quantities
        ),
        notes=tuple((text, limit(when)) for text, when in problem.notes),
        tracked=tuple(map(limit, problem.tracked)),
        is_limit=True,
    )
