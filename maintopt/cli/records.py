"""`--records`: a lifetime fitted to failure records, for any command that takes a MODEL."""

import math
import re
from collections.abc import Collection, Iterable, Mapping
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
        help="An option of 'maintopt fit', such as time=Hours or asset=pump. Repeatable.",
    ),
]
Resamples = Annotated[
    int | None,
    typer.Option(metavar="N", help="With --records: the size of the bootstrap, or 0 for none."),
]
Seed = Annotated[int, typer.Option(metavar="N", help="The seed of the random numbers.")]


def with_records(
    request: Request, records: str | None, options: Mapping[str, str], set_names: Collection[str]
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

    source = request.source
    for name in sorted({"shape", "scale"} & {*source.decide, *set(set_names) - {"shape"}}):
        other = "--decide" if name in source.decide else "--set"
        raise InputError(f"--records gives {name}, and so does {other}. Leave one of them out.")
    # What --set gives is known, and what --params holds is replaced by the fit.
    replaced = source.explicit & ({"shape", "scale", "age_retained"} - set(set_names))
    stated = {name: source.values[name] for name in source.explicit - replaced}
    named: dict[str, object] = {name.strip("-").replace("-", "_"): v for name, v in options.items()}
    if "shape" in stated and named.setdefault("shape", stated["shape"]) != stated["shape"]:
        raise InputError("--set and --records-with give different shapes. Leave one of them out.")
    layout = Layout.of(named)
    if layout.by is not None:
        raise InputError("--records gives one lifetime. For classes: maintopt fit --by COLUMN")
    try:
        fit = fit_for(request.formulation, stated, records, layout)
    except InputError as error:
        raise InputError(_for_records_with(str(error))) from None
    terminal = Terminal(stderr=True)
    show_source(terminal, fit)
    fitted = supplied_values(request.formulation, stated, fit)
    fitted = {name: value for name, value in fitted.items() if name not in source.decide}
    if names := " and ".join(name for name in fitted if name in replaced):
        terminal.paragraph(f"The fit replaces the {names} of --params.", lead="Note: ")
    source = replace(
        source, values={**source.values, **fitted}, explicit=source.explicit.union(fitted)
    )
    return replace(request, source=replace(source, fitted=True), fit=fit)


def _for_records_with(message: str) -> str:
    """A message that names options of `fit`, and how to give the first of them here."""
    if not (
        found := re.search(r"(?<= )--(?!records)([a-z-]+)(?: ('[^']*'|none|[A-Z]+)|)", message)
    ):
        return message
    name, value = found[1], found[2] or "VALUE"
    value = {"time": "Hours", "encoding": "gbk"}.get(name, value) if value.isupper() else value
    return f"{message}\nWith --records, give such an option as in --records-with {name}={value}."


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

    count, limit = resamples or usual_resamples(model, request.fit), request.time_limit or math.inf
    given = (request.source, request.fit, model, result)
    with progress("Resampling", count) as advance:
        return bootstrap(*given, resamples=count, seed=seed, time_limit=limit, advance=advance)
