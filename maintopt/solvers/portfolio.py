"""The installed MINLP solvers in turn, for a model that has too many integer cases to enumerate."""

import math
import time
from contextlib import suppress
from dataclasses import replace
from importlib.util import find_spec

from maintopt.errors import option
from maintopt.solvers import running
from maintopt.solvers.interface import (
    Abilities,
    Attempt,
    Job,
    MissingError,
    Solver,
    UnsuitableError,
)
from maintopt.solvers.registry import find_solver
from maintopt.solvers.tolerances import OPTIMALITY_GAP

USUAL_SECONDS = 60.0
# Each global solver closes in a second some gaps that the other never does, so both get a short
# turn first. A turn is a solver, its share of the time that is left, and its most seconds.
_TURNS = (
    *(("scip", 0.1, 2.0), ("maingo", 0.2, 6.0), ("bonmin", 0.2, math.inf)),
    *(("scip", 0.5, math.inf), ("maingo", 1.0, math.inf)),
)


def suitable(job: Job) -> list[Solver]:
    """The MINLP solvers that are installed and can take the model, the global ones first."""
    solvers = []
    for solver in map(find_solver, dict.fromkeys(name for name, _, _ in _TURNS)):
        with suppress(MissingError, UnsuitableError):
            solver.version()
            running.check_suits(solver, job)
            solvers.append(solver)
    return solvers


def _run(job: Job) -> Attempt:
    solvers = {solver.name: solver for solver in suitable(job)}
    provers = {name for name, solver in solvers.items() if solver.abilities.search == "proof"}
    end = job.deadline if job.deadline < math.inf else time.monotonic() + USUAL_SECONDS
    attempts: list[Attempt] = []
    least = math.inf
    for at, (name, share, most) in enumerate(_TURNS):
        if name not in solvers or (attempts and time.monotonic() > end):
            continue
        left = end - time.monotonic()
        others = {later for later, _, _ in _TURNS[at + 1 :] if later in solvers} - {name}
        seconds = min(share * left, most) if others else left
        attempt = running.run(solvers[name], replace(job, deadline=time.monotonic() + seconds))
        attempts.append(replace(attempt, solver=name, prover=name))
        value = job.feasible_objective(attempt.point)
        least = min(least, value)
        unbeaten = value == least or value - least <= OPTIMALITY_GAP * abs(least)
        if name in provers and attempt.claim in ("optimal", "infeasible") and unbeaten:
            return attempts[-1]
        if attempt.stop != "timeout" or seconds == left:
            del solvers[name]
    return _unproved(job, attempts)


def _unproved(job: Job, attempts: list[Attempt]) -> Attempt:
    """The best point of any of them, with the best bound that it does not contradict."""
    best = min(attempts, key=lambda attempt: job.feasible_objective(attempt.point))
    least = job.feasible_objective(best.point)
    bounded = [a for a in attempts if a.bound is not None and a.bound < least]
    proof = max(
        bounded, key=lambda attempt: attempt.bound or 0.0, default=replace(best, bound=None)
    )
    best = replace(best, bound=proof.bound, ranges=proof.ranges, prover=proof.prover)
    if not any(map(find_spec, ("pyscipopt", "maingopy"))):
        advice = f"A proof needs a global solver, such as SCIP. {find_solver('scip').install}"
        best = replace(best, notes=(*best.notes, advice))
    if job.deadline == math.inf and any(attempt.stop == "timeout" for attempt in attempts):
        longer = option("time-limit", "SECONDS")
        note = f"The MINLP solvers had {USUAL_SECONDS:g} s in all. {longer} gives them longer."
        best = replace(best, notes=(*best.notes, note))
    return best


SOLVER = Solver(
    "minlp",
    "SCIP, MAiNGO and Bonmin in turn, until one proves its answer",
    run=_run,
    abilities=Abilities("branched", "proof"),
    trusted=True,
)
