"""What every solver is given, what it declares, and what it gives back."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.problem import Problem
from maintopt.solvers.search.lanes import Lanes, all_lanes

Claim = Literal["optimal", "feasible", "infeasible", "failed"]

OUT_OF_TIME = "The time limit was reached."


@dataclass(frozen=True)
class Job:
    """One instance: `parameters` is a single column. `deadline` is on `time.monotonic`."""

    problem: Problem
    parameters: Floats
    deadline: float = math.inf
    options: Mapping[str, object] = field(default_factory=dict)

    @cached_property
    def lanes(self) -> Lanes:
        return all_lanes(self.problem, self.parameters)

    @property
    def overdue(self) -> bool:
        return time.monotonic() > self.deadline


@dataclass(frozen=True)
class Attempt:
    """What a solver claims, which is believed only after it has been checked.

    `point` is a column with a row for each variable. `bound` is on the minimised objective.
    """

    claim: Claim
    point: Floats | None = None
    message: str = ""
    bound: float | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Solver:
    """`restart` goes on from a better point, for a solver that can."""

    name: str
    summary: str
    run: Callable[[Job], Attempt]
    restart: Callable[[Job, Floats], Attempt] | None = None
