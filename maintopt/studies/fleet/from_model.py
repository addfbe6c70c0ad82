"""Links a fleet's assets by its Pyomo model, as the user has left it."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import replace_expressions
from pyomo.gdp import Disjunction

from maintopt.annotations import Component, Model, annotations_of
from maintopt.errors import InputError
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.problem import Problem, equations
from maintopt.solvers.algebra.reading import read
from maintopt.solvers.algebra.translation import Translation
from maintopt.solvers.separable.problem import BlockGroup
from maintopt.studies.fleet.coupling import Coupling, Linked, bounds_of
from maintopt.studies.fleet.splitting import Splitter, Term


def link_by_model(model: Model) -> tuple[Linked, list[Translation]]:
    """Also gives each asset's translation, in the order of a plan's points."""
    blocks = list(model.asset.values())
    if inactive := [block.name for block in blocks if not block.active]:
        raise InputError(f"{inactive[0]} is deactivated. Leave its row out of the table instead")
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        names = ", ".join(objective.name for objective in objectives) or "none"
        raise InputError(f"the fleet needs exactly one active objective, and has {names}")
    (objective,), splitter = objectives, Splitter(blocks)
    sense = 1 if objective.sense == pyo.minimize else -1
    couplings = [Coupling(objective.name, objective.name, sense * splitter.outer(objective.expr))]
    summed = [list(terms) for terms in splitter.terms]
    for constraint in _outside(model, blocks):
        low, body, high = bounds_of(constraint)
        name = constraint.name.replace("'", "")
        couplings.append(
            Coupling(name, f"the left side of {name}", splitter.outer(body), low, high)
        )

    shape = max(1, *map(len, splitter.terms)), len(splitter.terms)
    feeds, weights = np.zeros(shape, dtype=np.intp), np.zeros(shape)
    alike: dict[object, tuple[Problem, list[int], list[Floats]]] = {}
    translations, at_best = [], len(summed) == len(blocks) and not splitter.free
    for asset, terms in enumerate(splitter.terms):
        feeds[: len(terms), asset] = [term.total for term in terms]
        weights[: len(terms), asset] = [term.weight for term in terms]
        if asset < len(blocks):
            problem, values, own = _read_block(blocks[asset], terms)
            at_best = at_best and _adds_own_objective(problem, summed[asset], sense)
        else:
            problem, values, own = _read_variable(splitter.free[asset - len(blocks)], terms)
        _, assets, columns = alike.setdefault(equations(problem), (problem, [], []))
        assets.append(asset)
        columns.append(values)
        translations.append(own)
    parts = [
        BlockGroup(np.array(at), problem, np.hstack(given)) for problem, at, given in alike.values()
    ]
    if at_best:
        couplings[0] = Coupling(objective.name, parts[0].problem.objective_name, couplings[0].body)
    return Linked(parts, feeds, weights, splitter.totals, couplings, sense, at_best), translations


def _outside(block: Model, assets: list[Model]) -> Iterator[Component]:
    inside, pending = set(map(id, assets)), [block]
    while pending:
        block = pending.pop()
        for kind in (Disjunction, pyo.LogicalConstraint, pyo.SOSConstraint):
            for found in block.component_objects(kind, active=True, descend_into=False):
                raise InputError(
                    f"'{found.name}' is a {kind.__name__}, which must lie within one asset's block"
                )
        yield from block.component_data_objects(pyo.Constraint, active=True, descend_into=False)
        children = block.component_data_objects(pyo.Block, active=True, descend_into=False)
        pending += [child for child in children if id(child) not in inside]


def _adds_own_objective(problem: Problem, terms: list[Term], sense: int) -> bool:
    if len(terms) != 1 or terms[0].total != 0:
        return False
    term = problem.tracked[0]
    goal = term if sense * terms[0].weight > 0 else problem.graph.copy().apply("neg", term)
    return goal == problem.objective


def _read_block(block: Model, terms: list[Term]) -> tuple[Problem, Floats, Translation]:
    try:
        with _on_its_own(block, terms):
            translation, values = read(block)
    except InputError as error:
        raise InputError(f"{block.name}: {error}") from None
    return translation.problem, values, translation


@contextmanager
def _on_its_own(block: Model, terms: list[Term]) -> Iterator[None]:
    own, about = list(block.component_data_objects(pyo.Objective))[-1:], annotations_of(block)
    about.tracked = [term.expression for term in terms]
    for objective in own:
        objective.activate()
    try:
        yield
    finally:
        about.tracked = []
        for objective in own:
            objective.deactivate()


def _read_variable(variable: Component, terms: list[Term]) -> tuple[Problem, Floats, Translation]:
    holder = pyo.ConcreteModel()
    block = holder.block = pyo.Block()
    block.level = pyo.Var(domain=variable.domain, bounds=variable.bounds, initialize=variable.lb)
    block.objective = pyo.Objective(expr=0)
    swap = {id(variable): block.level}
    annotations_of(block).tracked = [replace_expressions(t.expression, swap) for t in terms]
    translation, values = read(block)
    translation.variables = [variable]
    return translation.problem, values, translation
