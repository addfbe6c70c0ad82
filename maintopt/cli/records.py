"""`--records`: a lifetime fitted to failure records, for any command that takes a MODEL."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from maintopt.cli.request import Request
from maintopt.errors import InputError

if TYPE_CHECKING:
    from maintopt.annotations import Model
    from maintopt.solvers.result import Result
    from maintopt.studies.uncertainty import Bootstrap

Records = Annotated[
    str | None,
    typer.Option("--records", metavar="FILE", help="Fit the lifetime to these failure records."),
]
RecordsWith = Annotated[
    list[str] | None,
    typer.Option(
        "--records-with",
        metavar="OPTION=VALUE",
        help="An option of 'maintopt fit' for reading them, such as time=Hours. Repeatable.",
    ),
]
Resamples = Annotated[
    int | None,
    typer.Option(metavar="N", help="With --records: the size of the bootstrap, or 0 for none."),
]
Seed = Annotated[int, typer.Option(metavar="N", help="The seed of the random numbers.")]


def with_records(
    request: Request, records: str | None, options: Mapping[str, str], set_names: Iterable[str]
) -> Request:
    """The request with its lifetime fitted. `set_names` are those given with --set."""
    if records is None:
        if options:
            raise InputError("--records-with needs --records FILE")
        return request

    from maintopt.estimation.layout import Layout
    from maintopt.reporting.console import Terminal
    from maintopt.reporting.fit import show_source
    from maintopt.studies.from_records import fit_for, supplied_values

    for name in sorted({"shape", "scale"}.intersection(set_names)):
        raise InputError(f"--records gives {name}, and so does --set. Leave one of them out.")
    layout = Layout.of({name.strip("-").replace("-", "_"): v for name, v in options.items()})
    if layout.by is not None:
        raise InputError("--records gives one lifetime. For classes: maintopt fit --by COLUMN")
    stated = {name: request.source.values[name] for name in request.source.explicit}
    try:
        fit = fit_for(request.formulation, stated, records, layout)
    except InputError as error:
        if " --" not in str(error):
            raise
        sample = "encoding=gbk" if " --encoding" in str(error) else "time=Hours"
        hint = f"With --records, give such an option as in --records-with {sample}."
        raise InputError(f"{error}\n{hint}") from None
    terminal = Terminal(stderr=True)
    show_source(terminal, fit)
    if request.source.explicit & {"shape", "scale"}:
        terminal.paragraph("The fit replaces the shape and scale of --params.", lead="Note: ")
    fitted = supplied_values(request.formulation, fit)
    explicit = request.source.explicit.union(fitted)
    source = replace(request.source, values={**request.source.values, **fitted}, explicit=explicit)
    return replace(request, source=replace(source, fitted=True), fit=fit)


def protect_records(records: str | None, arguments: Iterable[object]) -> None:
    """Refuse to write over the records. A command's own paths are files that it writes."""
    if records is None:
        return
    from maintopt.data.output import check_output

    for path in arguments:
        if isinstance(path, Path) and path.suffix and not path.is_dir():
            check_output(path, [records], suffixes=[path.suffix.lower()])


def check_bootstrap(request: Request, resamples: int | None, seed: int) -> None:
    if request.fit is None:
        if resamples is not None:
            raise InputError("--resamples needs --records FILE")
        return
    from maintopt.errors import checked_count, checked_seed
    from maintopt.estimation.result import MOST_RESAMPLES

    checked_count("--resamples", resamples or 0, 0, MOST_RESAMPLES)
    checked_seed(seed)


def bootstrap_of(
    request: Request, model: "Model", result: "Result", resamples: int | None, seed: int
) -> "Bootstrap | None":
    if request.fit is None or resamples == 0:
        return None
    from maintopt.reporting.progress import progress
    from maintopt.studies.uncertainty import bootstrap, usual_resamples

    count, limit = resamples or usual_resamples(model), request.time_limit or math.inf
    given = (request.source, request.fit, model, result)
    with progress("Resampling", count) as advance:
        return bootstrap(*given, resamples=count, seed=seed, time_limit=limit, advance=advance)
