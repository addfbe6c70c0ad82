"""A fleet as one Pyomo model, with a block for each asset."""

import keyword
import re
from collections.abc import Iterator
from functools import partial

import numpy as np
import pyomo.environ as pyo

from maintopt.annotations import Expr, Model, annotations_of
from maintopt.errors import InputError, quote
from maintopt.formulations.arithmetic import Argument, Relation
from maintopt.formulations.edits import resolve
from maintopt.solvers.algebra.operations import Floats, Ints
from maintopt.studies.fleet.assets import Assets
from maintopt.studies.fleet.from_text import common_value, shared_expression
from maintopt.studies.fleet.statements import Statement
from maintopt.studies.fleet.template import add_column


def build_model(assets: Assets) -> Model:
    """`asset[i]` is row `i`, counted from 0. Its own objective is kept, but not active."""
    m = pyo.ConcreteModel(name="fleet")
    m.asset = pyo.Block(range(len(assets)))
    columns, goals = _numeric_columns(assets), {}
    for row, model in _models(assets):
        for name, values in columns.items():
            if not hasattr(model, name):
                add_column(model, name, float(values[row]))
        (goals[row],) = model.component_data_objects(pyo.Objective, active=True)
        goals[row].deactivate()
        m.asset[row].transfer_attributes_from(model)
    total = sum(count * goals[row].expr for row, count in enumerate(assets.counts.tolist()))
    m.objective = pyo.Objective(expr=total, sense=goals[0].sense)
    for statement in (statement for statement in assets.statements if statement.shared):
        with statement.blamed():
            if hasattr(m, statement.name):
                raise InputError(f"the name {quote(statement.name)} is in use. Choose another")
            each = [shared_expression(_read(statement, m, assets, g)) for g in assets.members()]
        if assets.by is None:
            constraint = pyo.Constraint(expr=each[0], doc=statement.body)
        else:
            rule = dict(zip(assets.labels, each, strict=True))
            constraint = pyo.Constraint(assets.labels, rule=rule, doc=statement.body)
        m.add_component(statement.name, constraint)
    annotations_of(m).require(False, "this is a fleet's model. Solve it with the fleet's solve()")
    return m


def _models(assets: Assets) -> Iterator[tuple[int, Model]]:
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
                yield row, model


def _numeric_columns(assets: Assets) -> dict[str, Floats]:
    columns = {}
    for column in assets.table.columns:
        name = re.sub(r"[\s-]+", "_", column.strip()).lower()
        if name.isidentifier() and not name.startswith("_") and not keyword.iskeyword(name):
            values, _ = assets.table.numbers(assets.chunk, column)
            if np.isfinite(values).all():
                columns[name] = values
    return columns


def _read(statement: Statement, m: Model, assets: Assets, rows: Ints) -> Relation:
    blocks, counts = [m.asset[row] for row in rows.tolist()], assets.counts[rows].tolist()

    def aggregate(kind: str, argument: Argument) -> Expr:
        pairs = zip(counts, (argument(partial(resolve, block)) for block in blocks), strict=True)
        if kind == "prod":
            return pyo.exp(sum(count * pyo.log(term) for count, term in pairs))
        return sum(count * term for count, term in pairs) / (sum(counts) if kind == "mean" else 1)

    def outside(name: str) -> Expr:
        values = np.array([pyo.value(resolve(block, name)) for block in blocks])
        return common_value(name, values, assets.by)

    return statement.across(aggregate, outside)
