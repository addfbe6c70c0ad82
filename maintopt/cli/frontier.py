"""`maintopt frontier`."""

from typing import Annotated

import typer

from maintopt.cli.options import Output, takes_model
from maintopt.cli.plots import Plot, draw
from maintopt.cli.request import Request

Against = Annotated[
    str, typer.Option("--against", metavar="NAME", help="The quantity to trade the objective for.")
]
Prefer = Annotated[
    str | None, typer.Option("--prefer", metavar="higher|lower", help="Which values are better.")
]
To = Annotated[
    float | None, typer.Option("--to", metavar="VALUE", help="Where the front should end.")
]
Points = Annotated[int, typer.Option("--points", metavar="N", help="How many values to try.")]


@takes_model
def frontier(
    request: Request,
    against: Against,
    prefer: Prefer = None,
    to: To = None,
    points: Points = 21,
    output: Output = None,
    plot: Plot = None,
) -> None:
    """Show what each better value of another quantity costs.

    For example: maintopt frontier imperfect-pm --example --against availability
    """
    from maintopt.data.output import check_output, write_table
    from maintopt.reporting.console import Terminal, print_json
    from maintopt.reporting.frontier import show_frontier
    from maintopt.reporting.plots.style import check_plot
    from maintopt.solvers.batch import Settings
    from maintopt.solvers.solve import solve
    from maintopt.studies.frontier import check_frontier, study_frontier

    check_output(output)
    check_plot(plot)
    check_frontier(model := request.source.build(), against, prefer, to, points)
    result = solve(model, request.solver, time_limit=request.time_limit)
    settings = Settings.of(request.solver, request.time_limit)
    front = study_frontier(result, against, prefer, to, points, settings)
    if output and front.points:
        write_table([front.to_frame()], output)
    draw(front, plot, answered=bool(front.points))
    if request.json:
        print_json(front.to_dict())
    else:
        show_frontier(Terminal(), front)
    if not front.points:
        raise typer.Exit(1)
