"""Rewrites a Pyomo `Piecewise` in place, for `reformulation`."""

from itertools import pairwise

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.base.piecewise import Bound
from pyomo.gdp import Disjunct, Disjunction

from maintopt.annotations import Component, Expr

_SIGNS = {Bound.Equal: "EQ", Bound.Lower: "LB", Bound.Upper: "UB"}


def without_sos(function: Component) -> None:
    """Pyomo's own mixed-integer linear form, in place of a special ordered set."""
    if pyo.SOSConstraint in function.collect_ctypes():
        x, y = function.referenced_variables()
        again = pyo.Piecewise(
            y,
            x,
            pw_pts=list(function._domain_pts),
            f_rule=list(function._range_pts),
            pw_constr_type=_SIGNS[function._bound_type],
            pw_repn="DCC",
            warning_tol=-1.0,
            warn_domain_coverage=False,
            unbounded_domain_var=True,
        )
        _replace(function, again)


def as_disjunction(function: Component, eliminate: bool) -> tuple[Component, Expr | None]:
    """A disjunct for each segment. Unlike weights on the breakpoints, it adds no dimension.

    Gives the constraint that keeps the argument within the breakpoints. With `eliminate`, an
    equality is not written, and the function's value is given as well.
    """
    (x, y), sign = function.referenced_variables(), _SIGNS[function._bound_type]
    segments, eliminate = _segments(function, x), eliminate and sign == "EQ"
    _replace(function, block := pyo.Block())
    block.segment = Disjunct(range(len(segments)))
    for at, (low, high, line) in enumerate(segments):
        if len(segments) > 1:
            # The outer ends belong to `domain`, which then has their shadow price to itself.
            ends = (low if at else None, x, high if at + 1 < len(segments) else None)
            block.segment[at].within = pyo.Constraint(expr=ends)
        if not eliminate:
            ends = (None if sign == "UB" else 0, y - line, None if sign == "LB" else 0)
            block.segment[at].on_line = pyo.Constraint(expr=ends)
    block.choice = Disjunction(expr=list(block.segment.values()))
    block.domain = pyo.Constraint(expr=(segments[0][0], x, segments[-1][1]))
    pairs = zip(block.segment.values(), segments, strict=True)
    value = sum(disjunct.binary_indicator_var * line for disjunct, (*_, line) in pairs)
    return block.domain, value if eliminate else None


def _replace(function: Component, block: Component) -> None:
    for part in list(function.component_objects(descend_into=False)):
        function.del_component(part)
    parent = function.parent_block()
    parent.add_component(unique_component_name(parent, "piecewise"), block)


def _segments(function: Component, x: Component) -> list[tuple[Expr, Expr, Expr]]:
    """The ends and the line of each. At a step, the function takes the value on either side."""
    points = list(zip(function._domain_pts, function._range_pts, strict=True))
    steps = [pyo.value(a) == pyo.value(b) for (a, _), (b, _) in pairwise(points)]
    segments = []
    for at, (low, value) in enumerate(points):
        if at < len(steps) and not steps[at]:
            high, last = points[at + 1]
            segments.append((low, high, value + (last - value) / (high - low) * (x - low)))
        elif at == 0 or steps[at - 1]:
            segments.append((low, low, value))
    return segments
