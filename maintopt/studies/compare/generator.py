"""A seeded set of easy and hard instances around any model's own values."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from maintopt.errors import InputError, quote
from maintopt.formulations.edits import Edits
from maintopt.solvers import array, ipopt
from maintopt.solvers.algebra.evaluation import evaluate, faults
from maintopt.solvers.algebra.graph import CONTINUOUS
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.reading import read, translate
from maintopt.solvers.interface import Job
from maintopt.solvers.linear.structure import is_large_linear
from maintopt.solvers.method import choose_method
from maintopt.solvers.running import can_enumerate
from maintopt.solvers.search.cases import TooManyCasesError
from maintopt.solvers.solutions import FEASIBLE, OPTIMAL, RUN_TO_FAILURE, Solutions
from maintopt.solvers.verify.check import best_at_limit, checked_run, verified
from maintopt.solvers.verify.status import determine_status
from maintopt.studies.compare.parameters import (
    changes_of_unit,
    sampled_parameters,
    structural_parameters,
)
from maintopt.studies.compare.runner import Entry, entry_of
from maintopt.studies.model_source import ModelSource
from maintopt.studies.parametric_model import ParametricModel

Random: TypeAlias = np.random.Generator
# A value for each parameter, and a constraint as text or "". None if the model has no such
# instance.
Draw: TypeAlias = tuple[Floats, str] | None

MOST_INSTANCES = 100_000
# The most that a value is multiplied or divided by.
_NEAR, _FAR, _FAR_FOR_AN_EXPONENT = 1.3, 30.0, 4.0
# For each solve that finds out what kind a drawn instance of a large model is.
_SECONDS_TO_DRAW = 10.0
_TRIES = 40


class InstanceGenerator:
    """A seeded generator of instances. The i-th depends on the seed and on i alone."""

    def __init__(self, source: ModelSource) -> None:
        self._source, model = source, source.build()
        read(model)
        self._parametric = ParametricModel(model)
        self._problem = self._parametric.problem
        self._copied = structural_parameters(source, self._parametric)
        fed = [name for name in source.names if name not in self._parametric.structural]
        self._varied = [
            *sampled_parameters(self._problem, self._parametric.values, fed),
            *self._copied,
        ]
        if not self._varied:
            raise InputError("instances cannot be drawn: the model has no mutable Param to vary")
        self._kinds: dict[str, Callable[[Random], Draw]] = {
            "easy": lambda random: (self._near(random), ""),
            "scaled": self._scaled,
            "tight": self._tight,
            "flat": self._flat,
            "no-optimum": self._no_optimum,
            "infeasible": self._infeasible,
            "wide": lambda random: (self._far(random), ""),
        }

    def entries(self, count: int, seed: int) -> Iterator[Entry]:
        """The kinds take turns. One that the model does not have gives way to `wide`."""
        kinds = list(self._kinds)
        for index in range(count):
            yield self._entry(kinds[index % len(kinds)], np.random.default_rng([seed, index]))

    def _entry(self, kind: str, random: Random) -> Entry:
        for turn in range(2 * _TRIES):
            draw = None
            with suppress(TooManyCasesError):
                draw = self._kinds[kind](random)
            if draw is None:
                kind = "wide"
                continue
            try:
                return self._built(kind, *draw)
            except InputError as error:
                kind, refusal = kind if turn < _TRIES else "easy", error
        raise InputError(f"no valid instance could be drawn around these values: {refusal}")

    def _built(self, kind: str, values: Floats, where: str) -> Entry:
        named = dict(
            zip((parameter.name for parameter in self._varied), values.tolist(), strict=True)
        )
        model = self._source.build(named)
        if self._source.formulation is None:
            sources = dict(zip(self._problem.parameters, translate(model).parameters, strict=True))
            for name, value in named.items():
                sources[name].set_value(value)
        if where:
            Edits((f"drawn_constraint: {where}",)).apply(model)
        return entry_of(model, {"kind": kind, **named, "where": where or None})

    def _near(self, random: Random) -> Floats:
        return self._turned(random, _NEAR, _NEAR)

    def _far(self, random: Random) -> Floats:
        return self._turned(random, _FAR, _FAR_FOR_AN_EXPONENT)

    def _turned(self, random: Random, most: float, most_for_an_exponent: float) -> Floats:
        values = []
        for parameter in self._varied:
            factor = (most_for_an_exponent if parameter.exponent else most) ** random.uniform(-1, 1)
            values.append(parameter.turned(factor))
        return _rounded(np.array(values))

    @cached_property
    def _units(self) -> Floats:
        return changes_of_unit(self._varied, self._job_at)

    def _scaled(self, random: Random) -> Draw:
        """An easy instance in units that are a million to a billion times off."""
        # Projected, so that the draw does not depend on which basis was found.
        exponents = self._units.T @ (self._units @ random.normal(size=len(self._varied)))
        if np.abs(exponents).max() < 1e-3:
            return None
        decades = random.uniform(6, 9) * exponents / np.abs(exponents).max()
        return _rounded(self._near(random) * 10**decades), ""

    def _tight(self, random: Random) -> Draw:
        """A bound on some quantity that cuts the optimum off, or leaves only a narrow band."""
        if (found := self._with_optimum(random)) is None:
            return None
        values, job, best = found
        problem = job.problem
        smooth = [q for q in problem.quantities if problem.graph.depends[q.nodes[0]] & CONTINUOUS]
        smooth = [q for q in smooth if q.name.isidentifier() and not q.members]
        held = [q for q in smooth if q.nodes[0] in {row.body for row in problem.rows}]
        for _ in range(_TRIES if smooth else 0):
            choices = held if held and random.random() < 0.5 else smooth
            quantity = choices[random.integers(len(choices))]
            factor = 10 ** (random.choice([-1, 1]) * random.uniform(0.1, 1))
            moved = best.points * [[1 if v.integer else factor] for v in problem.variables]
            points = np.hstack([best.points, moved])
            here, there = evaluate(problem, [*quantity.nodes], job.parameters, points)[0].tolist()
            if (
                job.feasible_objective(moved) < math.inf
                and 1e-4 * abs(here) < abs(there - here) < math.inf
            ):
                if random.random() < 0.4:
                    low, high = sorted((there, there + 1e-3 * (here - there)))
                    return values, f"{low:.10g} <= {quantity.name} <= {high:.10g}"
                return values, f"{quantity.name} {'>=' if there > here else '<='} {there:.10g}"
        return None

    def _infeasible(self, random: Random) -> Draw:
        """The objective is asked to be slightly better than it can be."""
        found, name = self._with_optimum(random), self._problem.objective_name
        if found is None or all(quantity.name != name for quantity in self._problem.quantities):
            return None
        least, sense = float(found[2].objective[0]), self._problem.sense
        asked = sense * (least - 10 ** random.uniform(-3, -1) * abs(least))
        return found[0], f"{name} {'<=' if sense > 0 else '>='} {asked:.10g}"

    def _no_optimum(self, random: Random) -> Draw:
        for turn in range(_TRIES):
            values = self._far(random)
            if turn >= _TRIES // 3:
                values[
                    [parameter.may_be_zero and random.random() < 0.4 for parameter in self._varied]
                ] = 0
            solved = self._solved(values)
            if solved and solved[1].status[0] in (RUN_TO_FAILURE, FEASIBLE):
                return values, ""
        return None

    def _flat(self, random: Random) -> Draw:
        """An optimum that is about to vanish, found by bisection towards an instance with none."""
        inside, outside = self._with_optimum(random), self._no_optimum(random)
        if inside is None or outside is None:
            return None
        has, lacks = inside[0], outside[0]
        for _ in range(random.integers(5, 11)):
            geometric = np.sign(has) * np.sqrt(np.abs(has * lacks))
            middle = _rounded(np.where(has * lacks > 0, geometric, has / 10 + lacks * 0.9))
            if (solved := self._solved(middle)) and solved[1].status[0] == OPTIMAL:
                has = middle
            else:
                lacks = middle
        return has, ""

    def _with_optimum(self, random: Random) -> tuple[Floats, Job, Solutions] | None:
        for turn in range(_TRIES):
            values = self._near(random) if turn < 4 else self._far(random)
            if (solved := self._solved(values)) and solved[1].status[0] == OPTIMAL:
                return values, *solved
        return None

    def _job_at(self, values: Floats) -> Job | None:
        """None if the values are not allowed."""
        if self._copied:
            try:
                return self._built("", values, "").job
            except InputError:
                return None
        numbers = {parameter.name: values[[at]] for at, parameter in enumerate(self._varied)}
        parameters = self._parametric.columns(numbers, 1)
        if faults(self._problem, parameters):
            return None
        ((problem, _),) = self._parametric.by_series_length(parameters)
        return Job(problem, parameters)

    def _solved(self, values: Floats) -> tuple[Job, Solutions] | None:
        if (job := self._job_at(values)) is None:
            return None
        problem, parameters = job.problem, job.parameters
        if is_large_linear(problem) or not can_enumerate(job):
            limited = replace(job, deadline=time.monotonic() + _SECONDS_TO_DRAW)
            return job, checked_run(choose_method(job), limited).outcome
        if array.is_line(problem):
            return job, array.solve_rows(problem, parameters)[0]
        found = verified(job, ipopt.SOLVER.run(job))
        return job, determine_status(problem, parameters, found, best_at_limit(ipopt.SOLVER, job))


def drawn(source: ModelSource, count: object, seed: object) -> Iterator[Entry]:
    """Refuses what is wrong at once, and draws each instance when it is wanted."""
    if type(count) is not int or not 1 <= count <= MOST_INSTANCES:
        raise InputError(f"instances must be from 1 to {MOST_INSTANCES:,}, not {quote(count)}")
    if type(seed) is not int or seed < 0:
        raise InputError(f"the seed must be a whole number of at least 0, not {quote(seed)}")
    return InstanceGenerator(source).entries(count, seed)


def _rounded(values: Floats) -> Floats:
    """To digits that every platform agrees on, and that can be typed again."""
    return np.array([float(f"{value:.7g}") for value in values])
