"""Finds a solver by name."""

import sys
from contextlib import redirect_stdout
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import cloudpickle

from maintopt.errors import InputError, quote, unknown
from maintopt.solvers.interface import THROUGH_PYOMO, Solver
from maintopt.user_files import load

NAMES = (
    *("ipopt", "grid", "array"),
    *("slsqp", "trust-constr", "differential-evolution"),
    *("highs", "decomposition", "bonmin", "scip", "maingo"),
)
_SPELLED = {
    "minlp": "the MINLP solvers",
    "ipopt": "IPOPT",
    "highs": "HiGHS",
    "bonmin": "Bonmin",
    "scip": "SCIP",
    "maingo": "MAiNGO",
}


def spelled(name: str) -> str:
    """A solver's name as its makers write it."""
    return _SPELLED.get(name, name)


def find_solver(name: str | Solver) -> Solver:
    """A built-in solver, `pyomo:NAME`, or the `Solver` that `their_file.py:THEIRS` names."""
    if isinstance(name, Solver):
        return name
    if name in NAMES:
        solver: Solver = import_module(f"maintopt.solvers.{name.replace('-', '_')}").SOLVER
        return solver
    name = str(name)
    if name.startswith(THROUGH_PYOMO):
        from maintopt.solvers.pyomo_solver import solver_for

        return solver_for(name.removeprefix(THROUGH_PYOMO))
    file, _, member = name.rpartition(":")
    if not file.lower().endswith(".py"):
        raise unknown("solver", name, [*NAMES, f"{THROUGH_PYOMO}NAME"])
    with redirect_stdout(sys.stderr):
        module = load(Path(file).expanduser(), "solver")
    # Its functions reach a child process, which has not loaded the file, by value.
    cloudpickle.register_pickle_by_value(module)
    if not isinstance(theirs := vars(module).get(member), Solver):
        raise InputError(f"{file} defines no Solver called {quote(member)}")
    return replace(theirs, trusted=False)
