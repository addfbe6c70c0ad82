"""Notes on a finite answer that lies where the model's formulas do not hold, or may not."""

import math
from collections.abc import Callable
from dataclasses import replace

from maintopt.annotations import Annotations, Component, Search
from maintopt.solvers.algebra.graph import Node
from maintopt.solvers.algebra.problem import Problem
from maintopt.solvers.algebra.tracing import Tracer

# An answer is far outside its search range at this factor beyond an end.
FAR_OUTSIDE = 10
FAR_NOTE = "lies far outside the range in which the model expects its optimum."
_CHECK = (
    " Check that its formulas are accurate there. Then widen the range in about.search, or else "
    "bound {}."
)
_AT_ZERO = " It is 0. If the formulas hold there, let the range in about.search start at 0."


def with_validity(
    problem: Problem, about: Annotations, trace: Tracer, name_of: Callable[[Component], str]
) -> Problem:
    graph = problem.graph
    void = [(text, trace(when)) for text, when in about.voids]
    inaccurate = _inaccurate(trace)
    void += inaccurate
    far, unverified = [], []
    for search in about.searches:
        name = name_of(search.variable)
        outside = _past(trace, about, search, -1, 0 if search.from_zero else 1 / FAR_OUTSIDE)
        if search.capped:
            text = f"{name} lies beyond the range in which the model holds. {search.beyond}"
            void.append((text.strip(), _past(trace, about, search, 1, 1 + 1e-9)))
        else:
            outside = graph.apply("max", outside, _past(trace, about, search, 1, FAR_OUTSIDE))
        text = f"{name} {FAR_NOTE}"
        near_zero = _past(trace, about, search, -1, 0 if search.from_zero else 1e-200)
        if not (search.positive or search.from_zero):
            far.append((text + ("" if search.accurate else _AT_ZERO), near_zero))
        elsewhere = outside if search.positive else graph.apply("lt", near_zero, outside)
        far.append((text + ("" if search.accurate else _CHECK.format(name)), elsewhere))
        unverified += [] if search.accurate else [outside]
    limit = problem.limit
    if limit:
        first, last = ([(text, graph.zero) for text, _ in notes] for notes in (void, far))
        limit = replace(limit, notes=(*first, *last, *limit.notes))
        # A limit that is stated by an inaccurate formula is not known.
        growing = {variable.node for variable in problem.variables if variable.runs_to_infinity}
        for _, when in inaccurate:
            if growing.isdisjoint(graph.below([when])):
                doubted = graph.apply("if", when, graph.constant(math.nan), limit.objective)
                limit = replace(limit, objective=doubted)
    notes = (*void, *far, *problem.notes)
    voids = tuple(when for _, when in void)
    return replace(problem, notes=notes, limit=limit, void=voids, unverified=tuple(unverified))


def _inaccurate(trace: Tracer) -> list[tuple[str, Node]]:
    """For each kind of formula of the toolkit, the condition that one has too large an error."""
    graph, found = trace.graph, dict[str, Node]()
    for formula in list(trace.approximations):
        text, wrong = formula.rule.failure, graph.subtract(graph.one, trace(formula.is_accurate))
        found[text] = graph.apply("max", found.get(text, wrong), wrong)
    return list(found.items())


def _past(trace: Tracer, about: Annotations, search: Search, sign: int, factor: float) -> Node:
    """Whether a reported member lies below (-1) or above (1) `factor` times that end."""
    graph, variable = trace.graph, search.variable
    end = graph.apply("mul", graph.constant(factor), trace(search.high if sign > 0 else search.low))
    length = next((trace(n) for indexed, n in about.lengths if indexed is variable), None)
    past = graph.zero
    for position, member in enumerate(variable.values() if variable.is_indexed() else [variable]):
        beyond = graph.apply("lt", *(end, trace(member))[::sign])
        if length is not None:
            beyond = graph.apply("mul", graph.apply("lt", graph.constant(position), length), beyond)
        past = graph.apply("max", past, beyond)
    return past
