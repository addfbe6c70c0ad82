"""Where a Pareto front begins and ends. Each end is the answer of a solve."""

import math
from dataclasses import dataclass, replace

import numpy as np

from maintopt.errors import on_command_line
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.problem import Problem
from maintopt.solvers.algebra.transforms import aiming_at, at_levels, bounded
from maintopt.solvers.batch import Batch, Settings, solve_batch
from maintopt.solvers.batch_result import BatchResult
from maintopt.solvers.solutions import Solutions, values_at

# Smaller differences than this share are rounding.
_SAME = 1e-9
# An endless front is cut where no more than this share of the objective's rise is left out.
_LEFT_OUT = 0.01


@dataclass(frozen=True)
class End:
    """The last value of the quantity. `policy` is one that has it, if nothing lies beyond."""

    value: float
    note: str = ""
    policy: Solutions | None = None


@dataclass(frozen=True)
class _Extreme:
    """The best value found of the quantity, and the objective, as it is minimised, there."""

    value: float
    objective: float
    solved: BatchResult

    @property
    def attained(self) -> bool:
        at_search_bound = self.solved.solutions.search_bound[0]
        return not at_search_bound and math.isfinite(self.value + self.objective)


@dataclass(frozen=True)
class TradeOff:
    """The objective against the quantity `name`, of which lower (1) or higher (-1) is better.

    The optimum has the quantity at `start`, and the minimised objective at `best`.
    """

    problem: Problem
    parameters: Floats
    settings: Settings
    name: str
    sign: int
    start: float
    best: float

    def end(self, to: float | None) -> End:
        utmost = self._extreme()
        if utmost and utmost.attained and (to is None or self.sign * (to - utmost.value) <= 0):
            note = f"The best {self.name} that can be had is {utmost.value:.10g}."
            asked = to in (None, utmost.value)
            return End(utmost.value, "" if asked else note, utmost.solved.solutions)
        if to is not None:
            return End(to)
        end = self._cut()
        flag = "frontier --to VALUE" if on_command_line.get() else "to="
        return replace(end, note=f"{end.note} {flag!r} sets another end.") if end.note else end

    def _cut(self) -> End:
        """The end of a front whose best value is only approached."""
        name, objective, best = self.name, self.problem.objective_name, self.best
        cut = f"The best {name} is never reached, so the front is cut where {objective}"
        far = self._extreme(2 * best if best > 0 else best / 2 if best else 1.0)
        if far and far.attained:
            return End(far.value, f"{cut} is twice as bad.")
        if far and (rise := far.objective - best) <= _SAME * abs(best):
            return End(far.value)
        if not (far and (near := self._extreme(far.objective - _LEFT_OUT * rise))):
            return End(self.start, f"No best value of {name} was found, so the front has no end.")
        # A quantity that has a limit gains little from the last of the objective's rise.
        if abs(far.value - near.value) > abs(near.value - self.start):
            return End(near.value, f"{cut} has made 99 % of its way to its limit.")
        note = f"The best {name}, {far.value:.6g}, is only approached, at an end of the search."
        return End(far.value, note, far.solved.solutions)

    def levels(self, end: float, count: int, whole: bool) -> Floats:
        """The values to ask for, after the optimum's own."""
        start, sign = self.start, self.sign
        if not math.isfinite(end):
            return np.empty(0)
        if math.isinf(start):
            return np.unique(np.linspace(end, self._first_finite(end), count - 1))[::-sign]
        if sign * (start - end) <= _SAME * abs(start):
            return np.empty(0)
        levels = np.linspace(start, end, count)[1:]
        return np.array(list(dict.fromkeys(-sign * np.ceil(-sign * levels)))) if whole else levels

    def _first_finite(self, end: float) -> float:
        """Where the objective has begun to rise from an optimum at infinity."""
        held = bounded(self.problem, self.name, self.sign)
        last = solve_batch(Batch(held, at_levels(self.parameters, [end]), self.settings))
        rise = float(last.solutions.objective[0]) - self.best
        near = self._extreme(self.best + _LEFT_OUT * rise) if math.isfinite(rise) else None
        return near.value if near and math.isfinite(near.value) else end

    def _extreme(self, cap: float | None = None) -> _Extreme | None:
        """The best value of the quantity among the policies with an objective up to `cap`."""
        problem, parameters = self.problem, self.parameters
        if cap is not None:
            problem, parameters = bounded(problem, None, 1), at_levels(parameters, [cap])
        aimed = aiming_at(problem, self.name, self.sign)
        solved = solve_batch(Batch(aimed, parameters, self.settings))
        if not solved.answered[0]:
            return None
        objective = values_at(problem, lambda p: [p.objective], parameters, solved.solutions)
        return _Extreme(float(solved.objective[0]), float(objective[0, 0]), solved)
