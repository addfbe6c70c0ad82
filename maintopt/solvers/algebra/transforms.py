"""Every edit of a compiled problem. Each gives a new `Problem`, and edits its limit alike."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from maintopt.solvers.algebra.graph import PARAMETER, Node
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.problem import (
    Constraint,
    ConstraintRow,
    Problem,
    SearchRange,
    branchable,
    cached_on_problem,
    quantity_of,
    scale_of,
    variables_in_use,
)

# Names of added constraints and their parameters. No Pyomo component has a name like them.
LEVEL, CUTOFF = "(level)", "(cutoff)"


def _edited(problem: Problem, change: Callable[[Problem], Problem]) -> Problem:
    """`change` gets a problem whose graph it may add to."""
    limit = problem.limit and _edited(problem.limit, change)
    return replace(change(replace(problem, graph=problem.graph.copy())), limit=limit)


def _with_bound(problem: Problem, constraint: Constraint, body: Node, sign: int) -> Problem:
    """Add `body` at most (1), at least (-1) or equal to (0) a new, last parameter."""
    graph = problem.graph
    bound = graph.leaf(PARAMETER)
    residual = graph.subtract(*((bound, body) if sign < 0 else (body, bound)))
    row = ConstraintRow(
        len(problem.constraints), sign, body, bound, residual, scale_of(graph, body, bound)
    )
    return replace(
        problem,
        parameters={**problem.parameters, constraint.name: bound},
        constraints=(*problem.constraints, constraint),
        rows=(*problem.rows, row),
    )


def _with_objective(problem: Problem, node: Node, sense: int) -> Problem:
    objective = node if sense > 0 else problem.graph.apply("neg", node)
    return replace(problem, objective=objective, sense=sense, limit_competes=True)


def bounded(problem: Problem, name: str | None, sign: int) -> Problem:
    """The epsilon-constraint problem of a quantity, or without a name, of the objective."""
    constraint = Constraint(LEVEL, name or problem.objective_name, hidden=False, closed=True)

    def change(source: Problem) -> Problem:
        body = source.objective if name is None else quantity_of(source, name).nodes[0]
        return _with_bound(source, constraint, body, sign)

    return _edited(problem, change)


def at_levels(parameters: Floats, levels: Sequence[float] | Floats) -> Floats:
    """One column of parameters as the instances of a `bounded` problem."""
    return np.vstack([np.repeat(parameters, len(levels), axis=1), levels])


@cached_on_problem
def with_fixed(problem: Problem, positions: tuple[int, ...]) -> Problem:
    """The problem in which the variables at `positions` are its last parameters, in that order."""
    fixed = [problem.variables[at] for at in positions]

    def change(source: Problem) -> Problem:
        source.graph.make_parameters(variable.node for variable in fixed)
        return replace(
            source,
            parameters={**source.parameters, **{v.name: v.node for v in fixed}},
            variables=tuple(v for at, v in enumerate(source.variables) if at not in positions),
        )

    finite = any(variable.runs_to_infinity for variable in fixed)
    return _edited(replace(problem, limit=None) if finite else problem, change)


def aiming_at(problem: Problem, name: str, sense: int) -> Problem:
    """The problem of minimising (1) or maximising (-1) a quantity."""
    aimed = _edited(problem, lambda p: _with_objective(p, quantity_of(p, name).nodes[0], sense))
    return replace(aimed, objective_name=name)


def without(problem: Problem, dropped: Callable[[Problem, ConstraintRow], bool]) -> Problem:
    """The problem without some constraint rows, and without the constraints left with none."""
    kept = [at for at, row in enumerate(problem.rows) if not dropped(problem, row)]
    staying = list(dict.fromkeys(problem.rows[at].constraint for at in kept))

    def change(source: Problem) -> Problem:
        rows = [source.rows[at] for at in kept]
        return replace(
            source,
            constraints=tuple(source.constraints[constraint] for constraint in staying),
            rows=tuple(replace(row, constraint=staying.index(row.constraint)) for row in rows),
        )

    return _edited(problem, change)


@cached_on_problem
def relaxed(
    problem: Problem, dropped: frozenset[int], pursue: tuple[int, int] | None = None
) -> Problem:
    """The feasibility problem without the constraint rows in `dropped`.

    `pursue` is a row and a sense: that row's body is then minimised (1) or maximised (-1).
    """

    def change(source: Problem) -> Problem:
        goal = (source.rows[pursue[0]].body, pursue[1]) if pursue else (source.graph.zero, 1)
        kept = tuple(row for index, row in enumerate(source.rows) if index not in dropped)
        return replace(_with_objective(source, *goal), rows=kept)

    return _edited(problem, change)


@cached_on_problem
def widened(problem: Problem, factor: float = 1) -> Problem:
    """The problem with no caps, and with search ranges that end `factor` times further out."""
    graph = problem.graph.copy()

    def wider(search_range: SearchRange) -> SearchRange:
        high = graph.apply("mul", graph.constant(factor), search_range.high)
        return replace(search_range, high=high, capped=False)

    variables = tuple(
        replace(v, search_range=wider(v.search_range)) if v.search_range and not v.integer else v
        for v in problem.variables
    )
    same = variables == problem.variables
    return problem if same else replace(problem, graph=graph, variables=variables)


@cached_on_problem
def with_cutoff(problem: Problem) -> Problem:
    """The problem with a last parameter below which no finite policy's objective may lie."""
    constraint, own = (
        Constraint(CUTOFF, "", hidden=True),
        replace(problem, graph=problem.graph.copy()),
    )
    cut = _with_bound(own, constraint, problem.objective, -1)
    limit = problem.limit and replace(problem.limit, graph=cut.graph, parameters=cut.parameters)
    return replace(cut, limit=limit, limit_competes=True)


@cached_on_problem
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
        terms = [
            graph.apply("indicator_mul", *pair)
            for pair in zip(weights, source.tracked, strict=True)
        ]
        if source.is_limit:
            # Where an infinite term would pay, the finite intervals already show how much.
            endless = [graph.apply("eq", term, graph.constant(-math.inf)) for term in terms]
            terms = [
                graph.apply("if", e, graph.zero, t) for e, t in zip(endless, terms, strict=True)
            ]
        residuals = []
        for index, low, high in zip(variables, lows, highs, strict=True):
            variable = source.variables[index]
            if source.is_limit and variable.runs_to_infinity:
                residuals.append(graph.apply("lt", high, graph.constant(math.inf)))
            elif index in used:
                residuals += [
                    graph.subtract(low, variable.node),
                    graph.subtract(variable.node, high),
                ]
        at = len(source.constraints)
        return replace(
            source,
            parameters={**source.parameters, **added},
            objective=graph.add(terms),
            constraints=(*source.constraints, Constraint("branch", "", hidden=True)),
            rows=(
                *source.rows,
                *(ConstraintRow(at, 1, e, graph.zero, e, graph.one) for e in residuals),
            ),
            tracked=(),
        )

    return _edited(problem, change)
