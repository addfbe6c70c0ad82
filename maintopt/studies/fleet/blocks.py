"""A fleet as one Pyomo model, with a block for each asset."""

import keyword
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pyomo.environ as pyo

from maintopt.annotations import Expr, Model, annotations_of
from maintopt.errors import InputError, quote
from maintopt.formulations.edits import resolve
from maintopt.formulations.parser import Argument, Relation
from maintopt.solvers.algebra.operations import Floats, Ints
from maintopt.studies.fleet.assets import Assets, Kind, unsound_counts
from maintopt.studies.fleet.from_text import common_value, shared_expression
from maintopt.studies.fleet.template import Statement, add_column


@dataclass(frozen=True)
class Built:
    """The model, and the `Param`s through which an edit to a block reaches what is shared.

    `common` holds, by statement and group, each name that stands outside the aggregates.
    """

    model: Model
    counts: list[Expr]
    common: list[tuple[Statement, int, str, list[Expr]]] = field(default_factory=list)

    def checked_counts(self, assets: Assets) -> Floats:
        """The counts as they are now, if the edits leave the shared constraints a meaning."""
        counts = np.array([pyo.value(count) for count in self.counts], dtype=float)
        for row, cause in unsound_counts(counts):
            raise InputError(f"asset[{row}]: {cause}")
        for statement, group, name, values in self.common:
            shared = self.model.component(statement.name)
            index = None if assets.by is None else assets.labels[group]
            if shared is not None and index in shared and shared[index].active:
                with statement.blamed():
                    common_value(name, np.array(list(map(pyo.value, values))), assets.by)
        return counts


def build_model(assets: Assets) -> Built:
    """`asset[i]` is row `i`, counted from 0. Its own objective is kept, but not active."""
    m = pyo.ConcreteModel(name="fleet")
    m.asset = pyo.Block(range(len(assets)))
    columns, goals = _numeric_columns(assets), {}
    built = Built(m, assets.counts.tolist())
    for row, kind, model in _models(assets):
        # A model's own `count` is something else, and the row's weight then stays a number.
        if "count" in kind.template.extras or not hasattr(model, "count"):
            if not hasattr(model, "count"):
                add_column(model, "count", built.counts[row])
            built.counts[row] = model.count
        for name, values in columns.items():
            if not hasattr(model, name):
                add_column(model, name, float(values[row]))
        (goals[row],) = model.component_data_objects(pyo.Objective, active=True)
        goals[row].deactivate()
        m.asset[row].transfer_attributes_from(model)
    total = sum(count * goals[row].expr for row, count in enumerate(built.counts))
    m.objective = pyo.Objective(expr=total, sense=goals[0].sense)
    for statement in (statement for statement in assets.statements if statement.shared):
        with statement.blamed():
            if hasattr(m, statement.name):
                raise InputError(f"the name {quote(statement.name)} is in use. Choose another")
            each = [
                shared_expression(_read(statement, built, assets, group, rows))
                for group, rows in enumerate(assets.members())
            ]
        if assets.by is None:
            constraint = pyo.Constraint(expr=each[0], doc=statement.body)
        else:
            rule = dict(zip(assets.labels, each, strict=True))
            constraint = pyo.Constraint(assets.labels, rule=rule, doc=statement.body)
        m.add_component(statement.name, constraint)
    annotations_of(m).require(False, "this is a fleet's model. Solve it with the fleet's solve()")
    return built


def _models(assets: Assets) -> Iterator[tuple[int, Kind, Model]]:
    for kind in assets.kinds:
        for group in kind.groups:
            fed = dict(zip(group.problem.parameters, group.parameters.tolist(), strict=True))
            fed = {name: fed[name] for name in kind.instances.columns if name in fed}
            for at, row in enumerate(group.positions.tolist()):
                values = {name: column[at] for name, column in fed.items()}
                model = kind.template.asset({**values, **dict(group.held)})
                # A model that was given already built has not seen the row.
                for name, value in values.items() if kind.template.formulation is None else ():
                    model.find_component(name).set_value(value)
                yield row, kind, model


def _numeric_columns(assets: Assets) -> dict[str, Floats]:
    columns = {}
    for column in assets.table.columns:
        name = re.sub(r"[\s-]+", "_", column.strip()).lower()
        if name.isidentifier() and not name.startswith("_") and not keyword.iskeyword(name):
            values, _ = assets.table.numbers(assets.chunk, column)
            if np.isfinite(values).all():
                columns[name] = values
    return columns


def _read(statement: Statement, built: Built, assets: Assets, group: int, rows: Ints) -> Relation:
    blocks = [built.model.asset[row] for row in rows.tolist()]
    counts = [built.counts[row] for row in rows.tolist()]

    def aggregate(kind: str, argument: Argument) -> Expr:
        pairs = zip(counts, (argument(partial(resolve, block)) for block in blocks), strict=True)
        if kind == "prod":
            return pyo.exp(sum(count * pyo.log(term) for count, term in pairs))
        return sum(count * term for count, term in pairs) / (sum(counts) if kind == "mean" else 1)

    def outside(name: str) -> Expr:
        found = [resolve(block, name) for block in blocks]
        value = common_value(name, np.array(list(map(pyo.value, found))), assets.by)
        built.common.append((statement, group, name, found))
        return found[0] if isinstance(found[0], pyo.Param) else value

    return statement.across(aggregate, outside)
