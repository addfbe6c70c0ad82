"""Bonmin, inside CasADi: branch and bound over local solves, on the MINLP itself."""

from collections.abc import Callable, Mapping
from typing import Any

import casadi
import numpy as np

from maintopt.solvers.algebra.symbolic import symbolic
from maintopt.solvers.interface import Abilities, Attempt, Job, Solver, Termination, bad_option
from maintopt.solvers.minlp.driver import JUMPS, solve_whole
from maintopt.solvers.minlp.scaled import Minlp

OPTIONS: dict[str, object] = {
    "algorithm": "B-BB",
    "sb": "yes",
    "print_level": 0,
    "bound_relax_factor": 0.0,
    "constr_viol_tol": 1e-9,
    "max_iter": 300,
    # The defaults would drop a branch that is better by less than 1e-5.
    "cutoff_decr": 1e-8,
    # One failed local solve would otherwise end the whole search.
    "nlp_failure_behavior": "fathom",
}
_CLAIMS: dict[str, Termination] = {"SUCCESS": "optimal", "INFEASIBLE": "infeasible"}
_QUIET = {"print_time": False, "show_eval_warnings": False, "calc_multipliers": False}


class _Clock(casadi.Callback):  # type: ignore[misc]
    """Stops each local solve at the deadline. Bonmin's own limit counts processor time only."""

    def __init__(self, job: Job, columns: int, rows: int) -> None:
        super().__init__()
        self.job = job
        self._scales = {"f": 1, "x": columns, "lam_x": columns, "g": rows, "lam_g": rows}
        self.construct("clock", {})

    def get_n_in(self) -> int:
        return int(casadi.nlpsol_n_out())

    def get_sparsity_in(self, position: int) -> Any:
        return casadi.Sparsity.dense(self._scales.get(casadi.nlpsol_out(position), 0))

    def eval(self, _iterate: object) -> list[int]:
        return [int(self.job.overdue)]


def _build(minlp: Minlp, job: Job) -> Callable[[], Attempt]:
    columns, rows = minlp.columns, minlp.rows
    x = casadi.SX.sym("x", len(columns))
    inputs = [column.node for column in columns]
    objective, *bodies = casadi.vertsplit(symbolic(minlp.graph, inputs, x, minlp.outputs))
    # As for IPOPT, asinh tames a hazard that spans many orders of magnitude.
    tamed = [g if row.linear else casadi.asinh(g) for row, g in zip(rows, bodies, strict=True)]
    nlp = {"x": x, "f": casadi.asinh(objective), "g": casadi.vertcat(casadi.SX(0, 1), *tamed)}
    options = {**OPTIONS, "time_limit": job.seconds_left, **job.options}
    clock = _Clock(job, len(columns), len(rows))
    timed = {"iteration_callback": clock} if job.deadline < casadi.inf else {}
    solver = _solver(nlp, [column.integer for column in columns], options, **timed)

    def solve() -> Attempt:
        try:
            answer = solver(
                x0=[column.start for column in columns],
                lbx=[column.low for column in columns],
                ubx=[column.high for column in columns],
                lbg=[0 if row.equality else -casadi.inf for row in rows],
                ubg=0,
            )
        except RuntimeError as error:
            return Attempt("failed", None, str(error).splitlines()[-1].rpartition(": ")[2])
        status = solver.stats()["return_status"]
        status = "LIMIT_EXCEEDED" if clock.job.overdue else status
        message, value = f"Bonmin's status is {status}.", float(answer["f"])
        if status == "INFEASIBLE" or not abs(value) < 700:
            return Attempt("infeasible" if status == "INFEASIBLE" else "failed", None, message)
        solution = answer["x"].full().ravel().tolist()
        claim = _CLAIMS.get(status, "feasible")
        return Attempt(claim, np.array(solution), message, objective=float(casadi.sinh(value)))

    return solve


def _solver(
    nlp: dict[str, Any], discrete: list[bool], options: Mapping[str, object], **more: object
) -> Any:
    given = {k: ("no", "yes")[v] if isinstance(v, bool) else v for k, v in options.items()}
    return casadi.nlpsol(
        "minlp", "bonmin", nlp, {"discrete": discrete, "bonmin": given, **_QUIET, **more}
    )


def _run(job: Job) -> Attempt:
    # Bonmin reads its options only as it solves, and then does not say which one it refused.
    x = casadi.SX.sym("x")
    for name, value in job.options.items():
        try:
            _solver({"x": x, "f": x * x}, [False], {name: value})(x0=0)
        except (RuntimeError, NotImplementedError) as error:
            if "Uncaught error in Bonmin" not in str(error):
                raise bad_option("bonmin", name, value) from None
    return solve_whole(_build, job)


def _version() -> str:
    if not casadi.has_nlpsol("bonmin"):
        raise ImportError("bonmin")
    return f"CasADi {casadi.__version__}"


SOLVER = Solver(
    "bonmin",
    "branch and bound over local solves, which is exact only on a convex model",
    run=_run,
    abilities=Abilities("branched", "local", lacks=JUMPS),
    options=None,
    load=_version,
    install="It is inside the CasADi that pip installs: pip install --force-reinstall casadi",
)
