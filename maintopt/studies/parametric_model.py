"""One built model, and the instances that differ from it only in the values of its `Param`s."""

from collections.abc import Iterator, Mapping

import numpy as np

from maintopt.annotations import Model, annotations_of
from maintopt.errors import InputError
from maintopt.solvers.algebra.operations import Floats, Ints
from maintopt.solvers.algebra.problem import Problem, equations
from maintopt.solvers.algebra.reading import fill_tables, parameter_values, resize, translate
from maintopt.solvers.batch import Batch, Settings, solve_batch
from maintopt.solvers.verify.accuracy import MOST_ROUNDS, refine_alike, remedy, shortfalls
from maintopt.studies.model_source import ModelSource


class ParametricModel:
    """A model compiled once for many values. A `structural` parameter needs a new build."""

    def __init__(self, model: Model) -> None:
        translation = translate(model)
        self.model, self.problem = model, translation.problem
        self.values = parameter_values(translation)
        fill_tables(model, self.problem, self.values)
        self.structural: list[str] = []
        self._series = annotations_of(model).series
        self._length = self._series.length if self._series else 0
        self._by_length = {self._length: self.problem}
        self._is_refinable = not all(each.rule.is_exact for each in translation.approximations)
        self._equations = equations(self.problem)

    def columns(self, numbers: Mapping[str, Floats], count: int) -> Floats:
        """A column of parameters for each of `count` instances."""
        parameters = np.empty((len(self.values), count))
        for row, name in enumerate(self.problem.parameters):
            parameters[row] = numbers.get(name, self.values[row])
        fill_tables(self.model, self.problem, parameters)
        return parameters

    def by_series_length(self, parameters: Floats) -> Iterator[tuple[Problem, Ints | slice]]:
        """The instances in groups, each with the problem whose series is long enough for it."""
        if not parameters.shape[1]:
            return
        if self._series is None:
            yield self._accurate(self.problem, parameters), slice(None)
            return
        needed = self._series.needed(dict(zip(self.problem.parameters, parameters, strict=True)))
        lengths = np.broadcast_to(needed, parameters.shape[1:])
        for length in np.unique(lengths).tolist():
            if length not in self._by_length:
                resize(self.model, length)
                self._by_length[length] = translate(self.model).problem
            chosen = np.flatnonzero(lengths == length)
            yield self._accurate(self._by_length[length], parameters[:, chosen], length), chosen

    def _accurate(self, problem: Problem, parameters: Floats, length: int = 0) -> Problem:
        """With the toolkit's formulas refined for the instances with the most extreme values.

        Any other instance that needs more is still found out, and is only `feasible`.
        """
        if not self._is_refinable:
            return problem
        extremes = np.unique([parameters.argmin(axis=1), parameters.argmax(axis=1)])
        pilot, model = parameters[:, extremes if extremes.size else [0]], self.model
        resize(model, length)
        for _ in range(MOST_ROUNDS):
            translation = translate(model)
            answers = solve_batch(Batch(translation.problem, pilot, Settings())).solutions
            if not (coarse := shortfalls(translation, pilot, answers)):
                break
            # A copy, so that no result depends on the instances that came before.
            model = model.clone() if model is self.model else model
            if not remedy(translate(model), coarse):
                break
        return translate(model).problem

    def find_structural(
        self, source: ModelSource, held: dict[str, object], numbers: dict[str, float]
    ) -> None:
        """Find the parameters that a formulation has copied into its equations as numbers.

        Building again with other values costs one build. No rule on declarations can replace it: a
        user's model that reads `self.pm_cost` beside `m.pm_cost` would be wrong in every row but
        the first.
        """

        def only_fed(names: list[str]) -> bool:
            for direction in (1, -1):
                nudged = {name: _nudged(source, name, numbers[name], direction) for name in names}
                try:
                    model = source.build({**held, **numbers, **nudged})
                except InputError:
                    continue
                resize(model, self._length)
                if self._is_refinable:
                    refine_alike(translate(model), translate(self.model))
                twin = ParametricModel(model)
                given = {name: np.array([value]) for name, value in nudged.items()}
                return twin._equations == self._equations and np.array_equal(
                    twin.values, self.columns(given, 1), equal_nan=True
                )
            return False

        fed = [name for name in numbers if name in self.problem.parameters]
        if fed and not only_fed(fed):
            fed = [name for name in fed if only_fed([name])]
        self.structural = [name for name in numbers if name not in fed]


def _nudged(source: ModelSource, name: str, value: float, direction: int) -> float:
    return value + direction * (1 if source.is_whole(name) else 1e-3 * (abs(value) or 1))
