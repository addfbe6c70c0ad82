"""HiGHS, through highspy: the simplex method, and branch and cut for integers."""

from collections.abc import Callable
from dataclasses import replace

from maintopt.solvers.interface import Abilities, Attempt, Job, Solver
from maintopt.solvers.linear.driver import solve_linear, solve_lp, tidied, with_integers_held
from maintopt.solvers.linear.program import LinearProgram
from maintopt.solvers.linear.session import session_of
from maintopt.solvers.linear.stages import solve_in_stages
from maintopt.solvers.tolerances import REPORTED_FEASIBILITY, SAME_OBJECTIVE

# For a second run, where a point gains by HiGHS's tolerances, as it can beside a big M.
_STRICT = {"mip_feasibility_tolerance": 1e-10, "primal_feasibility_tolerance": 1e-10}


def _build(program: LinearProgram, job: Job) -> Callable[[], Attempt]:
    options = {"output_flag": job.log, **job.options}
    if not program.integer.any():
        return lambda: solve_lp(job.problem, program, job.deadline, options).attempt
    session = session_of(job.problem, True)

    def attempt_with(options: dict[str, object]) -> tuple[Attempt, bool]:
        """The attempt, and whether its point holds up."""
        if job.problem.branching:
            run = solve_in_stages(program, job, options)
        else:
            run = session.solve(program, job.deadline, job.warm_start, options, job.on_incumbent)
        attempt = run.attempt
        if attempt.point is None:
            return attempt, True
        point, said = tidied(program, attempt.point), program.objective(attempt.point)
        if not program.integer.all():
            held = with_integers_held(job.problem, program, point, job.deadline).attempt.point
            point = point if held is None else held
        value = program.objective(point)
        sound = program.violation(point) <= REPORTED_FEASIBILITY
        sound = sound and value - said <= SAME_OBJECTIVE * max(abs(value), 1e-3)
        return replace(attempt, point=point, objective=value), sound

    def solve() -> Attempt:
        attempt, sound = attempt_with(options)
        if sound or job.overdue:
            return attempt
        again = attempt_with({**_STRICT, **options})[0]
        return attempt if again.claim == "failed" else again

    return solve


def _version() -> str:
    import highspy

    return str(highspy.Highs().version())


SOLVER = Solver(
    "highs",
    "simplex, and branch and cut, for linear models, with a proven bound",
    run=lambda job: solve_linear(_build, job),
    abilities=Abilities("branched", "proof", nonlinear=False),
    options=None,
    load=_version,
    install="It comes with: pip install highspy",
    trusted=True,
    exact=True,
)
