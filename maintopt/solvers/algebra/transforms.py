"""Every edit of a compiled problem. Each gives a new `Problem`, and edits its limit alike."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from maintopt.solvers.algebra.graph import PARAMETER, Node
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.problem import (
    Problem,
    Relation,
    Side,
    Span,
    branchable,
    once,
    quantity_of,
    size_of,
    variables_in_use,
)

# Names of added constraints and their parameters. No Pyomo component has a name like them.
LEVEL, CUTOFF = "(level)", "(cutoff)"


def _edited(problem: Problem, change: Callable[[Problem], Problem]) -> Problem:
    """`change` gets a problem whose graph it may add to."""
    limit = problem.limit and _edited(problem.limit, change)
    return replace(change(replace(problem, graph=problem.graph.copy())), limit=limit)


def _with_bound(problem: Problem, relation: Relation, body: Node, sign: int) -> Problem:
    """Add `body` at most (1), at least (-1) or equal to (0) a new, last parameter."""
    graph = problem.graph
    bound = graph.leaf(PARAMETER)
    excess = graph.subtract(*((bound, body) if sign < 0 else (body, bound)))
    side = Side(len(problem.relations), sign, body, bound, excess, size_of(graph, body, bound))
    return replace(
        problem,
        parameters={**problem.parameters, relation.name: bound},
        relations=(*problem.relations, relation),
        sides=(*problem.sides, side),
    )


def _with_objective(problem: Problem, node: Node, sense: int) -> Problem:
    objective = node if sense > 0 else problem.graph.apply("neg", node)
    return replace(problem, objective=objective, sense=sense, limit_competes=True)


def bounded(problem: Problem, name: str | None, sign: int) -> Problem:
    """The epsilon-constraint problem of a quantity, or without a name, of the objective."""
    relation = Relation(LEVEL, name or problem.objective_name, hidden=False, closed=True)

    def change(source: Problem) -> Problem:
        body = source.objective if name is None else quantity_of(source, name).nodes[0]
        return _with_bound(source, relation, body, sign)

    return _edited(problem, change)


def at_levels(parameters: Floats, levels: Sequence[float] | Floats) -> Floats:
    """One column of parameters as the instances of a `bounded` problem."""
    return np.vstack([np.repeat(parameters, len(levels), axis=1), levels])


def aiming_at(problem: Problem, name: str, sense: int) -> Problem:
    """The problem of minimising (1) or maximising (-1) a quantity."""
    aimed = _edited(problem, lambda p: _with_objective(p, quantity_of(p, name).nodes[0], sense))
    return replace(aimed, objective_name=name)


def without(problem: Problem, dropped: Callable[[Problem, Side], bool]) -> Problem:
    """The problem without some constraint rows, and without the constraints left with none."""
    kept = [at for at, side in enumerate(problem.sides) if not dropped(problem, side)]
    staying = list(dict.fromkeys(problem.sides[at].relation for at in kept))

    def change(source: Problem) -> Problem:
        sides = [source.sides[at] for at in kept]
        return replace(
            source,
            relations=tuple(source.relations[relation] for relation in staying),
            sides=tuple(replace(side, relation=staying.index(side.relation)) for side in sides),
        )

    return _edited(problem, change)


@once
def relaxed(
    problem: Problem, dropped: frozenset[int], pursue: tuple[int, int] | None = None
) -> Problem:
    """The feasibility problem without the constraint rows in `dropped`.

    `pursue` is a row and a sense: that row's body is then minimised (1) or maximised (-1).
    """

    def change(source: Problem) -> Problem:
        goal = (source.sides[pursue[0]].body, pursue[1]) if pursue else (source.graph.zero, 1)
        kept = tuple(side for index, side in enumerate(source.sides) if index not in dropped)
        return replace(_with_objective(source, *goal), sides=kept)

    return _edited(problem, change)


@once
def widened(problem: Problem, factor: float = 1) -> Problem:
    """The problem with no caps, and with search ranges that end `factor` times further out."""
    graph = problem.graph.copy()

    def wider(span: Span) -> Span:
        high = graph.apply("mul", graph.constant(factor), span.high)
        return replace(span, high=high, capped=False)

    variables = tuple(
        replace(v, span=wider(v.span)) if v.span and not v.integer else v for v in problem.variables
    )
    same = variables == problem.variables
    return problem if same else replace(problem, graph=graph, variables=variables)


@once
def with_cutoff(problem: Problem) -> Problem:
    """The problem with a last parameter below which no finite policy's objective may lie."""
    relation, own = Relation(CUTOFF, "", hidden=True), replace(problem, graph=problem.graph.copy())
    cut = _with_bound(own, relation, problem.objective, -1)
    limit = problem.limit and replace(problem.limit, graph=cut.graph, parameters=cut.parameters)
    return replace(cut, limit=limit, limit_competes=True)


@once
def lagrangian(problem: Problem) -> Problem:
    """The pricing subproblem, which minimises a weighted sum of the tracked terms.

    Its added parameters are the weights, then lower and upper bounds on what is `branchable`.
    """
    variables = branchable(problem)

    def change(source: Problem) -> Problem:
        graph, used = source.graph, [index for kind in variables_in_use(source) for index in kind]
        groups = (source.tracked, variables, variables)
        weights, lows, highs = ([graph.leaf(PARAMETER) for _ in each] for each in groups)
        added = {f"(input {at})": leaf for at, leaf in enumerate([*weights, *lows, *highs])}
        terms = [graph.apply("gate", *pair) for pair in zip(weights, source.tracked, strict=True)]
        if source.is_limit:
            # Where an infinite term would pay, the finite intervals already show how much.
            endless = [graph.apply("eq", term, graph.constant(-math.inf)) for term in terms]
            terms = [
                graph.apply("if", e, graph.zero, t) for e, t in zip(endless, terms, strict=True)
            ]
        excesses = []
        for index, low, high in zip(variables, lows, highs, strict=True):
            variable = source.variables[index]
            if source.is_limit and variable.runs_to_infinity:
                excesses.append(graph.apply("lt", high, graph.constant(math.inf)))
            elif index in used:
                excesses += [
                    graph.subtract(low, variable.node),
                    graph.subtract(variable.node, high),
                ]
        at = len(source.relations)
        return replace(
            source,
            parameters={**source.parameters, **added},
            objective=graph.add(terms),
            relations=(*source.relations, Relation("branch", "", hidden=True)),
            sides=(*source.sides, *(Side(at, 1, e, graph.zero, e, graph.one) for e in excesses)),
            tracked=(),
        )

    return _edited(problem, change)
