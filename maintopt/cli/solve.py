"""`maintopt solve`."""

import typer

from maintopt.cli.options import takes_model
from maintopt.cli.plots import Plot, draw
from maintopt.cli.problem import Problem

ANSWERS = ("optimal", "run_to_failure", "feasible")


@takes_model
def solve(problem: Problem, plot: Plot = None) -> None:
    """Find the best policy, and check it by grid search.

    For example: maintopt solve imperfect-pm --example --where 'periods <= 5'
    """
    from maintopt.reporting.answer import show_answer
    from maintopt.reporting.console import Terminal, print_json
    from maintopt.reporting.plots.style import check_plot
    from maintopt.solvers import solving

    check_plot(plot)
    model = problem.build()
    solver = "ipopt" if problem.solver is None else problem.solver
    result = solving.solve(model, solver=solver, time_limit=problem.time_limit)
    draw(result, plot, answered=result.status in ANSWERS)
    if problem.json:
        print_json(result.to_dict())
    else:
        show_answer(Terminal(), result, model)
    if result.status not in ANSWERS:
        raise typer.Exit(1)
