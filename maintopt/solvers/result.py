"""The result of one solve, and the problem that it answers."""

import math
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

from maintopt.annotations import Model, annotations_of
from maintopt.display import Displayed
from maintopt.errors import InputError, unknown
from maintopt.plans import Plan
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.problem import Problem

Status = Literal["optimal", "run_to_failure", "feasible", "infeasible", "invalid", "failed"]
_ATTRIBUTE = "_origin"


@dataclass(frozen=True)
class ConstraintResult:
    """How a constraint stands at the answer.

    `shadow_price` is the change in the objective per unit of the right-hand side. It is None
    where there is no such rate: on a binding constraint over integers alone, or away from an
    optimum.
    """

    slack: float
    binding: bool
    shadow_price: float | None


@dataclass(frozen=True)
class Check:
    """The verdict of a second search, which does not see the solver's answer.

    It `agrees` only if it reached the same objective, or also found no feasible point.
    `grid_objective` is its best value, whatever its `method`, which is None if it did not run.
    """

    verdict: Literal["agrees", "improved", "skipped"]
    grid_objective: float | None = None
    detail: str = ""
    method: Literal["grid", "multistart", "duality", "highs"] | None = None


@dataclass(frozen=True)
class Certificate:
    """What a global solver proved, which holds while each decision stays within `ranges`.

    No point there is better than `bound`, and `gap` is how far the answer is from that, as a share
    of the objective. It is `proved` if the gap is at most 1e-4, or if no point there is feasible.
    """

    proved: bool
    message: str
    solver: str = ""
    bound: float | None = None
    gap: float | None = None
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class Conflict:
    """One of the constraints that cannot all hold, and how near it comes when the others do."""

    constraint: str
    quantity: str
    required: float
    nearest: float | None


@dataclass(frozen=True)
class Objective:
    """What was optimised, and the value reached."""

    name: str
    sense: Literal["minimize", "maximize"]
    value: float | None


@dataclass(frozen=True)
class Result(Displayed):
    """The answer to one model. `result["interval"]` reads a decision or a reported quantity."""

    model: str
    variant: str
    status: Status
    solver: str
    objective: Objective
    values: dict[str, Any] = field(default_factory=dict)
    decisions: list[str] = field(default_factory=list)
    parts: dict[str, list[str]] = field(default_factory=dict)
    constraints: dict[str, ConstraintResult] = field(default_factory=dict)
    conflicts: list[Conflict] = field(default_factory=list)
    check: Check = Check("skipped")
    parameters: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    message: str = ""
    seconds: float = 0.0
    certificate: Certificate | None = None

    def __getitem__(self, name: str) -> Any:
        if name in self.values:
            return self.values[name]
        if not self.values:
            raise KeyError(f"the result is {self.status} and holds no values: {self.message}")
        raise KeyError(str(unknown("quantity", name, self.values)))

    @property
    def plan(self) -> Plan | None:
        """The answer as a plan, for a model that gives one. `plan.table` is a frame."""
        origin: Origin | None = vars(self).get(_ATTRIBUTE)
        return origin.plan if origin else None

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON takes it: whatever is not finite becomes None."""
        plan = {"plan": self.plan.rows} if self.plan else {}
        document: dict[str, Any] = json_ready(asdict(self) | plan)
        return document


def json_ready(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: json_ready(member) for key, member in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(member) for member in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


@dataclass(frozen=True)
class Origin:
    """The compiled instance and point behind a result. `meanings` are the components' `doc`s."""

    problem: Problem
    parameters: Floats
    point: Floats
    meanings: dict[str, str]
    plan: Plan | None = None


def remember(
    result: Result, model: Model, problem: Problem, parameters: Floats, point: Floats
) -> None:
    # A copy starts with nothing compiled, so a list of results holds no solver's memory.
    bare = replace(problem, limit=problem.limit and replace(problem.limit))
    docs = ((q.name, getattr(model.component(q.name), "doc", None)) for q in problem.quantities)
    planner = annotations_of(model).plan
    plan = planner(model) if planner and result.objective.value is not None else None
    # Not a field, which `asdict` would copy and a comparison would see.
    vars(result)[_ATTRIBUTE] = Origin(bare, parameters, point, {k: v for k, v in docs if v}, plan)


def origin_of(result: Result) -> Origin:
    origin: Origin | None = vars(result).get(_ATTRIBUTE)
    if origin is None:
        raise InputError(
            "only the result of one model, as maintopt.solve returns it, can be plotted"
        )
    return origin
