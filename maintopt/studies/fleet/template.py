"""One asset's model, with the constraints given as text and the terms that the fleet adds up."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from functools import cached_property, partial

import pyomo.environ as pyo

from maintopt.annotations import Expr, Model, annotations_of
from maintopt.errors import InputError, option, quote
from maintopt.formulations.edits import Edits, add_constraint, resolve, split_name
from maintopt.formulations.parser import (
    FUNCTIONS,
    Argument,
    Function,
    Relation,
    Resolver,
    parse_relation,
    varies,
)
from maintopt.studies.model_source import ModelSource

AGGREGATES = ("sum", "mean", "prod")
_AGGREGATE = re.compile(rf"\b({'|'.join(AGGREGATES)})\s*\(")
_TOKEN = re.compile(rf"\b(?:{'|'.join(AGGREGATES)})\s*\(|[()]|/\s*count\b|\w+")
_WORD = re.compile(r"(?<![\w.])[^\W\d]\w*")


@dataclass(frozen=True)
class Statement:
    """A constraint given as text, which holds for each asset or across them."""

    name: str
    body: str
    text: str

    @property
    def shared(self) -> bool:
        return bool(_AGGREGATE.search(self.body))

    @property
    def words(self) -> list[str]:
        return _WORD.findall(self.body)

    @property
    def weighs_by_count(self) -> bool:
        """Whether `count` stands in an aggregate, other than as a divisor."""
        inside: list[bool] = []
        for token in _TOKEN.findall(self.body):
            if token.endswith("("):
                inside.append(token != "(")
            elif token == ")":
                del inside[-1:]
            elif token == "count" and any(inside):
                return True
        return False

    @contextmanager
    def blamed(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{option('where', quote(self.text))}: {error}") from None

    def add_to(self, asset: Model) -> None:
        with self.blamed():
            # The aggregates are here so that a misspelt one is recognised.
            functions = {**FUNCTIONS, **dict.fromkeys(AGGREGATES, _nested)}
            relation = parse_relation(self.body, partial(resolve, asset), functions)
            add_constraint(asset, self.name, relation, self.body)

    def across(self, aggregate: Callable[[str, Argument], Expr], outside: Resolver) -> Relation:
        """Read a shared statement. `outside` gives the names that stand in no aggregate."""

        def function(kind: str, argument: Argument, names: Resolver) -> Expr:
            return aggregate(kind, argument) if names is outside else _nested(argument, names)

        functions: dict[str, Function] = {kind: partial(function, kind) for kind in AGGREGATES}
        return parse_relation(self.body, outside, {**FUNCTIONS, **functions})


def _nested(argument: Argument, names: Resolver) -> Expr:
    raise InputError("sum, mean and prod cannot stand inside each other")


def statements_of(edits: Edits) -> list[Statement]:
    statements: dict[str, Statement] = {}
    for position, text in enumerate(edits.where, start=1):
        with Statement("", "", text).blamed():
            name, body = split_name(text, default=f"where_{position}")
            if name in statements:
                raise InputError(f"the name {quote(name)} is already in use. Choose another")
        statements[name] = Statement(name, body.strip(), text)
    return list(statements.values())


def words_of(edits: Edits) -> list[str]:
    """The names in the constraints, and in an objective that is an expression."""
    objective = (edits.minimize or edits.maximize or "").rpartition(":")[2].strip()
    words = [] if objective.isidentifier() else _WORD.findall(objective)
    return [word for statement in statements_of(edits) for word in statement.words] + words


@dataclass(frozen=True, eq=False)
class Template(ModelSource):
    """One asset's model source. The columns in `extras` become `Param`s of their own.

    A model tracks its objective, and then each aggregate's term and each name outside one, in the
    order in which the shared statements are read.
    """

    extras: tuple[str, ...] = ()
    statements: tuple[Statement, ...] = ()

    @classmethod
    def of(
        cls, source: ModelSource, extras: Sequence[str], statements: Sequence[Statement]
    ) -> "Template":
        inherited = {each.name: getattr(source, each.name) for each in fields(ModelSource)}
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
        model = self.unedited(given)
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
