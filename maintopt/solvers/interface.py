"""What every solver is given, what it declares, and what it gives back."""

import math
import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter
from typing import Literal

from maintopt.errors import InputError, quote
from maintopt.solvers.algebra.evaluation import assess
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.problem import Problem
from maintopt.solvers.search.subproblems import Subproblems, all_subproblems
from maintopt.solvers.tolerances import LOOSE_FEASIBILITY

Termination = Literal["optimal", "feasible", "infeasible", "failed"]
# How a run ended, where that was not by the solver's own choice.
Stop = Literal["", "timeout", "hung", "crashed"]
# The least and the greatest value of each variable, by name.
Ranges = dict[str, tuple[float, float]]

THROUGH_PYOMO = "pyomo:"
OUT_OF_TIME = "The time limit was reached."


class UnsuitableError(InputError):
    """The solver cannot take this model."""


class MissingError(InputError):
    """The solver is not installed."""


@dataclass(frozen=True)
class Job:
    """One instance for a solver. `parameters` is one column, and `deadline` on `time.monotonic`.

    `log` asks for the solver's own log. A solver hands each better point to `on_incumbent`, if
    given, so that the point outlives a crash. A solver's range must hold `must_contain`.
    """

    problem: Problem
    parameters: Floats
    deadline: float = math.inf
    options: Mapping[str, object] = field(default_factory=dict)
    log: bool = False
    on_incumbent: Callable[[Floats], None] | None = None
    must_contain: Floats | None = None
    # The optimum for parameters close to these, from which a local solve takes fewer steps.
    warm_start: Floats | None = None

    @cached_property
    def subproblems(self) -> Subproblems:
        return all_subproblems(self.problem, self.parameters)

    @property
    def overdue(self) -> bool:
        return time.monotonic() > self.deadline

    @property
    def seconds_left(self) -> float:
        """Above 0 and finite, as the solvers' own limits must be."""
        return min(max(self.deadline - time.monotonic(), 1e-3), 1e8)

    def feasible_objective(self, point: Floats | None) -> float:
        """The objective at a solver's point, or infinity unless it is loosely feasible."""
        if point is None:
            return math.inf
        (objective,), (violation,) = assess(self.problem, self.parameters, point)
        return (
            float(objective)
            if violation <= LOOSE_FEASIBILITY and math.isfinite(objective)
            else math.inf
        )

    # The names in release 0.1, which users' solvers read.
    keep, around, last_optimum, lanes = (
        property(attrgetter(name))
        for name in ("on_incumbent", "must_contain", "warm_start", "subproblems")
    )
    merit = feasible_objective


@dataclass(frozen=True)
class Attempt:
    """A solver's point and termination condition, which are believed only once checked.

    `point` is a column with a row for each variable. `objective` and `bound` are of the minimised
    objective. The bound holds within `ranges`, and is infinite where no point there is feasible.
    `build_seconds` is the part of the run that went into handing the model over.
    """

    claim: Termination
    point: Floats | None = None
    message: str = ""
    bound: float | None = None
    notes: tuple[str, ...] = ()
    objective: float | None = None
    ranges: Ranges = field(default_factory=dict)
    stop: Stop = ""
    build_seconds: float = 0.0
    # Where several solvers took turns: whose the point is, and whose the bound.
    solver: str = ""
    prover: str = ""


@dataclass(frozen=True)
class Abilities:
    """What a solver can do. A model that asks for more is refused before the solver sees it.

    `integers` are tried case by case, or branched on by the solver. A `local` search finds the
    bottom of the basin it starts in, a `global` one looks everywhere, and a `proof` also bounds
    the objective. `lacks` names the operations that it cannot apply to a variable.
    """

    integers: Literal["enumerated", "branched", "either"] = "enumerated"
    search: Literal["local", "global", "proof"] = "local"
    equalities: bool = True
    unbounded_variables: bool = True
    lacks: frozenset[str] = frozenset()
    nonlinear: bool = True


@dataclass(frozen=True)
class Solver:
    """A solver back end.

    `restart` goes on from a better point, for a solver that can. `options` are the names that it
    takes, or None if it checks them itself. `load` imports what it needs and gives its version, and
    `install` says what to do if that fails. Only a `trusted` solver, one that heeds the deadline,
    prints nothing and does not crash, runs in the caller's process. The point of one that is not
    `exact` is refined before it is reported.
    """

    name: str
    summary: str
    run: Callable[[Job], Attempt]
    restart: Callable[[Job, Floats], Attempt] | None = None
    abilities: Abilities = Abilities()
    options: Collection[str] | None = ()
    load: Callable[[], str] = str
    install: str = ""
    trusted: bool = False
    exact: bool = False
    # Why it cannot take a job, beyond what its `abilities` say, or nothing.
    obstacle: Callable[[Job], str] | None = None

    def version(self) -> str:
        try:
            return self.load()
        except ImportError as error:
            raise MissingError(
                f"{self.name} is not installed. {self.install or f'{error}.'}"
            ) from None


def bad_option(solver: str, name: str, value: object) -> InputError:
    """For a solver that does not tell an unknown name from a wrong value."""
    return InputError(f"{solver} has no option {quote(name)} that takes the value {quote(value)}")
