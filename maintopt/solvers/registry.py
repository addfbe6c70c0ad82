"""Finds a solver by name."""

from importlib import import_module

from maintopt.errors import unknown
from maintopt.solvers.interface import Solver

NAMES = ("ipopt", "grid", "array")


def find_solver(name: str) -> Solver:
    if name not in NAMES:
        raise unknown("solver", str(name), NAMES)
    solver: Solver = import_module(f"maintopt.solvers.{name}").SOLVER
    return solver
