"""IPOPT, through cyipopt, on each integer case."""

from dataclasses import replace
from functools import cache
from types import ModuleType, SimpleNamespace
from typing import Any

import casadi
import numpy as np

from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.descent import Descent
from maintopt.solvers.enumeration import enumerate_cases, restart_at
from maintopt.solvers.interface import Attempt, Claim, Job, Solver, bad_option

OPTIONS: dict[str, object] = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",
    # The problem arrives scaled, and a relaxed bound leads into log(0).
    "nlp_scaling_method": "none",
    "bound_relax_factor": 0.0,
    "check_derivatives_for_naninf": "yes",
    "tol": 1e-10,
    "constr_viol_tol": 1e-11,
    "acceptable_tol": 1e-8,
    "max_iter": 200,
    # A small scaled problem needs little barrier, and no preparation of its linear systems.
    "mu_init": 1e-3,
    "bound_mult_init_val": 1e-2,
    "mu_superlinear_decrease_power": 1.99,
    "barrier_tol_factor": 1e3,
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 0,
    "mumps_pivot_order": 0,
    "min_refinement_steps": 0,
}
# From a point that is nearly the answer, a large barrier would push the iterate out of its basin.
_NEAR = {
    "mu_init": 1e-11,
    "bound_mult_init_method": "mu-based",
    **dict.fromkeys(("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac"), 1e-10),
}
_LOG = {"print_level": 5}
_CLAIMS: dict[int, Claim] = {0: "optimal", 1: "optimal", 2: "infeasible", 3: "optimal"}
_CASADI_CODES = {
    "Solve_Succeeded": 0,
    "Solved_To_Acceptable_Level": 1,
    "Infeasible_Problem_Detected": 2,
    "Search_Direction_Becomes_Too_Small": 3,
}
_WITHOUT_CYIPOPT = "cyipopt does not import here, so the IPOPT inside CasADi was used."


@cache
def cyipopt_module() -> ModuleType | None:
    try:
        import cyipopt
    except ImportError:
        return None
    module: ModuleType = cyipopt
    return module


class _Callbacks:
    def __init__(self, descent: Descent) -> None:
        self._descent = descent

    def __getattr__(self, name: str) -> Any:
        return getattr(self._descent.problem, name)

    def intermediate(self, *_: object) -> bool:
        return not self._descent.job.overdue


def minimise(descent: Descent) -> tuple[Floats, Claim, str]:
    job = descent.job
    options = {**OPTIONS, **(_NEAR if descent.near else {}), **(_LOG if job.log else {})}
    options.update(job.options)
    floors = np.where(descent.problem.equalities, 0.0, -np.inf)
    run = _through_cyipopt if cyipopt_module() else _through_casadi
    end, code, message = run(descent, floors, options)
    return end, _CLAIMS.get(code, "failed"), message


def _through_cyipopt(
    descent: Descent, floors: Floats, options: dict[str, object]
) -> tuple[Floats, int, str]:
    cyipopt: Any = cyipopt_module()
    counts = len(descent.start), len(floors)
    bounds = descent.low, descent.high, floors, np.zeros(len(floors))
    nlp = cyipopt.Problem(*counts, _Callbacks(descent), *bounds)
    try:
        for name, value in options.items():
            nlp.add_option(name, value)
        end, report = nlp.solve(descent.start)
    finally:
        nlp.close()
    return end, report["status"], report["status_msg"].decode()


def _through_casadi(
    descent: Descent, floors: Floats, options: dict[str, object]
) -> tuple[Floats, int, str]:
    quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
    nlp = casadi.nlpsol("lane", "ipopt", descent.problem.symbols, {"ipopt": options, **quiet})
    bounds = {"lbx": descent.low, "ubx": descent.high, "lbg": floors, "ubg": 0}
    end = nlp(x0=descent.start, p=descent.problem.data, **bounds)["x"].full().ravel()
    message = nlp.stats()["return_status"]
    return end, _CASADI_CODES.get(message, -1), message.replace("_", " ")


def _typed(name: str, value: object) -> object:
    """The value in the type that IPOPT wants: `tol=1` is a real number, and true is "yes"."""
    if isinstance(value, bool):
        value = "yes" if value else "no"
    for candidate in (value, float(value)) if isinstance(value, int) else (value,):
        try:
            _try_option(name, candidate)
        except (TypeError, ValueError, OverflowError, RuntimeError):
            continue
        return candidate
    raise bad_option("ipopt", name, value)


def _try_option(name: str, value: object) -> None:
    if cyipopt := cyipopt_module():
        nothing = SimpleNamespace(objective=float, gradient=float)
        cyipopt.Problem(1, 0, nothing).add_option(name, value)
    else:
        x = casadi.SX.sym("x")
        casadi.nlpsol("trial", "ipopt", {"x": x, "f": x}, {"ipopt": {name: value}})


def _version() -> str:
    cyipopt = cyipopt_module()
    return ".".join(map(str, cyipopt.IPOPT_VERSION)) if cyipopt else f"CasADi {casadi.__version__}"


def _run(job: Job) -> Attempt:
    if job.options:
        job = replace(job, options={name: _typed(name, v) for name, v in job.options.items()})
    attempt = enumerate_cases(minimise, job, stacks=bool(cyipopt_module()))
    return attempt if cyipopt_module() else replace(attempt, notes=(_WITHOUT_CYIPOPT,))


SOLVER = Solver(
    "ipopt",
    "interior point with exact derivatives, on each integer case",
    run=_run,
    restart=lambda job, point: restart_at(minimise, job, point),
    options=None,
    load=_version,
    trusted=True,
    exact=True,
)
