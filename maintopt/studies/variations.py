"""A problem with one more constraint or another aim, and its answers for many instances.

These work on the translated problem, so the user's constraints come along and nothing is rebuilt.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from maintopt.solvers import array
from maintopt.solvers.algebra.graph import PARAMETER, Node
from maintopt.solvers.algebra.operations import Flags, Floats
from maintopt.solvers.algebra.problem import Problem, Quantity, Relation, Side, size_of
from maintopt.solvers.batch import AGREEMENT, Audit, Batch, Settings, solve_batch
from maintopt.solvers.interface import Job
from maintopt.solvers.registry import find_solver
from maintopt.solvers.result import Status
from maintopt.solvers.search.subproblems import lanes_at
from maintopt.solvers.solve import checked_limit
from maintopt.solvers.verify.check import verified
from maintopt.solvers.verify.status import (
    FEASIBLE,
    OPTIMAL,
    STATUSES,
    Outcome,
    conclude,
    evaluate_outcome,
)

# The added constraint and its right-hand side. No Pyomo component has a name like it.
LEVEL = "(level)"


@dataclass(frozen=True)
class Solved:
    """`objective` is in the user's sense. `values` has rows as in `Answers`; NaN marks none."""

    outcome: Outcome
    objective: Floats
    values: dict[str, Floats]
    audit: Audit

    @property
    def answered(self) -> Flags:
        return self.outcome.status <= FEASIBLE

    def status(self, instance: int) -> Status:
        return STATUSES[int(self.outcome.status[instance])]

    def row(self, quantities: Sequence[Quantity], instance: int) -> dict[str, Any]:
        """One instance's values, as a result holds them."""
        row: dict[str, Any] = {}
        for quantity in quantities:
            members = [
                round(value) if quantity.whole and math.isfinite(value) else value + 0.0
                for value in self.values[quantity.name][:, instance].tolist()
                if not math.isnan(value) and (quantity.decision or math.isfinite(value))
            ]
            row[quantity.name] = members if quantity.members else next(iter(members), None)
        return row


def solve_all(problem: Problem, parameters: Floats, settings: Settings, audits: int = 0) -> Solved:
    """The sweep's batch solver, without the search for the conflict behind each infeasible row.

    IPOPT solves as many as `audits` of the array solver's instances again.
    """
    count = parameters.shape[1]
    audited = np.random.default_rng(0).choice(count, min(audits, count), replace=False).tolist()
    outcome, _, audit, _ = solve_batch(Batch(problem, parameters, settings, tuple(audited)))
    return _described(problem, parameters, outcome, audit)


def solve_near(problem: Problem, parameters: Floats, start: Floats, settings: Settings) -> Solved:
    """For instances so like one whose optimum is `start` that theirs lies in the same basin.

    IPOPT descends from there with the integers held, which spares the search over all cases.
    """
    ipopt, count = find_solver("ipopt"), parameters.shape[1]
    outcome = Outcome.blank(problem, count)
    for at in range(count):
        job = Job(problem, parameters[:, [at]])
        one = Outcome.blank(problem, 1)
        if ipopt.restart and len(lanes_at(problem, job.parameters, start)):
            attempt = ipopt.restart(job, start)
            if attempt.claim == "optimal":
                one = conclude(problem, job.parameters, verified(job, attempt), None)
        if one.status[0] != OPTIMAL:
            one = solve_batch(Batch(problem, job.parameters, settings))[0]
        outcome.update(np.array([at]), one)
    return _described(problem, parameters, outcome, Audit())


def _described(problem: Problem, parameters: Floats, outcome: Outcome, audit: Audit) -> Solved:
    table = iter(evaluate_outcome(problem, _reported, parameters, outcome))
    values = {}
    for quantity in problem.quantities:
        values[quantity.name] = block = np.array([next(table) for _ in quantity.nodes])
        if quantity.length is not None:
            block[np.arange(len(block))[:, None] >= next(table)] = np.nan
    objective = np.where(outcome.status <= FEASIBLE, problem.sense * outcome.objective, np.nan)
    return Solved(outcome, objective + 0.0, values, audit)


