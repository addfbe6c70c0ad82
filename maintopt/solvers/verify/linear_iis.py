"""An irreducible infeasible subset (IIS) of a linear model's rows, by a deletion filter."""

import math
import time
from dataclasses import replace

import numpy as np

from maintopt.solvers.algebra.operations import Flags, Floats, Ints
from maintopt.solvers.algebra.problem import Problem
from maintopt.solvers.linear.program import LinearProgram, program_of
from maintopt.solvers.linear.scaling import scaling_of
from maintopt.solvers.linear.session import Session
from maintopt.solvers.linear.structure import structure_of
from maintopt.solvers.result import Conflict
from maintopt.solvers.verify.conflicts import NOT_FOUND_IN_TIME, phrase, sentence

# The time for the search, where there is no time limit.
_USUAL_SECONDS = 20.0
# Each takes an optimisation.
_MOST_NEAREST = 6
_UNFINISHED = " Time ran out before it was known whether fewer of them conflict."


def linear_iis(problem: Problem, parameters: Floats, deadline: float) -> tuple[list[Conflict], str]:
    """The conflict of one infeasible instance, and the message that names it."""
    program, structure = program_of(problem, parameters), structure_of(problem)
    if (crossed := program.lower > program.upper).any():
        return [], f"No value of {problem.variables[crossed.argmax()].name} is within its bounds."
    constraints = [problem.constraints[problem.rows[at].constraint] for at in structure.rows]
    hidden = np.array([constraint.hidden for constraint in constraints], dtype=bool)
    end = deadline if deadline < math.inf else time.monotonic() + _USUAL_SECONDS
    scaling = scaling_of(program)
    search = _Filter(scaling.apply(program), hidden, end)
    rows = search.run().tolist()
    if not search.irreducible and len(rows) == (~hidden).sum():
        return [], NOT_FOUND_IN_TIME
    required, conflicts, phrases = structure.bounds(parameters), [], []
    few = len(rows) <= _MOST_NEAREST
    measured = [row for row in rows if few or "[" not in constraints[row].name][-_MOST_NEAREST:]
    for row in rows:
        constraint, need, nearest = constraints[row], float(required[row]) + 0.0, None
        if row in measured and (excess := search.least_excess(row)) is not None:
            nearest = need + excess * float(scaling.rows[row]) + 0.0
            movable = bool(program.values[program.rows == row].any())
            phrases.append(phrase(constraint.quantity, need, nearest, movable))
        conflicts.append(Conflict(constraint.name, constraint.quantity, need, nearest))
    return conflicts, sentence(conflicts, phrases) + ("" if search.irreducible else _UNFINISHED)


class _Filter:
    """A deletion filter. Whenever it stops, its `kept` rows are infeasible."""

    def __init__(self, program: LinearProgram, hidden: Flags, deadline: float) -> None:
        self._program, self._hidden, self._deadline = program, hidden, deadline
        self._session, self.kept, self.irreducible = Session(), np.ones_like(hidden), True

    def run(self) -> Ints:
        """LPs are quick, so the relaxation narrows the rows down first, if it is infeasible too."""
        whole = self._program.with_cost()
        relaxation = whole.relaxation()
        if self._is_infeasible(relaxation, self.kept):
            # The rows of a Farkas certificate are infeasible by themselves.
            if (ray := self._session.dual_ray()) is not None and len(ray) == len(self.kept):
                support = self._hidden | (ray != 0)
                self.kept = support if self._is_infeasible(relaxation, support) else self.kept
            self._delete(relaxation)
            if not whole.integer.any():
                return self._candidates()
        self._delete(whole)
        return self._candidates()

    def _candidates(self) -> Ints:
        return np.flatnonzero(self.kept & ~self._hidden)

    def _delete(self, program: LinearProgram) -> None:
        """Try to drop blocks of rows, of half the size in each round and at last one by one."""
        size = len(self._candidates())
        while size:
            self.irreducible, rows = True, self._candidates()
            for first in range(0, len(rows), size):
                if time.monotonic() > self._deadline:
                    self.irreducible = False
                    return
                rest = self.kept.copy()
                rest[rows[first : first + size]] = False
                if self._is_infeasible(program, rest):
                    self.kept = rest
            size = 0 if size == 1 else (min(size, len(self._candidates())) + 1) // 2

    def _is_infeasible(self, program: LinearProgram, rows: Flags) -> bool:
        claim = self._session.solve(_compact(program.with_rows(rows)), self._turn()).attempt.claim
        self.irreducible &= claim != "failed"
        return claim == "infeasible"

    def _turn(self) -> float:
        """One hard solve may not take all the time that is left."""
        now = time.monotonic()
        return now + (self._deadline - now) / 4

    def least_excess(self, row: int) -> float | None:
        """How near a row comes to its bound under all the others, or else under its conflict's."""
        program, own = self._program, self._program.rows == row
        body = program.by_column(np.where(own, program.values, 0))
        ends = (1, program.row_upper[row]), (-1, program.row_lower[row])
        for others in (np.ones_like(self.kept), self.kept.copy()):
            others[row] = False
            for sense, end in (pair for pair in ends if math.isfinite(pair[1])):
                aside = _compact(program.with_rows(others).with_cost(sense * body))
                attempt = self._session.solve(aside, self._turn()).attempt
                if attempt.claim == "optimal" and (point := attempt.point) is not None:
                    point = np.where(aside.integer, np.rint(point), point)
                    if sense * (excess := sense * aside.objective(point) - float(end)) > 0:
                        return excess
        return None


def _compact(program: LinearProgram) -> LinearProgram:
    """The program without the columns that are in no row and cost nothing."""
    used = program.cost != 0
    used[program.columns] = True
    ends = {name: getattr(program, name)[used] for name in ("cost", "lower", "upper", "integer")}
    return replace(program, columns=(np.cumsum(used) - 1)[program.columns], **ends)
