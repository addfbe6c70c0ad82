"""Which of a formulation's statements about an infinite interval still hold for its model."""

import math
from collections.abc import Iterator

from maintopt.annotations import Annotations, Expr, Snapshot
from maintopt.solvers.algebra.asymptotics import Equivalent
from maintopt.solvers.algebra.graph import Node
from maintopt.solvers.algebra.tracing import Tracer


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
