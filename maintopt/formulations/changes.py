"""How a model differs from the one that its formulation built, in words."""

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

from maintopt.annotations import Component, Expr, Model, annotations_of, stated_bounds
from maintopt.formulations.substitution import expression_hash, with_names

_KINDS = {
    pyo.Var: "decision",
    pyo.Expression: "quantity",
    pyo.Objective: "objective",
    pyo.Constraint: "constraint",
    pyo.LogicalConstraint: "logical constraint",
    Disjunction: "disjunction",
    pyo.Block: "block",
}
_WIDTH, _MEMBERS_SHOWN = 200, 4


def changes_to(model: Model, unedited: Model) -> list[str]:
    """A line for each component that was added, changed, fixed, deactivated or deleted."""
    hidden = {id(part) for each in (model, unedited) for part in annotations_of(each).hidden}
    ours, theirs = (
        {
            part.local_name: part
            for part in each.component_objects(descend_into=False)
            if part.ctype in _KINDS and id(part) not in hidden
        }
        for each in (model, unedited)
    )
    lines = []
    for name, part in ours.items():
        kind = (
            "piecewise-linear function" if isinstance(part, pyo.Piecewise) else _KINDS[part.ctype]
        )
        if name not in theirs:
            lines += [f"added the {kind} {name}{_written(part)}"] if part.active else []
        elif theirs[name].active and not part.active:
            lines.append(f"deactivated the {kind} {name}")
        elif _state(part) != _state(theirs[name]):
            lines.append(f"changed the {kind} {name}{_written(part)}")
    deleted = (part for name, part in theirs.items() if name not in ours)
    return lines + [f"deleted the {_KINDS[part.ctype]} {part.local_name}" for part in deleted]


def _state(part: Component) -> list[object]:
    of, members = expression_hash(), part.values()
    if part.ctype is pyo.Var:
        return [
            (v.fixed and (v.value,), str(v.domain), *map(of, stated_bounds(v))) for v in members
        ]
    return [(m.active, getattr(m, "sense", 0), of(getattr(m, "expr", None))) for m in members]


def _written(part: Component) -> str:
    members = [member for member in part.values() if member.active]
    texts = list(filter(None, map(_member, members[:_MEMBERS_SHOWN])))
    if texts and len(members) > _MEMBERS_SHOWN:
        texts.append(f"and {len(members) - _MEMBERS_SHOWN:,} more")
    return f": {'; '.join(texts)}" if texts else ""


def _member(member: Component) -> str:
    if member.ctype is pyo.Var:
        if member.fixed:
            return f"fixed at {member.value:g}"
        low, high = (
            sign if end is None else f"{end:g}"
            for end, sign in zip(member.bounds, ("-∞", "∞"), strict=True)
        )
        return f"{'a whole number ' if member.is_integer() else ''}from {low} to {high}"
    if member.ctype is Disjunction:
        return " or ".join(f"[{_member(disjunct)}]" for disjunct in member.disjuncts)
    if member.ctype is Disjunct:
        parts = member.component_data_objects((pyo.Constraint, Disjunction), active=True)
        return ", ".join(map(_member, parts))
    if isinstance(member.parent_component(), pyo.Piecewise):
        x, y = member.referenced_variables()
        points = zip(member._domain_pts, member._range_pts, strict=True)
        return _cut(f"{y} against {x} through " + ", ".join(f"({a}, {b})" for a, b in points))
    if member.ctype is pyo.Objective:
        return f"{member.sense.name} {_text(member.expr)}"
    return "" if member.ctype is pyo.Block else _text(member.expr)


def _text(expression: Expr) -> str:
    return _cut(" ".join(str(with_names(expression)).split()))


def _cut(text: str) -> str:
    return text if len(text) <= _WIDTH else f"{text[: _WIDTH // 2]} … {text[-_WIDTH // 2 :]}"
