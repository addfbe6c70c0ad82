"""Reads a model for a solve, and translates it again only if its structure has changed."""

import gc
import math
import operator
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.gdp import Disjunction

from maintopt.annotations import Component, Model, annotations_of, stated_bounds
from maintopt.errors import InputError, quote
from maintopt.solvers.algebra.evaluation import evaluate, faults
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.problem import Problem
from maintopt.solvers.algebra.reformulation import BLOCKS
from maintopt.solvers.algebra.translation import Translation, members

_MANY_OBJECTS = 100_000
_ATTRIBUTE = "_maintopt_translation"


class _Memory:
    """Lives on the model and dies with it. A copy of the model starts with an empty one."""

    def __init__(self) -> None:
        self.structure: list[object] = []
        self.translation: Translation | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _Memory, ()


def as_model(source: object) -> Model:
    """A model as it is, or a formulation built."""
    if isinstance(source, type):
        raise InputError(f"give a model, not the class: {source.__name__}(...).build()")
    if not isinstance(source, pyo.Block) and callable(build := getattr(source, "build", None)):
        source = build()
    if not isinstance(source, pyo.Block) or not source.is_constructed():
        given = quote(source)
        if type(source).__name__ == "Fleet":
            given = "a fleet. Solve it with its own solve()"
        raise InputError(f"expected a Pyomo ConcreteModel or a formulation, not {given}")
    return source


def read(model: Model) -> tuple[Translation, Floats]:
    """The model's translation, and its parameters' present values as one checked column."""
    translation = translate(model)
    values = parameter_values(translation)
    filled = fill_tables(model, translation.problem, values)
    for table, rows in zip(annotations_of(model).tables, filled, strict=True):
        table.param.store_values(dict(enumerate(rows[:, 0].tolist())))
    for message in faults(translation.problem, values).values():
        raise InputError(message)
    if series := annotations_of(model).series:
        named = dict(zip(translation.problem.parameters, values, strict=True))
        if resize(model, int(np.max(series.needed(named)))):
            return read(model)
    return translation, values


def fill_tables(model: Model, problem: Problem, parameters: Floats) -> list[Floats]:
    """Work out, in place, the rows of `parameters` that follow from the others. Gives those."""
    tables = annotations_of(model).tables
    named = dict(zip(problem.parameters, parameters, strict=True)) if tables else {}
    filled = []
    for table in tables if parameters.shape[1] else ():
        filled.append(table.fill(named))
        for member, row in zip(table.param.values(), filled[-1], strict=True):
            named[member.getname()][:] = row
    return filled


def resize(model: Model, length: int) -> bool:
    """Give the model's series `length` terms. True if that changed it."""
    series = annotations_of(model).series
    if series is None or series.length == length:
        return False
    about = annotations_of(model)
    before = [None if named is None else named.expr for named, _ in about.as_built]
    series.resize(model, length)
    series.length = length
    about.as_built = [
        (named, written if named is None or named.expr is then else named.expr)
        for (named, written), then in zip(about.as_built, before, strict=True)
    ]
    return True


@contextmanager
def _without_collection() -> Iterator[None]:
    """Translating makes many objects and no garbage, so collecting only costs time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if gc.get_count()[0] > _MANY_OBJECTS and not gc.get_freeze_count():
            # They live as long as the model. This makes them old without three passes over them.
            gc.freeze()
            gc.unfreeze()
        if enabled:
            gc.enable()


@_without_collection()
def translate(model: Model) -> Translation:
    if model.parent_block() is not None:
        # It holds the values of parameters outside it, which may have changed.
        return Translation(model)
    memory = getattr(model, _ATTRIBUTE, None)
    if memory is None:
        setattr(model, _ATTRIBUTE, memory := _Memory())
    structure = _structure(model)
    same = len(structure) == len(memory.structure) and all(
        map(operator.is_, structure, memory.structure)
    )
    if memory.translation is None or not same or memory.translation.is_outdated:
        memory.translation, memory.structure = Translation(model), structure
    translation: Translation = memory.translation
    return translation


def parameter_values(translation: Translation) -> Floats:
    return np.array([_value(source) for source in translation.parameters]).reshape(-1, 1)


def load_solution(translation: Translation, point: Floats) -> None:
    """Leave a point in the user's model."""
    point = point[: len(translation.variables)]
    solution = list(zip(translation.variables, point.tolist(), strict=True))
    if translation.derived:
        derived, nodes = zip(*translation.derived, strict=True)
        given = parameter_values(translation)
        values = evaluate(translation.problem, list(nodes), given, point[:, None])
        solution += zip(derived, values[:, 0].tolist(), strict=True)
    for variable, value in solution:
        if variable.ctype is pyo.BooleanVar:
            variable.set_value(value > 0.5)
        else:
            whole = variable.is_integer() and math.isfinite(value)
            variable.set_value(round(value) if whole else value, skip_validation=True)


def _value(source: Component) -> float:
    try:
        return float(source.value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _structure(model: Model) -> list[object]:
    """Every object whose replacement changes the problem. Pyomo's expressions are immutable."""
    found: list[object] = []
    for component in model.component_objects(descend_into=BLOCKS):
        kind = component.ctype
        found += (component, component.active)
        if kind is pyo.Var:
            for variable in members(component):
                found += (variable, variable.fixed, variable.domain, *stated_bounds(variable))
        elif kind is pyo.Expression:
            found += (member.expr for member in members(component))
        elif kind in (pyo.Constraint, pyo.LogicalConstraint):
            for member in members(component):
                found += (member.expr, member.active)
        elif kind is pyo.Objective:
            for member in members(component):
                found += (member.expr, member.active, member.sense)
        elif kind in BLOCKS:
            found += (member.active for member in members(component))
        elif kind is Disjunction:
            for member in members(component):
                found += (member.active, member.xor, *member.disjuncts)
        elif kind is pyo.BooleanVar:
            found += (member.value if member.fixed else None for member in members(component))
        elif kind is pyo.Param and component.mutable:
            found += members(component)
    about = annotations_of(model)
    found += (about.limit, *about.searches, *about.notes, *about.requirements, *about.hidden)
    return [*found, *about.lengths, *about.tracked, *about.voids, about.baseline]