def doubts(audit: Audit) -> list[str]:
    """The note that a failed audit calls for."""
    if not audit.other_status and audit.worst_disagreement <= AGREEMENT:
        return []
    return [
        "On a sampled point the array solver and IPOPT disagree, so other points may be wrong "
        "too. Run this again with the solver ipopt."
    ]


def settings_for(solver: str | None, time_limit: float | None) -> Settings:
    """Many solves go to the array solver, unless the user names another."""
    return Settings(solver or array.SOLVER.name, checked_limit(time_limit))


def _reported(problem: Problem) -> list[Node]:
    nodes = [node for q in problem.quantities for node in (*q.nodes, q.length)]
    return [node for node in nodes if node is not None]


def is_quick(problem: Problem, settings: Settings) -> bool:
    """Whether a thousand instances cost about as much as one."""
    return settings.solver == array.SOLVER.name and array.fits(problem)


def quantity_of(problem: Problem, name: str) -> Quantity:
    return next(quantity for quantity in problem.quantities if quantity.name == name)


def free_decisions(problem: Problem) -> list[Quantity]:
    """The reported decisions, without those that are fixed."""
    free = {variable.node for variable in problem.variables}
    return [q for q in problem.quantities if q.decision and free.intersection(q.nodes)]


def bounded(problem: Problem, name: str | None, sign: int) -> Problem:
    """The problem with a quantity at most (1), at least (-1) or at (0) a new, last parameter.

    Without a name it is the minimised objective that is bounded.
    """

    def change(source: Problem) -> Problem:
        graph = source.graph.copy()
        body = source.objective if name is None else quantity_of(source, name).nodes[0]
        level = graph.leaf(PARAMETER)
        excess = graph.subtract(*((level, body) if sign < 0 else (body, level)))
        side = Side(len(source.relations), sign, body, level, excess, size_of(graph, body, level))
        return replace(
            source,
            graph=graph,
            parameters={**source.parameters, LEVEL: level},
            relations=(
                *source.relations,
                Relation(LEVEL, name or source.objective_name, False, True),
            ),
            sides=(*source.sides, side),
        )

    return _with_limit(problem, change)


def at_levels(parameters: Floats, levels: Sequence[float] | Floats) -> Floats:
    """One column of parameters as the instances of a `bounded` problem."""
    return np.vstack([np.repeat(parameters, len(levels), axis=1), levels])


def aiming_at(problem: Problem, name: str, sense: int) -> Problem:
    """The problem of minimising (1) or maximising (-1) a quantity."""

    def change(source: Problem) -> Problem:
        graph, node = source.graph.copy(), quantity_of(source, name).nodes[0]
        goal = node if sense > 0 else graph.apply("neg", node)
        return replace(source, graph=graph, objective=goal, objective_name=name, sense=sense)

    return replace(_with_limit(problem, change), limit_competes=True)


def without(problem: Problem, dropped: Callable[[Problem, Side], bool]) -> Problem:
    """The problem without some of its sides. Their relations go too."""
    kept = [at for at, side in enumerate(problem.sides) if not dropped(problem, side)]
    staying = list(dict.fromkeys(problem.sides[at].relation for at in kept))

    def change(source: Problem) -> Problem:
        sides = [source.sides[at] for at in kept]
        return replace(
            source,
            relations=tuple(source.relations[relation] for relation in staying),
            sides=tuple(replace(side, relation=staying.index(side.relation)) for side in sides),
        )

    return _with_limit(problem, change)


def _with_limit(problem: Problem, change: Callable[[Problem], Problem]) -> Problem:
    return replace(change(problem), limit=problem.limit and change(problem.limit))
