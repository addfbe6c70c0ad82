"""Solves the instances that differ from a model in one parameter."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from maintopt.annotations import Model, annotations_of
from maintopt.errors import InputError
from maintopt.solvers.algebra.evaluation import faults, parameters_in_use
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.translation import members
from maintopt.solvers.batch import Audit, Settings
from maintopt.solvers.result import Status
from maintopt.studies.choices import integer_decisions
from maintopt.studies.structures import Structure
from maintopt.studies.subject import Subject
from maintopt.studies.variations import free_decisions, is_quick, solve_all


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
    """`values` are the parameters that can be varied, as `model` has them."""

    def __init__(self, subject: Subject, model: Model, settings: Settings) -> None:
        self._subject, self._settings = subject, settings
        self._structure = structure = Structure(model)
        self.quick = is_quick(structure.problem, settings)
        self.audit = Audit()
        about, problem = annotations_of(model), structure.problem
        fed = dict(zip(problem.parameters, structure.values[:, 0].tolist(), strict=True))
        self._rows = {name: row for row, name in enumerate(fed)}
        in_use = {name for name in fed if self._rows[name] in parameters_in_use(problem)}
        if subject.formulation:
            given = about.parameters.items()
            numbers = {k: float(v) for k, v in given if type(v) is int or type(v) is float}
            structure.find_shaping(subject, {}, numbers)
            in_use.update(structure.shaping)
        else:
            hidden = {member.name for part in about.hidden for member in members(part)}
            numbers = {name: value for name, value in fed.items() if name not in hidden}
        self.values = {name: value for name, value in numbers.items() if name in in_use}

    def is_whole(self, name: str) -> bool:
        """A built model does not say so, but its rules refuse all that lies in between."""
        value = self.values[name]
        if self._subject.is_whole(name) or not value.is_integer():
            return self._subject.is_whole(name)
        return all(self.refusal(name, value + step) for step in (-1e-3, 1e-3))

    def refusal(self, name: str, value: float) -> str:
        """Why the model does not take this value, or nothing."""
        try:
            structure, column = self._instance(name, value)
        except InputError as error:
            return str(error)
        return faults(structure.problem, column).get(0, "")

    def solve(self, changes: Sequence[tuple[str, float]], audits: int = 0) -> list[Point]:
        points = [Point(value, "invalid") for _, value in changes]
        groups: dict[Structure, dict[int, Floats]] = {}
        for position, (name, value) in enumerate(changes):
            try:
                structure, column = self._instance(name, value)
            except InputError:
                continue
            groups.setdefault(structure, {})[position] = column
        for structure, columns in groups.items():
            parameters = np.hstack(list(columns.values()))
            sound = np.delete(np.arange(len(columns)), list(faults(structure.problem, parameters)))
            positions, parameters = np.array(list(columns))[sound], parameters[:, sound]
            for problem, chosen in structure.by_series_length(parameters):
                solved = solve_all(problem, parameters[:, chosen], self._settings, audits)
                self.audit, audits = self.audit + solved.audit, 0
                decisions = free_decisions(problem)
                integers = [decision.name for decision in integer_decisions(problem)]
                for at, position in enumerate(positions[chosen].tolist()):
                    point = Point(points[position].value, solved.status(at))
                    if solved.answered[at]:
                        row = solved.row(decisions, at)
                        # With no preventive work, the integers that shape it mean nothing.
                        choice = {k: row[k] for k in integers if not solved.outcome.at_limit[at]}
                        objective = float(solved.objective[at])
                        point = Point(point.value, point.status, objective, row, choice)
                    points[position] = point
        return points

    def _instance(self, name: str, value: float) -> tuple[Structure, Floats]:
        structure = self._structure
        if name in structure.shaping and value != self.values[name]:
            structure = Structure(self._subject.build({name: value}))
            return structure, structure.values
        column = structure.values.copy()
        if name in self._rows:
            column[self._rows[name]] = value
        return structure, column
