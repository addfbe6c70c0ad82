"""A fleet's constraints as text: those that hold for each asset, and those across assets."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from maintopt.annotations import Expr, Model
from maintopt.errors import InputError, quote
from maintopt.formulations.arithmetic import (
    FUNCTIONS,
    Argument,
    Function,
    Relation,
    Resolver,
    parse_relation,
)
from maintopt.formulations.edits import Edits, add_constraint, resolve, split_name

AGGREGATES = ("sum", "mean", "prod")
_AGGREGATE = re.compile(rf"\b({'|'.join(AGGREGATES)})\s*\(")
_TOKEN = re.compile(rf"\b(?:{'|'.join(AGGREGATES)})\s*\(|[()]|/\s*count\b|\w+")
_WORD = re.compile(r"(?<![\w.])[^\W\d]\w*")


@dataclass(frozen=True)
class Statement:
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
            raise InputError(f"--where {quote(self.text)}: {error}") from None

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
