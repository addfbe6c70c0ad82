"""Solves the instances that differ from a model in one parameter, over that one's range."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from maintopt.annotations import Model, annotations_of
from maintopt.errors import InputError, quote, unknown
from maintopt.solvers.algebra.evaluation import faults, parameters_in_use
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.problem import Problem, free_decisions, integer_decisions
from maintopt.solvers.algebra.translation import members
from maintopt.solvers.batch import Batch, Settings, solve_batch
from maintopt.solvers.batch_result import Audit, BatchResult
from maintopt.solvers.linear.structure import why_not_linear
from maintopt.solvers.result import Result, Status, origin_of
from maintopt.studies.model_source import ModelSource
from maintopt.studies.parametric_model import ParametricModel

_HALVINGS = 24


@dataclass(frozen=True)
class Point:
    """The answer with one parameter at `value`. `choice` holds the integer `decisions`."""

    value: float
    status: Status
    objective: float | None = None
    decisions: dict[str, Any] = field(default_factory=dict)
    choice: dict[str, Any] = field(default_factory=dict)

    def is_like(self, other: "Point") -> bool:
        return (self.status, self.choice) == (other.status, other.choice)


class Neighbours:
    """The instances that differ from `model` in one of its parameters, whose `values` it lists."""

    def __init__(
        self, source: ModelSource, model: Model, result: Result | None, settings: Settings
    ) -> None:
        self._source, self._settings = source, settings
        self._parametric = parametric = ParametricModel(model)
        self.quick = settings.is_vectorised(parametric.problem, parametric.values, 2)
        self.audit = Audit()
        self._optimum = None
        if not self.quick and result and result.status == "optimal":
            self._optimum = origin_of(result).point
        about, problem = annotations_of(model), parametric.problem
        fed = dict(zip(problem.parameters, parametric.values[:, 0].tolist(), strict=True))
        in_use = set(map(list(fed).__getitem__, parameters_in_use(problem)))
        # As a MIP start, the optimum changes no answer, and stays where another only ties with it.
        self._linear = not why_not_linear(problem)
        if source.formulation:
            given = about.parameters.items()
            numbers = {k: float(v) for k, v in given if type(v) is int or type(v) is float}
            parametric.find_structural(source, {}, numbers)
            in_use.update(parametric.structural)
        else:
            helpers = [*about.hidden, *(table.param for table in about.tables)]
            hidden = {member.name for part in helpers for member in members(part)}
            numbers = {name: value for name, value in fed.items() if name not in hidden}
        self.values = {name: value for name, value in numbers.items() if name in in_use}

    def is_whole(self, name: str) -> bool:
        """A built model does not say so, but its rules refuse all that lies in between."""
        value = self.values[name]
        if self._source.is_whole(name) or not value.is_integer():
            return self._source.is_whole(name)
        return all(self.refusal(name, value + step) for step in (-1e-3, 1e-3))

    def refusal(self, name: str, value: float) -> str:
        """Why the model does not take this value, or nothing."""
        try:
            parametric, column = self._instance(name, value)
        except InputError as error:
            return str(error)
        return faults(parametric.problem, column).get(0, "")

    def solve(
        self, changes: Sequence[tuple[str, float]], *, audits: int = 0, slight: bool = False
    ) -> list[Point]:
        """The answer to each change of a name to a value. `slight` ones stay in one basin."""
        points = [Point(value, "invalid") for _, value in changes]
        groups: dict[ParametricModel, dict[int, Floats]] = {}
        for position, (name, value) in enumerate(changes):
            try:
                parametric, column = self._instance(name, value)
            except InputError:
                continue
            groups.setdefault(parametric, {})[position] = column
        for parametric, columns in groups.items():
            parameters = np.hstack(list(columns.values()))
            sound = np.delete(np.arange(len(columns)), list(faults(parametric.problem, parameters)))
            positions, parameters = np.array(list(columns))[sound], parameters[:, sound]
            for problem, chosen in parametric.by_series_length(parameters):
                near = (slight or self._linear) and parametric is self._parametric
                start = self._optimum if near else None
                batch = Batch(problem, parameters[:, chosen], self._settings, warm_start=start)
                solved = solve_batch(batch.with_audits(audits if start is None else 0))
                self.audit, audits = self.audit + solved.audit, 0
                for at, position in enumerate(positions[chosen].tolist()):
                    points[position] = _point(points[position].value, problem, solved, at)
        return points

    def _instance(self, name: str, value: float) -> tuple[ParametricModel, Floats]:
        parametric = self._parametric
        if name in parametric.structural and value != self.values[name]:
            parametric = ParametricModel(self._source.build({name: value}))
            return parametric, parametric.values
        return parametric, parametric.columns({name: np.array([value])}, 1)


def _point(value: float, problem: Problem, solved: BatchResult, at: int) -> Point:
    if not solved.answered[at]:
        return Point(value, solved.status(at))
    row = solved.row(free_decisions(problem), at)
    # With no preventive work, the integers that shape it mean nothing.
    integers = [] if solved.solutions.at_limit[at] else integer_decisions(problem)
    choice = {decision.name: row[decision.name] for decision in integers}
    return Point(value, solved.status(at), float(solved.objective[at]), row, choice)


def check_percent(percent: object) -> None:
    if isinstance(percent, bool) or not isinstance(percent, Real) or not 0 < float(percent) <= 100:
        raise InputError(f"percent must be above 0 and at most 100, not {quote(percent)}")


def given_ranges(
    neighbours: Neighbours, ranges: Mapping[str, Any] | None
) -> dict[str, tuple[float, float]]:
    """The user's ranges, refused unless the model takes both ends."""
    if not isinstance(ranges, Mapping | None):
        raise InputError(f"ranges must be like {{'shape': (2, 4)}}, not {quote(ranges)}")
    checked = {}
    for name, ends in (ranges or {}).items():
        if name not in neighbours.values:
            raise unknown("numeric parameter", str(name), neighbours.values)
        try:
            low, high = map(float, () if isinstance(ends, str) else ends)
        except (TypeError, ValueError):
            raise InputError(f"the range of {name} is two numbers, not {quote(ends)}") from None
        if not -math.inf < low < high < math.inf:
            raise InputError(
                f"the range of {name} must rise and be finite, and is {low:g} to {high:g}"
            )
        for end in (low, high):
            if refusal := neighbours.refusal(name, end):
                raise InputError(f"the range of {name} cannot end at {end:g}: {refusal}")
        checked[name] = low, high
    return checked


