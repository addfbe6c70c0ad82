"""`maintopt solve`."""

import typer

from maintopt.cli.options import Certify, SolverLog, SolverOptions, options_by_solver, takes_model
from maintopt.cli.plots import Plot, draw
from maintopt.cli.records import Resamples, Seed, bootstrap_of, check_bootstrap
from maintopt.cli.request import Request

ANSWERS = ("optimal", "run_to_failure", "feasible")


@takes_model
def solve(
    request: Request,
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
    from maintopt.reporting.answer import show_answer
    from maintopt.reporting.console import Terminal, print_json
    from maintopt.reporting.plots.style import check_plot
    from maintopt.solvers.method import method_for
    from maintopt.solvers.solve import solve as solve_model

    check_plot(plot)
    check_bootstrap(request, resamples, seed)
    model = request.source.build()
    solver = request.solver
    if option and solver is None:
        solver = method_for(model).name
    options = options_by_solver(option, [solver]).get(solver) if solver else None
    result = solve_model(
        model,
        solver,
        time_limit=request.time_limit,
        options=options,
        certify=certify,
        log=solver_log,
    )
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
            from maintopt.reporting.fit import show_bootstrap

            show_bootstrap(Terminal(), doubt, result)
    if result.status not in ANSWERS:
        raise typer.Exit(1)
