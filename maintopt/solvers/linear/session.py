"""One model inside HiGHS, which is changed in place from one solve to the next."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.problem import Problem, cached_on_problem
from maintopt.solvers.interface import OUT_OF_TIME, Attempt, Stop, Termination, bad_option
from maintopt.solvers.linear.interrupts import interruptible
from maintopt.solvers.linear.program import LinearProgram
from maintopt.solvers.tolerances import LINEAR_GAP

OPTIONS = {"mip_rel_gap": LINEAR_GAP, "mip_abs_gap": 0.0, "small_matrix_value": 1e-12}
_LP_OPTIONS = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
# Past this many changes to the matrix, it is quicker to pass it whole.
_MOST_CHANGES = 500
_ROWWISE, _MINIMISE, _FEASIBLE = 2, 1, 2


@dataclass(frozen=True)
class Run:
    """An attempt in the program's own columns, with the `duals` of an LP that was solved."""

    attempt: Attempt
    duals: Floats | None = None


class Session:
    """A HiGHS instance and the program that it holds. An LP starts from the last one's basis."""

    def __init__(self) -> None:
        self._highs: Any = None
        self._program: LinearProgram | None = None

    def solve(
        self,
        program: LinearProgram,
        deadline: float,
        start: Floats | None = None,
        options: Mapping[str, object] | None = None,
        on_incumbent: Callable[[Floats], None] | None = None,
    ) -> Run:
        if not len(program.cost) or (program.lower > program.upper).any():
            return _without_choice(program)
        import highspy

        # If this run is interrupted, the next one starts afresh.
        highs, before, self._highs = self._highs, self._program, None
        if highs is None:
            highs, before = highspy.Highs(), None
        whole = bool(program.integer.any())
        highs.resetOptions()
        own = {"output_flag": False, **OPTIONS, **({} if whole else _LP_OPTIONS)}
        for name, value in {**own, **(options or {})}.items():
            _set_option(highs, name, value)
        if "threads" in (options or ()):
            # Their number is otherwise fixed by the first run in this process.
            highs.resetGlobalScheduler(True)
        if before is None or not _changed_in_place(highs, before, program):
            load(highs, program)
        if whole:
            highs.clearSolver()
            if start is not None and len(given := np.flatnonzero(np.isfinite(start))):
                highs.setSolution(len(given), given.astype(np.int32), start[given])
        if (left := deadline - time.monotonic()) <= 0:
            return Run(Attempt("failed", None, OUT_OF_TIME, stop="timeout"))
        # An LP's limit is on the clock of all this instance's runs.
        limit = left + (0 if whole else highs.getRunTime())
        highs.setOptionValue("time_limit", min(limit, highs.getOptions().time_limit))
        highs.clearCallbacks()
        if on_incumbent and whole:
            highs.cbMipImprovingSolution.subscribe(
                lambda event: on_incumbent(np.array(event.data_out.mip_solution))
            )
        with interruptible(highs.cbMipInterrupt if whole else highs.cbSimplexInterrupt):
            highs.run()
        self._highs, self._program = highs, program
        return _answer(highs, whole)

    def forget(self) -> None:
        """Drop the basis, so that the next solve starts from none."""
        if self._highs is not None:
            self._highs.clearSolver()

    def dual_ray(self) -> Floats | None:
        """The multipliers that show the last LP to be infeasible."""
        if self._highs is None:
            return None
        _, exists, ray = self._highs.getDualRay()
        return np.array(ray) if exists else None


@cached_on_problem
def session_of(problem: Problem, whole: bool) -> Session:
    """The problem's session for programs with integers, or for those without."""
    return Session()


def _without_choice(program: LinearProgram) -> Run:
    nothing = np.empty(0)
    if len(program.cost) or program.violation(nothing) > 0:
        return Run(Attempt("infeasible", bound=math.inf))
    attempt = Attempt("optimal", nothing, bound=program.offset, objective=program.offset)
    return Run(attempt, np.zeros(len(program.row_lower)))


def _set_option(highs: Any, name: str, value: object) -> None:
    from highspy import HighsOptionType, HighsStatus

    known, kind = highs.getOptionType(name)
    typed = value
    if kind == HighsOptionType.kDouble and type(value) is int:
        typed = float(value)
    elif kind == HighsOptionType.kString and isinstance(value, bool):
        typed = "on" if value else "off"
    try:
        taken = known == HighsStatus.kOk and highs.setOptionValue(name, typed) == HighsStatus.kOk
    except TypeError:
        taken = False
    if not taken:
        raise bad_option("highs", name, value)


def load(highs: Any, program: LinearProgram) -> None:
    highs.passModel(
        *(len(program.cost), len(program.row_lower), len(program.values)),
        *(_ROWWISE, _MINIMISE, program.offset),
        *(program.cost, program.lower, program.upper, program.row_lower, program.row_upper),
        *(program.starts.astype(np.int32), program.columns.astype(np.int32), program.values),
        program.integer.astype(np.int32),
    )


def _changed_in_place(highs: Any, old: LinearProgram, new: LinearProgram) -> bool:
    """False if the two have different shapes, and the new one must be loaded."""
    pairs = (old.starts, new.starts), (old.columns, new.columns), (old.integer, new.integer)
    if not all(np.array_equal(*pair) for pair in pairs) or highs.getNumCol() != len(new.cost):
        return False
    entries = np.flatnonzero(old.values != new.values)
    rows = np.flatnonzero((old.row_lower != new.row_lower) | (old.row_upper != new.row_upper))
    if len(entries) > _MOST_CHANGES:
        basis = highs.getBasis()
        load(highs, new)
        if basis.valid:
            highs.setBasis(basis)
        return True
    every = np.arange(len(new.cost), dtype=np.int32)
    statuses = [
        *(highs.changeCoeff(new.rows[k], new.columns[k], new.values[k]) for k in entries),
        *(highs.changeRowBounds(i, new.row_lower[i], new.row_upper[i]) for i in rows),
        highs.changeColsCost(len(every), every, new.cost),
        highs.changeColsBounds(len(every), every, new.lower, new.upper),
        highs.changeObjectiveOffset(new.offset),
    ]
    return all(status.name == "kOk" for status in statuses)


def _answer(highs: Any, whole: bool) -> Run:
    status, info = highs.getModelStatus(), highs.getInfo()
    if status.name == "kInfeasible" and highs.getOptions().objective_bound < math.inf:
        return Run(Attempt("failed", message="HiGHS found no point better than objective_bound."))
    if status.name == "kInfeasible":
        return Run(Attempt("infeasible", bound=math.inf))
    solved, timeout = status.name == "kOptimal", status.name == "kTimeLimit"
    message = f"HiGHS's status is: {highs.modelStatusToString(status).lower()}."
    message = "" if solved else OUT_OF_TIME if timeout else message
    bound = info.mip_dual_bound if whole and info.valid else None
    if "Unbounded" in status.name or not (bound is None or math.isfinite(bound)):
        bound = None
    solution = highs.getSolution()
    stop: Stop = "timeout" if timeout else ""
    if not (solution.value_valid and (solved or info.primal_solution_status == _FEASIBLE)):
        return Run(Attempt("failed", None, message, bound, stop=stop))
    claim: Termination = "optimal" if solved else "feasible"
    point, objective = np.array(solution.col_value), info.objective_function_value
    attempt = Attempt(claim, point, message, bound, objective=objective, stop=stop)
    return Run(attempt, np.array(solution.row_dual) if solution.dual_valid and not whole else None)
