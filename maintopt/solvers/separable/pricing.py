"""Each asset's best policy when the shared rows have prices, in one sweep."""

import time
from dataclasses import dataclass, replace

import numpy as np

from maintopt.solvers.algebra.graph import PARAMETER, Node
from maintopt.solvers.algebra.operations import Flags, Floats
from maintopt.solvers.algebra.problem import Problem, Relation, Side, once, variables_in_use
from maintopt.solvers.batch import Batch, Settings, solve_batch
from maintopt.solvers.separable.problem import Part, Plan, Plant

# No row is ever quite free, so that no asset picks a policy that uses infinitely much of it.
_LEAST_PRICE = 1e-30
_FLOOR = "fleet floor"


@dataclass(frozen=True)
class Cut:
    """Keeps one variable of one asset between `low` and `high`."""

    asset: int
    variable: int
    low: float
    high: float

    def allows(self, plan: Plan) -> bool:
        return bool(self.low <= plan.points[self.variable, self.asset] <= self.high)


def respond(
    plant: Plant, prices: Floats, cuts: tuple[Cut, ...], like: Plan, deadline: float
) -> Plan:
    """The plan with the least sum of `prices` times the rows' totals, whatever their bounds."""
    least = _LEAST_PRICE * np.max(np.abs(prices) * plant.sizes) / plant.sizes
    least = np.where(np.isinf(plant.high) & np.isfinite(plant.low), -least, least)
    charges = np.where(prices == 0, least, prices)[plant.rows] * plant.weights
    plan = like.copy()
    for part in plant.parts:
        own = charges[: len(part.problem.tracked), part.assets]
        parameters = np.vstack([part.parameters, own, *_ranges(part, cuts)])
        settings = Settings(time_limit=max(deadline - time.monotonic(), 1e-3))
        plan.adopt(part, solve_batch(Batch(_priced(part.problem), parameters, settings))[0])
    return plan


@once
def branchable(problem: Problem) -> list[int]:
    """The decisions that a `Cut` can narrow: those that are reported, integers first."""
    reported = {node for each in problem.quantities if each.decision for node in each.nodes}
    integers, continuous = variables_in_use(problem)
    return [index for index in integers + continuous if problem.variables[index].node in reported]


def _ranges(part: Part, cuts: tuple[Cut, ...]) -> tuple[Floats, Floats]:
    variables = branchable(part.problem)
    low = np.full((len(variables), len(part.assets)), -np.inf)
    high = -low
    for cut in cuts:
        if (column := part.assets == cut.asset).any():
            row = variables.index(cut.variable)
            low[row, column] = np.maximum(low[row, column], cut.low)
            high[row, column] = np.minimum(high[row, column], cut.high)
    return low, high


@once
def _priced(problem: Problem) -> Problem:
    """The problem with more parameters: a charge for each term, then the `_ranges`."""
    graph, variables = problem.graph.copy(), branchable(problem)
    charges, lows, highs = (
        [graph.leaf(PARAMETER) for _ in each] for each in (problem.tracked, variables, variables)
    )
    added = {f"fleet input {at}": leaf for at, leaf in enumerate([*charges, *lows, *highs])}
    infinity = graph.constant(np.inf)

    def charged(charge: Node, term: Node, at_limit: bool) -> Node:
        amount = graph.apply("gate", charge, term)
        if not at_limit:
            return amount
        # Where an infinite term would pay, the finite intervals already show how much.
        endless = graph.apply("eq", amount, graph.apply("neg", infinity))
        return graph.apply("if", endless, graph.zero, amount)

    def version(source: Problem) -> Problem:
        integers, continuous = variables_in_use(source)
        excesses = []
        for index, low, high in zip(variables, lows, highs, strict=True):
            variable = source.variables[index]
            if source.is_limit and variable.runs_to_infinity:
                excesses.append(graph.apply("lt", high, infinity))
            elif index in integers + continuous:
                node = variable.node
                excesses += [graph.subtract(low, node), graph.subtract(node, high)]
        pairs = zip(charges, source.tracked, strict=True)
        at = len(source.relations)
        return replace(
            source,
            graph=graph,
            parameters={**source.parameters, **added},
            objective=graph.add([charged(*pair, source.is_limit) for pair in pairs]),
            relations=(*source.relations, Relation("branch", "", hidden=True)),
            sides=(*source.sides, *(Side(at, 1, e, graph.zero, e, graph.one) for e in excesses)),
            tracked=(),
        )

    return replace(version(problem), limit=problem.limit and version(problem.limit))


def has_unseen_tail(problem: Problem, variable: int) -> bool:
    """Whether policies lie between the end of a variable's range and running to failure."""
    span = problem.variables[variable].span
    return bool(span and span.capped) and not is_floored(problem)


def is_floored(problem: Problem) -> bool:
    return _FLOOR in problem.parameters


def with_competing_limit(part: Part, own_objective: Floats, at_limit: Flags) -> Part:
    """Let running to failure compete, as a bound needs, in a model where it is only a fallback.

    Such a model has no optimum for the assets `at_limit`, and whatever seems cheaper for them is
    an artefact of its formula. A floor under their objective keeps that out.
    """
    if part.problem.limit_competes:
        return part
    floor = np.where(at_limit, own_objective, own_objective - np.abs(own_objective))
    return Part(part.assets, _floored(part.problem), np.vstack([part.parameters, floor]))


@once
def _floored(problem: Problem) -> Problem:
    graph = problem.graph.copy()
    floor, objective = graph.leaf(PARAMETER), problem.objective
    excess, size = graph.subtract(floor, objective), graph.apply("abs", objective)
    parameters = {**problem.parameters, _FLOOR: floor}
    return replace(
        problem,
        graph=graph,
        parameters=parameters,
        relations=(*problem.relations, Relation("floor", "", hidden=True)),
        sides=(*problem.sides, Side(len(problem.relations), -1, objective, floor, excess, size)),
        limit=problem.limit and replace(problem.limit, graph=graph, parameters=parameters),
        limit_competes=True,
    )
