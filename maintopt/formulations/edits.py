"""Constraints and an objective, given as text, added to a built model."""

import re
from dataclasses import dataclass
from functools import partial

import pyomo.environ as pyo

from maintopt.annotations import Component, Expr, Model, annotations_of
from maintopt.errors import InputError, on_command_line, option, quote, unknown
from maintopt.formulations.parser import Relation, parse_expression, parse_relation, varies

_NAMED = re.compile(r"([^:\[(<>=]*+):(?!=)(.*)", re.DOTALL)


@dataclass(frozen=True)
class Edits:
    """What `--where`, `--minimize` and `--maximize` ask for. Being text, it can go to a worker."""

    where: tuple[str, ...] = ()
    minimize: str | None = None
    maximize: str | None = None

    def __post_init__(self) -> None:
        for flag, text in (("minimize", self.minimize), ("maximize", self.maximize)):
            if not isinstance(text, str | None):
                raise InputError(f"{option(flag)} takes a name or an expression as text")
        if self.minimize is not None and self.maximize is not None:
            raise InputError(f"give {option('minimize')} or {option('maximize')}, not both")

    def apply(self, model: Model) -> Model:
        """Edit `model` in place, and return it."""
        for position, text in enumerate(self.where, start=1):
            try:
                name, body = split_name(text, default=f"where_{position}")
                relation = parse_relation(body, partial(resolve, model))
                add_constraint(model, name, relation, body.strip())
            except InputError as error:
                raise InputError(f"{option('where', quote(text))}: {error}") from None
        if self.minimize is not None:
            _replace_objective(model, self.minimize, "minimize")
        if self.maximize is not None:
            _replace_objective(model, self.maximize, "maximize")
        return model


def split_name(text: str, default: str, kind: str = "a constraint") -> tuple[str, str]:
    """The name and the relation of `crew: periods <= 5`."""
    named = _NAMED.match(text)
    if not named:
        return default, text
    name = named[1].strip()
    if not name.isidentifier() or name.startswith("_"):
        raise InputError(f"{kind}'s name is one word that starts with a letter, as in 'crew:'")
    return name, named[2]


def resolve(model: Model, name: str) -> Expr:
    """What a name in a constraint stands for."""
    names = _public(model, pyo.Var, pyo.Expression, pyo.Param)
    # Parameters that shape the model, such as max_periods, are numbers and not Params.
    for key, value in annotations_of(model).parameters.items():
        if isinstance(value, int | float) and model.component(key) is None:
            names[key] = float(value)
    if name not in names:
        raise unknown("name", name, names)
    return names[name]


def add_constraint(model: Model, name: str, relation: Relation, text: str) -> None:
    """Add a relation as the constraint `name`, indexed from 1 if it takes several rows."""
    _check_unused(model, name)
    rows = constraint_rows(relation)
    if len(rows) == 1:
        constraint = pyo.Constraint(expr=rows[0], doc=text)
    else:
        numbered = dict(enumerate(rows, start=1))
        constraint = pyo.Constraint(list(numbered), rule=numbered, doc=text)
    model.add_component(name, constraint)
    for left, sign, right in _links(relation):
        for side, other in ((left, right), (right, left)):
            # A decision that the model holds would otherwise contradict the value asked for.
            if sign == "==" and not varies(other) and getattr(side, "fixed", False):
                side.unfix()


def _check_unused(model: Model, name: str) -> None:
    if hasattr(model, name):
        raise InputError(f"the name {quote(name)} is already in use. Choose another")


def constraint_rows(relation: Relation) -> list[Expr]:
    rows = [_row(*link) for link in _links(relation)]
    return rows if (band := _band(relation)) is None else [band]


def _links(relation: Relation) -> list[tuple[Expr, str, Expr]]:
    return list(zip(relation.sides, relation.signs, relation.sides[1:], strict=False))


def _row(left: Expr, sign: str, right: Expr) -> Expr:
    """One comparison as (lower, body, upper), so that Pyomo cannot turn it round."""
    if not varies(left):
        if not varies(right):
            raise InputError(
                "it compares values that no decision changes. To change a parameter, "
                + ("use --set" if on_command_line.get() else "give it to the formulation")
            )
        left, sign, right = right, {"<=": ">=", ">=": "<=", "==": "=="}[sign], left
    if not _is_bound(right):
        left, right = left - right, 0.0
    if sign == "==":
        return left == right
    return (None, left, right) if sign == "<=" else (right, left, None)


def _band(relation: Relation) -> Expr | None:
    """`5 <= interval <= 10` as one row, which keeps one name in the result."""
    if relation.signs not in (("<=", "<="), (">=", ">=")):
        return None
    low, body, high = relation.sides[:: 1 if relation.signs[0] == "<=" else -1]
    if not (_is_bound(low) and _is_bound(high)) or pyo.value(low) > pyo.value(high):
        return None
    return low, body, high


def _is_bound(side: Expr) -> bool:
    # To Pyomo a named expression is never a bound, even one of parameters alone.
    return isinstance(side, int | float) or not side.is_potentially_variable()


def _quantity_named(model: Model, name: str) -> Expr:
    quantities = {
        key: component
        for key, component in _public(model, pyo.Expression, pyo.Var).items()
        if not component.is_indexed()
    }
    if name not in quantities:
        raise unknown("quantity to optimise", name, quantities)
    if not varies(quantities[name]):
        raise InputError(f"{name} cannot be optimised: no decision changes it")
    return quantities[name]


def _add_quantity(model: Model, text: str) -> Expr:
    """An objective given as an expression gets a name, under which results report it."""
    name, body = split_name(text, default="objective_value", kind="an objective")
    expression = parse_expression(body, partial(resolve, model))
    if not varies(expression):
        raise InputError("it cannot be optimised: no decision changes it")
    _check_unused(model, name)
    model.add_component(name, pyo.Expression(expr=expression, doc=" ".join(body.split())))
    return model.component(name)


def _replace_objective(model: Model, text: str, flag: str) -> None:
    if text.strip().isidentifier():
        quantity = _quantity_named(model, text.strip())
    else:
        try:
            quantity = _add_quantity(model, text)
        except InputError as error:
            raise InputError(f"{option(flag, quote(text))}: {error}") from None
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"the model needs one active objective, and has {len(objectives)}")
    objectives[0].set_value(quantity)
    objectives[0].sense = pyo.minimize if flag == "minimize" else pyo.maximize


def _public(model: Model, *kinds: type) -> dict[str, Component]:
    hidden = {id(component) for component in annotations_of(model).hidden}
    return {
        component.local_name: component
        for kind in kinds
        for component in model.component_objects(kind, descend_into=False)
        if id(component) not in hidden
    }
