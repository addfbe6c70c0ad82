"""The one place that calls IPOPT, through cyipopt or else CasADi, with its return codes."""

import sys
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cache
from types import ModuleType
from typing import Any

import casadi
import numpy as np

from maintopt.errors import on_command_line
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.interface import Termination
from maintopt.solvers.nlp.local import LocalSolve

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


class ReturnStatus(IntEnum):
    """The members of IPOPT's `ApplicationReturnStatus` that we tell apart.

    cyipopt gives the number, and CasADi the name.
    """

    SOLVE_SUCCEEDED = 0
    SOLVED_TO_ACCEPTABLE_LEVEL = 1
    INFEASIBLE_PROBLEM_DETECTED = 2
    SEARCH_DIRECTION_BECOMES_TOO_SMALL = 3


# A step that has become too small shows a stall, which may be far from a stationary point.
_CLAIMS: dict[int | None, Termination] = {
    ReturnStatus.SOLVE_SUCCEEDED: "optimal",
    ReturnStatus.SOLVED_TO_ACCEPTABLE_LEVEL: "optimal",
    ReturnStatus.INFEASIBLE_PROBLEM_DETECTED: "infeasible",
    ReturnStatus.SEARCH_DIRECTION_BECOMES_TOO_SMALL: "feasible",
}


@dataclass(frozen=True)
class NlpSolution:
    """IPOPT's last iterate, the constraints' multipliers there, and how it terminated."""

    point: Floats
    multipliers: Floats
    claim: Termination
    message: str


@cache
def cyipopt_module() -> ModuleType | None:
    # Its SciPy interface, which a command never uses, would take a second to import: Pyomo
    # answers any import of SciPy by loading scipy.stats.
    hidden = on_command_line.get() and "scipy" not in sys.modules
    if hidden:
        sys.modules["scipy"] = None  # type: ignore[assignment]
    try:
        import cyipopt
    except ImportError:
        return None
    finally:
        if hidden:
            del sys.modules["scipy"]
    module: ModuleType = cyipopt
    return module


class _Callbacks:
    """Keeps the deadline in a callback, since Ipopt before 3.14 has no `max_wall_time`."""

    def __init__(self, nlp: Any, deadline: float) -> None:
        self._nlp, self._deadline = nlp, deadline

    def __getattr__(self, name: str) -> Any:
        return getattr(self._nlp, name)

    def intermediate(self, *_: object) -> bool:
        return time.monotonic() <= self._deadline


def solve_nlp(
    nlp: Any,
    start: Floats,
    bounds: Sequence[Floats],
    options: Mapping[str, object],
    deadline: float,
) -> NlpSolution:
    """One run of IPOPT. `bounds` are the variables' lower and upper ones, then the constraints'.

    `nlp` has the methods that cyipopt calls, and `symbols()` for CasADi.
    """
    cyipopt: Any = cyipopt_module()
    if cyipopt is None:
        seconds = min(max(deadline - time.monotonic(), 1e-3), 1e8)
        return _through_casadi(nlp, start, bounds, {"max_wall_time": seconds, **options})
    problem = cyipopt.Problem(len(start), len(bounds[-1]), _Callbacks(nlp, deadline), *bounds)
    try:
        for name, value in options.items():
            problem.add_option(name, value)
        end, report = problem.solve(start)
    finally:
        problem.close()
    claim = _CLAIMS.get(report["status"], "failed")
    return NlpSolution(end, report["mult_g"], claim, report["status_msg"].decode())


def _through_casadi(
    nlp: Any, start: Floats, bounds: Sequence[Floats], options: Mapping[str, object]
) -> NlpSolution:
    quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
    solver = casadi.nlpsol("nlp", "ipopt", nlp.symbols(), {"ipopt": options, **quiet})
    found = solver(x0=start, **dict(zip(("lbx", "ubx", "lbg", "ubg"), bounds, strict=True)))
    end, multipliers = (found[name].full().ravel() for name in ("x", "lam_g"))
    name = solver.stats()["return_status"]
    claim = _CLAIMS.get(ReturnStatus.__members__.get(name.upper()), "failed")
    return NlpSolution(end, multipliers, claim, name.replace("_", " "))


def minimise(local: LocalSolve) -> tuple[Floats, Termination, str]:
    job, problem = local.job, local.problem
    options = {**OPTIONS, **(_NEAR if local.near else {}), **(_LOG if job.log else {})}
    options.update(job.options)
    lower_bounds = np.where(problem.equalities, 0.0, -np.inf)
    bounds = local.low, local.high, lower_bounds, np.zeros(len(lower_bounds))
    found = solve_nlp(problem, local.start, bounds, options, job.deadline)
    return found.point, found.claim, found.message
