"""`maintopt solve`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from maintopt.cli.options import Certify, SolverLog, SolverOptions, solver_and_options, takes_model
from maintopt.cli.plots import Plot, draw
from maintopt.cli.records import Resamples, Seed, bootstrap_of, check_bootstrap
from maintopt.cli.request import Request
from maintopt.errors import InputError

if TYPE_CHECKING:
    from maintopt.annotations import Model
    from maintopt.solvers.result import Result

ANSWERS = ("optimal", "run_to_failure", "feasible")
PlanFile = Annotated[
    Path | None,
    typer.Option(
        "--output", "-o", metavar="FILE", help="Write the plan to a .csv, .tsv, .xlsx or .parquet."
    ),
]


@takes_model
def solve(
    request: Request,
    output: PlanFile = None,
    plot: Plot = None,
    resamples: Resamples = None,
    seed: Seed = 0,
    certify: Certify = False,
    option: SolverOptions = None,
    solver_log: SolverLog = False,
) -> None:
    """Find the best policy, and check it by a second search.

    For example: maintopt solve imperfect-pm --example --where 'periods <= 5'
    """
    from maintopt.annotations import annotations_of
    from maintopt.data.output import check_output
    from maintopt.reporting.answer import show_answer
    from maintopt.reporting.console import Terminal, print_json
    from maintopt.reporting.plots.style import check_plot
    from maintopt.solvers.solve import solve as solve_model

    check_output(output)
    check_plot(plot)
    check_bootstrap(request, resamples, seed)
    model = request.source.build()
    if output is not None and annotations_of(model).plan is None:
        raise InputError(
            f"-o writes a plan, as grouped-pm and pm-calendar give, and {request.model} has none. "
            "For its answer in a file, use --json > FILE."
        )
    if plot is not None and annotations_of(model).plan is None:
        _check_drawable(model, plot)
    solver, options = solver_and_options(request.solver, option)
    result = solve_model(
        model,
        solver,
        time_limit=request.time_limit,
        options=options,
        certify=certify,
        log=solver_log,
    )
    if output is not None:
        _write_plan(result, output)
    draw(result, plot, answered=result.status in ANSWERS)
    doubt = None
    if result.status in ANSWERS:
        doubt = bootstrap_of(request, model, result, resamples, seed)
    if request.json:
        studies = {"fit": request.fit, "bootstrap": doubt}
        print_json(result.to_dict() | {key: it.to_dict() for key, it in studies.items() if it})
    else:
        show_answer(Terminal(), result, model)
        if doubt:
            from maintopt.reporting.bootstrap import show_bootstrap

            show_bootstrap(Terminal(), doubt, result)
    if result.status not in ANSWERS:
        raise typer.Exit(1)


def _check_drawable(model: "Model", path: Path) -> None:
    """Before the solve, which may be a long one."""
    from maintopt.solvers.algebra.reading import read
    from maintopt.studies.cost_profile import NOTHING_TO_PLOT, has_profile

    if not has_profile(read(model)[0].problem):
        raise InputError(f"--plot {path}: {NOTHING_TO_PLOT}")


def _write_plan(result: "Result", path: Path) -> None:
    from maintopt.data.output import write_table

    if result.plan is None:
        print(
            f"{path} is not written: there is no plan, as the status is {result.status}.",
            file=sys.stderr,
        )
    else:
        write_table([result.plan.table], path)
