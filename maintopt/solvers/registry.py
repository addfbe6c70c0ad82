"""Finds a solver by name."""

import runpy
import sys
from contextlib import redirect_stdout
from dataclasses import replace
from functools import lru_cache
from importlib import import_module
from pathlib import Path

from maintopt.errors import InputError, quote, unknown
from maintopt.solvers.interface import Solver

NAMES = (
    *("ipopt", "grid", "array"),
    *("slsqp", "trust-constr", "differential-evolution"),
    *("bonmin", "scip", "maingo"),
)
THROUGH_PYOMO = "pyomo:"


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
    path = Path(file).expanduser().absolute()
    try:
        defined = _defined_in(path, path.read_bytes())
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load {quote(file)}: {type(error).__name__}: {error}") from None
    if member not in defined:
        raise InputError(f"{file} defines no Solver called {quote(member)}")
    return replace(defined[member], trusted=False)


@lru_cache(maxsize=8)
def _defined_in(path: Path, _content: bytes) -> dict[str, Solver]:
    # As a script and not a module, so that its functions reach a child process by value.
    with redirect_stdout(sys.stderr):
        members = runpy.run_path(str(path))
    return {name: member for name, member in members.items() if isinstance(member, Solver)}
