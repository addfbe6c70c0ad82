"""The problem at an infinite interval, derived from the problem as it stands."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from maintopt.annotations import Annotations, Expr, Snapshot
from maintopt.solvers.algebra.asymptotics import Asymptotics, Equivalent
from maintopt.solvers.algebra.graph import Node
from maintopt.solvers.algebra.linear import LinearForms
from maintopt.solvers.algebra.problem import ConstraintRow, Problem
from maintopt.solvers.algebra.sharp_bounds import without_cancellation
from maintopt.solvers.algebra.tracing import Tracer
from maintopt.toolkit.quadrature import without_upper_end


def asymptotics_of(
    problem: Problem, declared: Iterable[tuple[Node, Node | None, Equivalent]]
) -> Asymptotics:
    """`declared` gives a node, the age on which its equivalent rests if any, and the equivalent."""
    graph = problem.graph
    growing = [variable for variable in problem.variables if variable.runs_to_infinity]
    units = {v.node: v.search_range.high if v.search_range else graph.one for v in growing}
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

    def eventually(row: ConstraintRow) -> ConstraintRow:
        if not forms.varies(row.residual):
            return row
        _, residual, _ = without_cancellation(forms, row)
        residual, size = asymptotics.residual(residual, equality=row.sign == 0)
        return replace(
            row, body=limit(row.body), bound=limit(row.bound), residual=residual, scale=size
        )

    return replace(
        problem,
        objective=limit(problem.objective),
        rows=tuple(map(eventually, problem.rows)),
        quantities=tuple(
            replace(each, nodes=tuple(map(limit, each.nodes))) for each in problem.quantities
        ),
        notes=tuple((text, limit(when)) for text, when in problem.notes),
        tracked=tuple(map(limit, problem.tracked)),
        is_limit=True,
    )


def is_edited(trace: Tracer, root: Expr, snapshot: Snapshot) -> bool:
    """Whether `root`, or a named expression within it, has changed since the snapshot."""
    changed = {
        id(named)
        for named, written in snapshot
        if named.expr is not written and trace(named) != trace(written)
    }
    seen, pending = set(), [root] if changed else []
    while pending:
        item = pending.pop()
        if id(item) in changed:
            return True
        if id(item) not in seen and hasattr(item, "nargs"):
            seen.add(id(item))
            pending += item.args
    return False


def lifetime_equivalents(
    trace: Tracer, about: Annotations
) -> Iterator[tuple[Node, Node | None, Equivalent]]:
    """Those of the lifetime's asymptotes whose expressions the model uses."""
    for each in about.asymptotes:
        if (node := trace.nodes.get(id(each.expression))) is not None:
            yield node, trace(each.age), Equivalent(trace(each.equivalent), each.rough)


def toolkit_equivalents(
    trace: Tracer, problem: Problem
) -> Iterator[tuple[Node, Node | None, Equivalent]]:
    """A rule with fixed nodes says nothing of infinity, so its limit is unknown.

    The exception is an integral of which only the upper end grows, where that converges.
    """
    graph, used = trace.graph, list(trace.approximations)
    growing = [variable.node for variable in problem.variables if variable.runs_to_infinity]
    forms = LinearForms(graph, growing)
    unknown = graph.apply("pow", growing[0], graph.constant(math.nan))
    for formula in used:
        if formula.rule.is_exact or not forms.varies(node := trace(formula)):
            continue
        limit, end = unknown, trace(formula.rule.ends[-1])
        grows = forms.varies(end) and set(forms(end)) <= {graph.one, *growing}
        if grows and (improper := without_upper_end(formula)) is not None:
            value, slope = (
                trace(improper),
                graph.add(forms(end).get(v, graph.zero) for v in growing),
            )
            if not forms.varies(value):
                rises = graph.apply("lt", graph.zero, slope)
                known = graph.apply("min", rises, trace(improper.is_accurate))
                limit = graph.apply("if", known, value, unknown)
                trace.in_limits.append(improper)
        yield node, None, Equivalent(limit)
    # The error of an integral that only a limit holds says nothing of a finite answer.
    trace.approximations[:] = used


def stated_limits(
    trace: Tracer, about: Annotations
) -> Iterator[tuple[Node, None, Equivalent] | None]:
    """What `about.run_to_failure` lists, with None for each limit that an edit has made void.

    A limit belongs to the expression as it was written, which an edit may since have built on.
    """
    snapshot = about.limit.snapshot if about.limit else []
    as_written = {id(named): written for named, written in snapshot}
    for quantity, value in about.limit.quantities if about.limit else ():
        written = as_written.get(id(quantity), quantity)
        if is_edited(trace, written, snapshot) or is_edited(trace, value, snapshot):
            yield None
        else:
            limit = trace(value)
            rough = abs(trace.graph.constants.get(limit, 1)) in (0, math.inf)
            yield trace(written), None, Equivalent(limit, rough)
