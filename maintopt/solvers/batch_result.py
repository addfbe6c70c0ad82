"""The result of a batch: its solutions, the values and messages of its rows, and its audit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from maintopt.solvers.algebra.graph import Node
from maintopt.solvers.algebra.native.program import natively
from maintopt.solvers.algebra.operations import Flags, Floats, Ints
from maintopt.solvers.algebra.problem import Problem, Quantity
from maintopt.solvers.iis import find_iis
from maintopt.solvers.result import Status
from maintopt.solvers.solutions import FEASIBLE, INFEASIBLE, STATUSES, Solutions, values_at
from maintopt.solvers.tolerances import AUDIT
from maintopt.solvers.verify.status import describe_search_bound


@dataclass(frozen=True)
class Audit:
    """The comparison of the array solver with IPOPT on a sample of instances."""

    rows: int = 0
    worst_disagreement: float = 0.0
    other_status: int = 0

    def __add__(self, other: "Audit") -> "Audit":
        worst = max(self.worst_disagreement, other.worst_disagreement)
        return Audit(self.rows + other.rows, worst, self.other_status + other.other_status)

    def warnings(self, item: str = "row") -> list[str]:
        """Nothing if the audit has passed."""
        if not self.other_status and self.worst_disagreement <= AUDIT:
            return []
        return [
            f"On a sampled {item} the array solver and IPOPT disagree, so other {item}s may be "
            "wrong too. Run this again with the solver ipopt."
        ]


@dataclass
class BatchResult:
    """The solutions of a batch. A sweep's rows are its `values` and `messages`.

    `passed_on` counts the instances that went from the array solver to IPOPT. A `native` batch
    is large enough for machine code.
    """

    problem: Problem
    parameters: Floats
    solutions: Solutions
    solver_messages: dict[int, str] = field(default_factory=dict)
    audit: Audit = field(default_factory=Audit)
    passed_on: int = 0
    time_limit: float = math.inf
    native: bool = False

    @property
    def answered(self) -> Flags:
        return self.solutions.status <= FEASIBLE

    @property
    def objective(self) -> Floats:
        """In the user's sense, with NaN where there is no answer."""
        return np.where(self.answered, self.problem.sense * self.solutions.objective, np.nan) + 0.0

    def status(self, instance: int) -> Status:
        return STATUSES[int(self.solutions.status[instance])]

    @cached_property
    def _table(self) -> Floats:
        with natively(self.native):
            return values_at(self.problem, _reported, self.parameters, self.solutions)

    @cached_property
    def values(self) -> dict[str, Floats]:
        """A row for each quantity, and several for a list. NaN marks no value."""
        values, row = {}, 0
        for quantity in self.problem.quantities:
            values[quantity.name] = block = self._table[row : row + len(quantity.nodes)]
            row += len(block)
            if quantity.length is not None:
                block[np.arange(len(block))[:, None] >= self._table[row]] = np.nan
                row += 1
            if not quantity.decision:
                block[np.isinf(block)] = np.nan
        return values

    def row(self, quantities: Sequence[Quantity], instance: int) -> dict[str, Any]:
        """One instance's values, as a `Result` holds them."""
        row: dict[str, Any] = {}
        for quantity in quantities:
            members = [
                round(value) if quantity.whole and math.isfinite(value) else value + 0.0
                for value in self.values[quantity.name][:, instance].tolist()
                if not math.isnan(value)
            ]
            row[quantity.name] = members if quantity.members else next(iter(members), None)
        return row

    @cached_property
    def messages(self) -> tuple[Ints, list[str]]:
        """The rows' messages, as indices into texts. An infeasible row's IIS is found here."""
        problem, status = self.problem, self.solutions.status
        indices, texts = np.zeros(len(status), dtype=np.intp), [""]

        def append(text: str, instances: Ints) -> None:
            before = indices[instances]
            for earlier in np.flatnonzero(np.bincount(before)):
                indices[instances[before == earlier]] = len(texts)
                texts.append(f"{texts[earlier]} {text}".lstrip())

        search_bounds = np.where(status == FEASIBLE, self.solutions.search_bound, 0)
        for search_bound in np.unique(search_bounds[search_bounds != 0]):
            append(
                describe_search_bound(problem, int(search_bound)),
                np.flatnonzero(search_bounds == search_bound),
            )
        for (text, when), held in zip(
            problem.notes, self._table[-len(problem.notes) :], strict=False
        ):
            if when != problem.graph.one:
                append(text, np.flatnonzero(held == 1))
        said = dict(self.solver_messages)
        if len(infeasible := np.flatnonzero(status == INFEASIBLE)):
            with natively(self.native):
                reasons = find_iis(problem, self.parameters[:, infeasible], self.time_limit)
            for index, (_, text) in zip(infeasible.tolist(), reasons, strict=True):
                said[index] = f"{text} {said.get(index, '')}".rstrip()
        for index, text in said.items():
            texts.append(f"{text} {texts[indices[index]]}".rstrip())
            indices[index] = len(texts) - 1
        return indices, texts

    def detached(self) -> "BatchResult":
        """With `values` and `messages` worked out, and without what is bulky to send."""
        vars(self).update(values=self.values, messages=self.messages)
        vars(self).update(problem=None, parameters=None, _table=None)
        self.solutions.points = self.solutions.points[:0]
        return self


def _reported(problem: Problem) -> list[Node]:
    """Each quantity's members and length, then the condition of each note."""
    nodes = [node for q in problem.quantities for node in (*q.nodes, q.length) if node is not None]
    return nodes + [when for _, when in problem.notes]
