"""`pyomo:NAME`: any solver that the user's Pyomo can reach."""

import io
import logging
import math
import os
import re
import sys
import sysconfig
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from importlib.metadata import entry_points
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.common.tee import capture_output

from maintopt.annotations import Component, Model
from maintopt.errors import InputError, quote
from maintopt.solvers.interface import THROUGH_PYOMO, Abilities, Attempt, Job, Solver, Termination
from maintopt.solvers.linear.as_pyomo import as_pyomo
from maintopt.solvers.linear.driver import solve_linear
from maintopt.solvers.linear.program import LinearProgram, is_linear
from maintopt.solvers.minlp.as_pyomo import Builder
from maintopt.solvers.minlp.driver import solve_each_case, solve_whole
from maintopt.solvers.minlp.scaled import Minlp

_CLAIMS: dict[str, Termination] = {
    **dict.fromkeys(("optimal", "locallyOptimal", "globallyOptimal"), "optimal"),
    **dict.fromkeys(("feasible", "maxTimeLimit", "maxIterations", "maxEvaluations"), "feasible"),
    "infeasible": "infeasible",
}
# Solvers have no common way to refuse an option, and some only warn.
_REFUSAL = re.compile(r"unknown|invalid|unrecogni[sz]ed|not a valid|ignor|no such|bad ", re.I)


@dataclass(frozen=True)
class _Reach:
    """`plugin` is the solver's class, where the caller's own code has registered it."""

    name: str
    plugin: Callable[[], Any] | None

    def open(self) -> Any:
        if self.plugin:
            return self.plugin()
        for entry in entry_points(group="pyomo.solvers"):
            if self.name not in pyo.SolverFactory:
                with suppress(ImportError):
                    entry.load()
        with LoggingIntercept(io.StringIO(), "pyomo"):
            return pyo.SolverFactory(self.name)

    def version(self) -> str:
        # A solver that pip installed is beside Python, also where the environment is not active.
        if (scripts := sysconfig.get_path("scripts")) not in os.get_exec_path():
            os.environ["PATH"] = os.pathsep.join([*os.get_exec_path(), scripts])
        solver = self.open()
        if not solver.available(exception_flag=False):
            raise ImportError(self.name)
        number = solver.version() if hasattr(solver, "version") else None
        return ".".join(map(str, number)) if isinstance(number, tuple) else str(number or "")

    def run(self, job: Job) -> Attempt:
        integers = any(variable.integer for variable in job.problem.variables)
        if not integers or _keeps_integers(self):
            if is_linear(job.problem, job.parameters):
                return solve_linear(self._build_linear, job)
            return solve_whole(self._build, job)
        note = f"{self.name} does not keep integers whole, so it was run on each integer case."
        return replace(solve_each_case(self._build, job), notes=(note,))

    def _build(self, minlp: Minlp, job: Job) -> Callable[[], Attempt]:
        built = Builder(minlp.graph, minlp.columns, minlp.outputs)
        objective = built.add("objective", pyo.Objective(expr=built[minlp.objective]))
        for row in minlp.rows:
            rows = (0 if row.equality else None, built[row.node], 0)
            built.add(row.name, pyo.Constraint(expr=rows))
        return partial(self._attempt, built.model, built.variables, objective, job)

    def _build_linear(self, program: LinearProgram, job: Job) -> Callable[[], Attempt]:
        if any(not (terms or low <= 0 <= high) for low, terms, high in program.constraints()):
            return partial(Attempt, "infeasible")
        model = as_pyomo(program, job.warm_start)
        return partial(self._attempt, model, list(model.x.values()), model.objective, job)

    def _attempt(
        self, model: Model, variables: list[Component], objective: Component, job: Job
    ) -> Attempt:
        claim, message = self._solve(model, job)
        if claim in ("failed", "infeasible"):
            return Attempt(claim, None, message)
        values = [math.nan if v.value is None else v.value for v in variables]
        reached = pyo.value(objective, exception=False)
        return Attempt(claim, np.array(values), message, objective=reached)

    def _solve(self, model: Model, job: Job) -> tuple[Termination, str]:
        """Leaves the solver's point in the model."""
        limit = {} if job.deadline == math.inf else {"timelimit": math.ceil(job.seconds_left)}
        log = io.StringIO()
        try:
            with LoggingIntercept(log, "pyomo", logging.WARNING), capture_output(log):
                results = self.open().solve(
                    model, options=dict(job.options), tee=True, load_solutions=False, **limit
                )
                condition = str(results.solver.termination_condition)
                claim: Termination = _CLAIMS.get(condition, "failed")
                if claim in ("optimal", "feasible"):
                    model.solutions.load_from(results)
            message = f"{self.name}'s termination condition is {condition}."
        except Exception as error:  # Each of Pyomo's interfaces raises kinds of its own.
            claim, message = "failed", " ".join(f"{self.name}: {error}".split())[:400]
        if job.log:
            print(log.getvalue(), file=sys.stderr)
        for line in (*log.getvalue().splitlines(), message):
            for name in job.options:
                if _REFUSAL.search(line) and re.search(rf"(?<!\w){re.escape(name)}(?!\w)", line):
                    raise InputError(
                        f"{self.name} refuses the option {quote(name)}: {line.strip()}"
                    )
        return claim, message


@cache
def _keeps_integers(reach: _Reach) -> bool:
    """Pyomo does not know this of a solver, and many relax an integer without a word."""
    m = pyo.ConcreteModel()
    m.n = pyo.Var(domain=pyo.Integers, bounds=(0, 3), initialize=2)
    m.floor, m.least = pyo.Constraint(expr=2 * m.n >= 1), pyo.Objective(expr=m.n)
    try:
        with LoggingIntercept(io.StringIO(), "pyomo"):
            reach.open().solve(m)
    except Exception:  # One that knows that it cannot keep them refuses in its own way.
        return False
    return bool(abs(m.n.value - 1) < 1e-5)


def solver_for(name: str) -> Solver:
    if not re.fullmatch(r"[\w.+:-]+", name):
        raise InputError(
            f"give a Pyomo solver's name, as in {THROUGH_PYOMO}baron, not {quote(name)}"
        )
    plugin = pyo.SolverFactory.get_class(name) if name in pyo.SolverFactory else None
    reach = _Reach(name, plugin if plugin and not plugin.__module__.startswith("pyomo.") else None)
    return Solver(
        THROUGH_PYOMO + name,
        "any solver that your Pyomo can reach",
        run=reach.run,
        abilities=Abilities("either"),
        options=None,
        load=reach.version,
        install=f"Pyomo finds no {quote(name)}: install its package, or put its program on PATH.",
    )
