"""One asset's model, with the table's other columns and the terms that the fleet adds up."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import pyomo.environ as pyo

from maintopt.annotations import Expr, Model, annotations_of
from maintopt.errors import InputError, quote
from maintopt.formulations.arithmetic import Argument, varies
from maintopt.formulations.edits import Edits, resolve
from maintopt.studies.fleet.statements import Statement
from maintopt.studies.subject import Subject


@dataclass(frozen=True, eq=False)
class Template(Subject):
    """`extras` are the columns that become `Param`s although the model has no such parameter.

    A model tracks its objective, and then each aggregate's term and each name outside one, in
    the order in which the shared statements are read.
    """

    extras: tuple[str, ...] = ()
    statements: tuple[Statement, ...] = ()

    @classmethod
    def of(
        cls, subject: Subject, extras: Sequence[str], statements: Sequence[Statement]
    ) -> "Template":
        inherited = {each.name: getattr(subject, each.name) for each in fields(Subject)}
        return cls(**inherited, extras=tuple(extras), statements=tuple(statements))

    def build(self, overrides: Mapping[str, object] | None = None) -> Model:
        model = self.asset(overrides or {})
        tracked = annotations_of(model).tracked
        tracked += [each.expr for each in model.component_data_objects(pyo.Objective, active=True)]
        for statement in self.statements:
            if statement.shared:
                with statement.blamed():
                    tracked += _terms(statement, model)
        return model

    def asset(self, overrides: Mapping[str, object]) -> Model:
        """The model with its own constraints, and nothing that is shared."""
        given = {**self.values, **overrides}
        extras = {name: given.pop(name, None) for name in self.extras}
        model = self.construct(given)
        for name, value in extras.items():
            if not hasattr(model, name):
                add_column(model, name, 1.0 if value is None else value)
            elif model.component(name) is None:
                raise InputError(f"a constraint cannot use the column {quote(name)}. Rename it")
        for statement in self.statements:
            if not statement.shared:
                statement.add_to(model)
        return Edits((), self.edits.minimize, self.edits.maximize).apply(model)

    @cached_property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*super().names, *self.extras]))

    def takes_text(self, name: str, text: str) -> bool:
        return name not in self.extras and super().takes_text(name, text)


def add_column(model: Model, name: str, value: object) -> None:
    model.add_component(name, pyo.Param(initialize=value, mutable=True, within=pyo.Reals))


def _terms(statement: Statement, model: Model) -> list[Expr]:
    terms: list[Expr] = []
    stand_in = pyo.Var()
    stand_in.construct()

    def aggregate(kind: str, argument: Argument) -> Expr:
        term = argument(lambda name: resolve(model, name))
        if kind == "prod" and not varies(term) and not pyo.value(term) > 0:
            raise InputError("every factor of a prod must be above 0")
        terms.append(pyo.log(term) if kind == "prod" else term)
        return stand_in

    def outside(name: str) -> Expr:
        found = resolve(model, name)
        if not isinstance(found, float) and (found.is_indexed() or varies(found)):
            raise InputError(
                f"{name} belongs to one asset, and the rest of this constraint to many. Put it "
                "inside sum(), mean() or prod(), or give each asset a constraint without those"
            )
        terms.append(found)
        return stand_in

    statement.across(aggregate, outside)
    return terms
