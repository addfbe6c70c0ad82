"""`maintopt simulate`."""

from typing import Annotated

import typer

from maintopt.cli.options import takes_model
from maintopt.cli.records import Seed
from maintopt.cli.request import Request, users_code

Horizon = Annotated[
    float | None, typer.Option(metavar="TIME", help="Also give the spread of cost over this time.")
]
Cycles = Annotated[
    int | None, typer.Option(metavar="N", help="Play this many cycles from new to new.")
]


@takes_model
def simulate(
    request: Request, seed: Seed = 0, horizon: Horizon = None, cycles: Cycles = None
) -> None:
    """Play a policy event by event, to check the model's numbers.

    For example: maintopt simulate age-replacement --example --where 'interval == 300'
    """
    from maintopt.reporting.console import Terminal, print_json
    from maintopt.reporting.simulation import show_simulation
    from maintopt.studies.simulation.api import simulate_source

    with users_code(request.model):
        simulation = simulate_source(
            request.source,
            seed=seed,
            horizon=horizon,
            cycles=cycles,
            solver=request.solver,
            time_limit=request.time_limit,
        )
    if request.json:
        print_json(simulation.to_dict())
    else:
        show_simulation(Terminal(), simulation)
    if simulation.verdict == "skipped":
        raise typer.Exit(1)