def usual_range(neighbours: Neighbours, name: str, percent: float) -> tuple[float, float]:
    """So many per cent to each side, as far as the model allows. Whole numbers always move."""
    value, whole = neighbours.values[name], neighbours.is_whole(name)
    reach = abs(value) * percent / 100
    if whole:
        reach = max(1, round(reach))
    low, high = (float(f"{value + row * reach:.14g}") for row in (-1, 1))
    return _allowed(neighbours, name, low, whole), _allowed(neighbours, name, high, whole)


def _allowed(neighbours: Neighbours, name: str, end: float, whole: bool) -> float:
    """`end`, or the nearest value short of it that the model takes."""
    inside = value = neighbours.values[name]
    if not neighbours.refusal(name, end):
        return end
    for _ in range(_HALVINGS):
        middle = float(round((inside + end) / 2)) if whole else (inside + end) / 2
        if middle in (inside, end):
            break
        if neighbours.refusal(name, middle):
            end = middle
        else:
            inside = middle
    # A limit is most often a round number. One that is itself refused is kept well clear of.
    clear = inside + (value - inside) / 100
    for tidy in () if whole else (float(f"{inside:.6g}"), float(f"{clear:.6g}")):
        limit = abs(tidy) > 1e-5 * abs(value) or tidy == 0
        if limit and (tidy - value) * (end - value) >= 0 and not neighbours.refusal(name, tidy):
            return tidy
    return inside
