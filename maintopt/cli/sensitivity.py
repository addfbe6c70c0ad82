"""`maintopt sensitivity`."""

from typing import Annotated

import typer

from maintopt.cli.options import parse_bounds, takes_model
from maintopt.cli.plots import Plot, draw
from maintopt.cli.request import Request

Percent = Annotated[
    float,
    typer.Option("--percent", metavar="P", help="Move each parameter this far to each side."),
]
Ranges = Annotated[
    list[str] | None,
    typer.Option("--range", metavar="NAME=LOW:HIGH", help="One parameter's range. Repeatable."),
]


@takes_model
def sensitivity(
    request: Request, percent: Percent = 20, ranges: Ranges = None, plot: Plot = None
) -> None:
    """Show how the optimum moves with each parameter.

    For example: maintopt sensitivity imperfect-pm --example --range shape=2:4
    """
    from maintopt.reporting.console import Terminal, print_json
    from maintopt.reporting.plots.style import check_plot
    from maintopt.reporting.sensitivity import show_sensitivity
    from maintopt.solvers.batch import Settings
    from maintopt.solvers.solve import solve
    from maintopt.studies.sensitivity.api import check_sensitivity, study_sensitivity

    given, model = parse_bounds(ranges or (), "--range"), request.source.build()
    check_plot(plot)
    check_sensitivity(request.source, model, percent, given)
    result = solve(model, request.solver, time_limit=request.time_limit)
    settings = Settings.of(request.solver, request.time_limit)
    study = study_sensitivity(request.source, model, result, settings, percent, given)
    draw(study, plot, answered=bool(study.parameters))
    if request.json:
        print_json(study.to_dict())
    else:
        show_sensitivity(Terminal(), study)
    if not result.values:
        raise typer.Exit(1)
