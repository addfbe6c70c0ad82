"""`maintopt report`."""

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from maintopt.cli.options import takes_model
from maintopt.cli.records import Resamples, Seed, bootstrap_of, check_bootstrap
from maintopt.cli.request import Request, users_code
from maintopt.data.columns import respelled

Page = Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The .html to write.")]
Against = Annotated[
    str | None,
    typer.Option("--against", metavar="NAME", help="Add the trade-off against this quantity."),
]
# Options that the command in the page repeats as they were given.
_REPEATED = (
    *("components", "components_with"),
    *("records", "records_with", "variant", "where", "decide", "minimize", "maximize"),
    *("solver", "time_limit", "against", "resamples", "seed"),
)


@takes_model
def report(
    request: Request,
    context: typer.Context,
    output: Page,
    against: Against = None,
    seed: Seed = 0,
    resamples: Resamples = None,
) -> None:
    """Write one page with the policy and the reasons to trust it.

    For example: maintopt report imperfect-pm --example -o report.html
    """
    from maintopt.data.output import check_output
    from maintopt.errors import checked_seed
    from maintopt.reporting.console import Terminal, print_json
    from maintopt.reporting.report.page import SUFFIXES, Inputs, write_report
    from maintopt.reporting.report.recommendation import recommendation, uncertainty, warnings
    from maintopt.solvers.batch import Settings
    from maintopt.solvers.result import origin_of
    from maintopt.solvers.solve import solve
    from maintopt.studies.evidence import gather
    from maintopt.studies.frontier import check_frontier

    check_output(output, suffixes=SUFFIXES)
    check_bootstrap(request, resamples, checked_seed(seed))
    model = request.source.build()
    if against is not None:
        check_frontier(model, against)
    result = solve(model, request.solver, time_limit=request.time_limit)
    settings = Settings.around(origin_of(result), request.solver, request.time_limit)
    doubt = bootstrap_of(request, model, result, resamples, seed) if result.values else None
    with users_code(request.model):
        evidence = gather(request.source, model, result, settings, seed, against)
    command = _command(request, context.params)
    given = (request.formulation, request.source.explicit, request.source.edits.where, command)
    write_report(evidence, Inputs(*given, request.fit, doubt), output)
    advice, cautions = recommendation(result, request.fit), warnings(evidence, request.fit, doubt)
    if request.json:
        said = {"report": str(output), "recommendation": advice, "warnings": cautions}
        print_json(result.to_dict() | said | {"command": command})
    else:
        terminal = Terminal()
        for text in (
            advice,
            *uncertainty(result, request.fit, doubt),
            *cautions,
            f"The report is in {output}.",
        ):
            terminal.paragraph(text)
    if not result.values:
        raise typer.Exit(1)


def _command(request: Request, given: Mapping[str, Any]) -> str:
    """The command for the same report. It spells out a parameter file, which may change."""
    words = [["maintopt", "report", request.model, *["--example"] * given["example"]]]
    if given["records"] is None:
        names = request.formulation.model_fields
        typed = {
            respelled(text.partition("=")[0].strip(), names) for text in given["settings"] or ()
        }
        typed |= set() if given["variant"] is None else {"variant"}
        typed |= set() if given["components"] is None else {"components"}
        filed = [name for name in request.source.values if name in request.source.explicit - typed]
        words += [["--set", f"{name}={_as_text(request.source.values[name])}"] for name in filed]
    else:
        words += [["--params", str(path)] for path in given["params"] or ()]
    words += [["--set", text] for text in given["settings"] or ()]
    for name in _REPEATED:
        values = given[name] if isinstance(given[name], list | tuple) else [given[name]]
        words += [[f"--{name.replace('_', '-')}", str(v)] for v in values if v is not None]
    words.append(["-o", Path(given["output"]).name])
    return " \\\n  ".join(map(shlex.join, words))


def _as_text(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_as_text, value))}]"
    return "none" if value is None else str(value)
