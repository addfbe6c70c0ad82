"""Answers a batch of instances of one problem. This is what a worker process runs."""

import math
import pickle
import threading
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from maintopt.errors import InputError
from maintopt.solvers import array
from maintopt.solvers.algebra.graph import Node
from maintopt.solvers.algebra.operations import Floats, Ints
from maintopt.solvers.algebra.problem import Problem, once
from maintopt.solvers.interface import Job
from maintopt.solvers.registry import find_solver
from maintopt.solvers.verify.check import checked_run
from maintopt.solvers.verify.iis import explain
from maintopt.solvers.verify.ranges import is_void
from maintopt.solvers.verify.status import (
    FAILED,
    FEASIBLE,
    INFEASIBLE,
    Outcome,
    describe_edge,
    evaluate_outcome,
)

# Compiled problems hold buffers, and a cluster's worker may run several threads.
_ONE_AT_A_TIME = threading.Lock()
# The array solver and IPOPT must agree on the objective to this share.
AGREEMENT = 1e-7
_UNPROVED = "Multistart found no feasible point either, which is no proof."


@dataclass(frozen=True)
class Settings:
    """`time_limit` holds for each instance."""

    solver: str = "array"
    time_limit: float = math.inf
    options: Mapping[str, object] = field(default_factory=dict)
    log: bool = False


@dataclass(frozen=True)
class Audit:
    """How the array solver's answers stood up to IPOPT's."""

    rows: int = 0
    worst_disagreement: float = 0.0
    other_status: int = 0

    def __add__(self, other: "Audit") -> "Audit":
        worst = max(self.worst_disagreement, other.worst_disagreement)
        return Audit(self.rows + other.rows, worst, self.other_status + other.other_status)


@dataclass(frozen=True)
class Answers:
    """`values` holds a row for each quantity, and several for a list. NaN marks no value.

    An instance's message is `texts[messages[instance]]`.
    """

    status: Ints
    values: dict[str, Floats]
    messages: Ints
    texts: list[str]
    audit: Audit = Audit()
    passed_on: int = 0


@dataclass(frozen=True)
class Batch:
    """`audited` are the instances that IPOPT solves again."""

    problem: Problem
    parameters: Floats
    settings: Settings
    audited: tuple[int, ...] = ()

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrive, (_packed(self.problem), self.parameters, self.settings, self.audited)


@once
def _packed(problem: Problem) -> bytes:
    return pickle.dumps(problem)


@lru_cache(maxsize=32)
def _unpacked(packed: bytes) -> Problem:
    """The same bytes give the same object, so a worker compiles each problem once."""
    problem: Problem = pickle.loads(packed)
    return problem


def _arrive(packed: bytes, *rest: Any) -> Batch:
    return Batch(_unpacked(packed), *rest)


def answer_all(batches: Iterable[Batch]) -> list[Answers]:
    with _ONE_AT_A_TIME:
        return [answer(batch) for batch in batches]


def answer(batch: Batch) -> Answers:
    outcome, said, audit, passed_on = solve_batch(batch)
    answers = describe(batch.problem, batch.parameters, outcome, said)
    return replace(answers, audit=audit, passed_on=passed_on)


def solve_batch(batch: Batch) -> tuple[Outcome, dict[int, str], Audit, int]:
    """The outcome, what a solver said of some instances, the audit, and how many went to IPOPT."""
    problem, parameters, settings = batch.problem, batch.parameters, batch.settings
    count, audit = parameters.shape[1], Audit()
    said: dict[int, str] = {}
    fast = settings.solver == array.SOLVER.name
    outcome, singly = Outcome.blank(problem, count), np.ones(count, dtype=bool)
    if fast and array.fits(problem):
        outcome, singly = array.solve_all(problem, parameters)
    solver = "ipopt" if fast else settings.solver
    for index in sorted({*np.flatnonzero(singly).tolist(), *batch.audited}):
        one, message = _solve_one(problem, parameters[:, [index]], solver, settings)
        if not singly[index]:
            finding = _compare(outcome, index, one)
            audit += finding
            disagree = finding.other_status or finding.worst_disagreement > AGREEMENT
            if not (disagree and one.objective[0] < outcome.objective[index]):
                continue
        outcome.update(np.array([index]), one)
        if message:
            said[index] = message
    return outcome, said, audit, int(singly.sum()) if fast else 0


