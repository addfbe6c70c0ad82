"""What a result was solved from, so that it can be plotted after its model has changed."""

from dataclasses import dataclass, replace

from maintopt.annotations import Model
from maintopt.errors import InputError
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.problem import Problem
from maintopt.solvers.result import Result

_ATTRIBUTE = "_origin"


@dataclass(frozen=True)
class Origin:
    """`parameters` and `point` are one column each. `meanings` are the components' `doc`s."""

    problem: Problem
    parameters: Floats
    point: Floats
    meanings: dict[str, str]


def remember(
    result: Result, model: Model, problem: Problem, parameters: Floats, point: Floats
) -> None:
    # A copy starts with nothing compiled, so a list of results holds no solver's memory.
    bare = replace(problem, limit=problem.limit and replace(problem.limit))
    docs = ((q.name, getattr(model.component(q.name), "doc", None)) for q in problem.quantities)
    # Not a field, which `asdict` would copy and a comparison would see.
    vars(result)[_ATTRIBUTE] = Origin(bare, parameters, point, {k: v for k, v in docs if v})


def origin_of(result: Result) -> Origin:
    origin: Origin | None = vars(result).get(_ATTRIBUTE)
    if origin is None:
        raise InputError(
            "only the result of one model, as maintopt.solve returns it, can be plotted"
        )
    return origin
