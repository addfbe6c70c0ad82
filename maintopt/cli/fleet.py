"""`maintopt fleet`."""

from typing import TYPE_CHECKING, Annotated

import typer

from maintopt.cli.options import TABLE_HELP, DecimalMark, Encoding, Output, Sheet, takes_model
from maintopt.cli.plots import Plot, draw
from maintopt.cli.request import Request
from maintopt.errors import InputError

if TYPE_CHECKING:
    from maintopt.formulations.base import Formulation

By = Annotated[
    str | None, typer.Option(metavar="COLUMN", help="Apply the shared limits within each group.")
]


@takes_model
def fleet(
    request: Request,
    table: Annotated[str, typer.Argument(metavar="TABLE", help=TABLE_HELP)],
    by: By = None,
    output: Output = None,
    plot: Plot = None,
    decimal: DecimalMark = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
) -> None:
    """Plan all the assets in a table together, under limits that they share.

    For example: maintopt fleet age-replacement assets.csv --where 'sum(pm_rate) <= 0.05'
    """
    from maintopt.data.output import check_output, write_table
    from maintopt.data.tables import open_table
    from maintopt.reporting.console import Terminal, print_json
    from maintopt.reporting.fleet import show_fleet
    from maintopt.reporting.plots.style import check_plot
    from maintopt.solvers.result import json_ready
    from maintopt.studies.fleet.api import Fleet
    from maintopt.studies.fleet.assets import Assets, expected_columns

    if request.solver not in (None, "ipopt"):
        raise InputError("a fleet is solved by pricing its limits and by ipopt, so omit --solver")
    check_plot(plot, [table])
    source, how = request.source, {"decimal": decimal, "encoding": encoding, "sheet": sheet}
    with open_table(table, expected=expected_columns(source, by), **how) as rows:
        check_output(output, [table], rows=rows.row_estimate)
        assets = Assets(source, rows, by, lambda other: _values_for(other, request))
        result = Fleet(assets).solve(time_limit=request.time_limit)
    document = result.to_dict()
    if result.plan is not None and request.json and output is None:
        document["rows"] = json_ready(result.plan.to_dicts())
    elif result.plan is not None:
        write_table([result.plan], output)
    draw(result, plot, answered=result.plan is not None)
    if request.json:
        print_json(document)
    else:
        # Standard output is the plan's if that has no file.
        show_fleet(Terminal(stderr=output is None and result.plan is not None), result)
    if result.plan is None:
        raise typer.Exit(1)


def _values_for(other: "type[Formulation]", request: Request) -> dict[str, object]:
    """What --example, --params and --set mean for a row of another model than MODEL."""
    described = other.describe_parameters()
    values: dict[str, object] = {}
    if request.example:
        values = {info.name: info.example for info in described if info.example is not None}
    stated = (info.name for info in described if info.name in request.source.explicit)
    return values | {name: request.source.values[name] for name in stated}
