"""MAiNGO, through maingopy: branch and bound with McCormick relaxations, on the MINLP itself."""

import math
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

import numpy as np

from maintopt.solvers.algebra.graph import Node
from maintopt.solvers.interface import Abilities, Attempt, Job, Solver, Termination, bad_option
from maintopt.solvers.minlp.driver import GAP, JUMPS, solve_whole
from maintopt.solvers.minlp.intervals import interval_bounds, terms_to_bound
from maintopt.solvers.minlp.scaled import Minlp, Operations, arithmetic

OPTIONS: dict[str, object] = {
    "epsilonR": GAP,
    "epsilonA": 1e-9,
    "deltaIneq": 1e-8,
    "deltaEq": 1e-8,
    "writeResultFile": False,
}
# Below this, MAiNGO counts only processor time. On a busy machine it may then have to be ended,
# and it tells of no point until it stops, so one is found beforehand.
_LEAST_WALL_LIMIT = 10
_FUNCTIONS = ("exp", "log", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "tanh")
_CLAIMS: dict[str, Termination] = {
    "GLOBALLY_OPTIMAL": "optimal",
    "FEASIBLE_POINT": "feasible",
    "INFEASIBLE": "infeasible",
}


def _operations(maingopy: Any) -> Operations:
    def power(base: Any, exponent: float) -> Any:
        return maingopy.pow(base, int(exponent) if exponent.is_integer() else exponent)

    named = {name: getattr(maingopy, name) for name in (*_FUNCTIONS, "min", "max")}
    return arithmetic(**named, abs=maingopy.fabs, pow=power)


def _model(minlp: Minlp) -> Any:
    import maingopy

    def variables(_: object) -> list[Any]:
        kinds = {True: maingopy.VT_INTEGER, False: maingopy.VT_CONTINUOUS}
        return [
            maingopy.OptimizationVariable(maingopy.Bounds(c.low, c.high), kinds[c.integer], c.name)
            for c in minlp.columns
        ]

    within = interval_bounds(minlp.graph, minlp.columns, terms_to_bound(minlp.graph, minlp.outputs))

    def bounded(node: Node, term: Any) -> Any:
        """MAiNGO gives up where its own range for a denominator holds 0."""
        low, high = within.get(node, (-math.inf, math.inf))
        term = maingopy.lb_func(term, low) if math.isfinite(low) else term
        return maingopy.ub_func(term, high) if math.isfinite(high) else term

    def evaluate(_: object, columns: list[Any]) -> Any:
        written = minlp.written(columns, _operations(maingopy), bounded)
        objective, *bodies = (maingopy.FFVar(v) if isinstance(v, float) else v for v in written)
        rows = list(zip(minlp.rows, bodies, strict=True))
        functions = maingopy.EvaluationContainer()
        functions.objective = objective
        functions.ineq = [body for row, body in rows if not row.equality]
        functions.eq = [body for row, body in rows if row.equality]
        return functions

    methods = {
        "get_variables": variables,
        "get_initial_point": lambda _: [column.start for column in minlp.columns],
        "evaluate": evaluate,
    }
    return type("Model", (maingopy.MAiNGOmodel,), methods)()


def _build(minlp: Minlp, job: Job) -> Callable[[], Attempt]:
    import maingopy

    model = _model(minlp)

    def prepared(**extra: object) -> Any:
        solver = maingopy.MAiNGO(model)
        limits = dict.fromkeys(("maxTime", "maxwTime"), math.ceil(job.seconds_left))
        options = {**OPTIONS, **limits, "loggingDestination": int(job.log), **job.options, **extra}
        for name, value in options.items():
            if not (isinstance(value, int | float) and solver.set_option(name, value)):
                raise bad_option("maingo", name, value)
        return solver

    solver = prepared()

    def solve() -> Attempt:
        try:
            if job.on_incumbent and job.seconds_left < _LEAST_WALL_LIMIT:
                first = prepared(terminateOnFeasiblePoint=True, loggingDestination=0)
                if _CLAIMS.get(first.solve().name) in ("optimal", "feasible"):
                    job.on_incumbent(minlp.point(first.get_solution_point()))
            status = solver.solve().name
        except (RuntimeError, maingopy.MAiNGOException) as error:
            return Attempt("failed", None, " ".join(str(error).split()))
        claim, message = _CLAIMS.get(status, "failed"), f"MAiNGO's status is {status}."
        if claim in ("infeasible", "failed"):
            return Attempt(claim, None, message, bound=math.inf if claim == "infeasible" else None)
        bound = solver.get_final_LBD()
        point, value = np.array(solver.get_solution_point()), solver.get_objective_value()
        return Attempt(claim, point, message, bound if abs(bound) < 1e50 else None, objective=value)

    return solve


def _version() -> str:
    import maingopy  # noqa: F401

    return version("maingopy")


SOLVER = Solver(
    "maingo",
    "branch and bound over the decisions alone, with a proven bound",
    run=lambda job: solve_whole(_build, job),
    abilities=Abilities("branched", "proof", unbounded_variables=False, lacks=JUMPS),
    options=None,
    load=_version,
    install="On x86-64 Linux and Windows it comes with: pip install 'maintopt[global]'",
)
