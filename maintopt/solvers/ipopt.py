"""IPOPT, through cyipopt, on each integer case."""

from dataclasses import replace
from types import SimpleNamespace

import casadi

from maintopt.solvers.enumeration import enumerate_cases, restart_at
from maintopt.solvers.interface import Attempt, Job, Solver, bad_option
from maintopt.solvers.nlp import ipopt_call
from maintopt.solvers.nlp.ipopt_call import minimise

_WITHOUT_CYIPOPT = "cyipopt does not import here, so the IPOPT inside CasADi was used."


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
    if cyipopt := ipopt_call.cyipopt_module():
        nothing = SimpleNamespace(objective=float, gradient=float)
        cyipopt.Problem(1, 0, nothing).add_option(name, value)
    else:
        x = casadi.SX.sym("x")
        casadi.nlpsol("trial", "ipopt", {"x": x, "f": x}, {"ipopt": {name: value}})


def _version() -> str:
    cyipopt = ipopt_call.cyipopt_module()
    return ".".join(map(str, cyipopt.IPOPT_VERSION)) if cyipopt else f"CasADi {casadi.__version__}"


def _run(job: Job) -> Attempt:
    if job.options:
        job = replace(job, options={name: _typed(name, v) for name, v in job.options.items()})
    attempt = enumerate_cases(minimise, job, stacks=True)
    return attempt if ipopt_call.cyipopt_module() else replace(attempt, notes=(_WITHOUT_CYIPOPT,))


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