def describe(
    problem: Problem, parameters: Floats, outcome: Outcome, said: dict[int, str]
) -> Answers:
    infeasible = np.flatnonzero(outcome.status == INFEASIBLE)
    if len(infeasible):
        reasons = explain(find_solver("ipopt"), problem, parameters[:, infeasible])
        for index, (_, text) in zip(infeasible.tolist(), reasons, strict=True):
            said[index] = f"{text} {said.get(index, '')}".rstrip()
    table = evaluate_outcome(problem, _reported, parameters, outcome)
    values, used = _values(problem, table)
    messages, texts = _messages(problem, table[used:], outcome, said)
    return Answers(outcome.status, values, messages, texts)


def _solve_one(
    problem: Problem, parameters: Floats, solver: str, settings: Settings
) -> tuple[Outcome, str]:
    deadline = time.monotonic() + settings.time_limit
    job = Job(problem, parameters, deadline, settings.options, settings.log)
    try:
        checked = checked_run(find_solver(solver), job)
    except InputError:
        raise
    except Exception as error:  # One instance's crash must not cost the others their answers.
        return Outcome.blank(problem, 1), f"{solver} stopped with {type(error).__name__}: {error}"
    outcome = checked.outcome
    if outcome.status[0] == INFEASIBLE and checked.check.method != "grid":
        return outcome, _UNPROVED if checked.check.verdict == "agrees" else ""
    unexplained = outcome.status[0] in (FAILED, FEASIBLE) and not outcome.edge[0]
    unexplained = unexplained and not is_void(problem, parameters, outcome.points)[0]
    return outcome, checked.attempt.message if unexplained else ""


def _compare(outcome: Outcome, index: int, second: Outcome) -> Audit:
    if second.status[0] == FAILED:
        return Audit()
    ours, theirs = float(outcome.objective[index]), float(second.objective[0])
    comparable = ours != theirs and math.isfinite(ours + theirs)
    difference = abs(ours - theirs) / max(abs(ours), abs(theirs)) if comparable else 0.0
    return Audit(1, difference, int(outcome.status[index] != second.status[0]))


def _reported(problem: Problem) -> list[Node]:
    """Each quantity's members and length, then the condition of each note that has one."""
    nodes: list[Node] = []
    for quantity in problem.quantities:
        nodes += [*quantity.nodes, *([] if quantity.length is None else [quantity.length])]
    return nodes + [when for _, when in problem.notes]


def _values(problem: Problem, table: Floats) -> tuple[dict[str, Floats], int]:
    values, row = {}, 0
    for quantity in problem.quantities:
        block = table[row : row + len(quantity.nodes)]
        row += len(block)
        if quantity.length is not None:
            block[np.arange(len(block))[:, None] >= table[row]] = np.nan
            row += 1
        if not quantity.decision:
            block[np.isinf(block)] = np.nan
        values[quantity.name] = block
    return values, row


def _messages(
    problem: Problem, holds: Floats, outcome: Outcome, said: dict[int, str]
) -> tuple[Ints, list[str]]:
    """Notes that hold for every instance are left to the summary."""
    messages, texts = np.zeros(len(outcome.status), dtype=np.intp), [""]

    def append(text: str, instances: Ints) -> None:
        before = messages[instances]
        for earlier in np.flatnonzero(np.bincount(before)):
            messages[instances[before == earlier]] = len(texts)
            texts.append(f"{texts[earlier]} {text}".lstrip())

    edges = np.where(outcome.status == FEASIBLE, outcome.edge, 0)
    for edge in np.unique(edges[edges != 0]):
        append(describe_edge(problem, int(edge)), np.flatnonzero(edges == edge))
    for (text, when), held in zip(problem.notes, holds, strict=True):
        if when != problem.graph.one:
            append(text, np.flatnonzero(held == 1))
    for index, text in said.items():
        texts.append(f"{text} {texts[messages[index]]}".rstrip())
        messages[index] = len(texts) - 1
    return messages, texts
