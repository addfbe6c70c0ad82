"""The options that several commands share, declared once."""

import gc
import inspect
import math
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial, wraps
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer

from maintopt.cli.components import Components, ComponentsWith, read_components_option
from maintopt.cli.records import Records, RecordsWith, protect_records, with_records
from maintopt.cli.request import Request, construct, users_code
from maintopt.errors import InputError, quote

MODEL_HELP = "A name from 'maintopt models', or FILE.py:CLASS."
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
TABLE_HELP = "A CSV, TSV, xlsx or Parquet file, or - for standard input."

OptionalTable = Annotated[str | None, typer.Argument(metavar="[TABLE]", help=TABLE_HELP)]
Output = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="FILE", help="Write a .csv, .tsv, .xlsx or .parquet."),
]
DecimalMark = Annotated[
    str | None, typer.Option("--decimal", metavar="MARK", help="The table's decimal mark, . or ,")
]
Encoding = Annotated[
    str | None, typer.Option("--encoding", metavar="NAME", help="The table's text encoding.")
]
Sheet = Annotated[
    str | None, typer.Option("--sheet", metavar="NAME", help="The sheet of a workbook to read.")
]
SolverOptions = Annotated[
    list[str] | None,
    typer.Option("--option", metavar="NAME=VALUE", help="One of the solver's own. Repeatable."),
]
SolverLog = Annotated[
    bool, typer.Option("--solver-log", help="Write the solver's own log to standard error.")
]
Certify = Annotated[
    bool, typer.Option("--certify", help="Have a global solver prove that the optimum is global.")
]


def _option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text)


def _read_request(
    model: Annotated[str, typer.Argument(metavar="MODEL", help=MODEL_HELP)],
    example: Annotated[
        bool, typer.Option("--example", help="Start from the model's example.")
    ] = False,
    params: Annotated[
        list[Path] | None, _option("--params", "FILE", "Parameter values in TOML or JSON.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        _option("--set", "NAME=VALUE", "One value, which wins over the two above. Repeatable."),
    ] = None,
    records: Records = None,
    records_with: RecordsWith = None,
    components: Components = None,
    components_with: ComponentsWith = None,
    variant: Annotated[
        str | None, _option("--variant", "NAME", "Another form of the model's equations.")
    ] = None,
    where: Annotated[
        list[str] | None,
        _option("--where", "EXPR", "A constraint, such as 'crew: periods <= 5'. Repeatable."),
    ] = None,
    decide: Annotated[
        list[str] | None,
        _option("--decide", "NAME=LOW:HIGH", "Make a parameter a decision. Repeatable."),
    ] = None,
    minimize: Annotated[
        str | None, _option("--minimize", "EXPR", "Minimise this quantity or expression instead.")
    ] = None,
    maximize: Annotated[
        str | None, _option("--maximize", "EXPR", "Maximise this quantity or expression instead.")
    ] = None,
    solver: Annotated[str | None, _option("--solver", "NAME", "The solver to use.")] = None,
    time_limit: Annotated[
        float | None, _option("--time-limit", "SECONDS", "Stop then, with the best point found.")
    ] = None,
    json: Json = False,
) -> Request:
    if time_limit is not None and not 0 < time_limit < math.inf:
        raise InputError(f"--time-limit must be a positive number of seconds, not {time_limit:g}")
    given = dict(map(_setting, settings or ()))
    reading = dict(_setting(text, "--records-with", "time=Hours") for text in records_with or ())

    _import_pyomo()
    from maintopt.data.columns import respelled_keys
    from maintopt.data.parameters import read_parameters
    from maintopt.formulations.edits import Edits
    from maintopt.formulations.registry import find, lifetime_in_file
    from maintopt.studies.model_source import ModelSource

    edits = Edits(tuple(where or ()), minimize, maximize)
    with users_code(model):
        formulation = find(model)
    names = list(formulation.model_fields)
    given = respelled_keys(given, names, "--set")
    if "lifetime" in given:
        with users_code(given["lifetime"]):
            given["lifetime"] = lifetime_in_file(given["lifetime"])
    values: dict[str, object] = {}
    if example:
        fields = formulation.model_fields.items()
        values = {name: field.examples[0] for name, field in fields if field.examples}
    stated: dict[str, object] = {}
    for path in params or ():
        stated |= respelled_keys(read_parameters(path), names, str(path))
    stated |= given
    how = dict(_setting(text, "--components-with", "sheet=Parts") for text in components_with or ())
    stated |= read_components_option(formulation, components, how, given)
    if variant is not None:
        stated["variant"] = variant
    values |= stated
    build = partial(construct, model, formulation)
    ranges = respelled_keys(parse_bounds(decide or (), "--decide"), names, "--decide")
    source = ModelSource(build, edits, formulation, values, frozenset(stated), decide=ranges)
    asked = Request(model, formulation, source, solver, time_limit, json, example)
    return with_records(asked, records, reading, given)


def _import_pyomo() -> None:
    """Out of the garbage collector's sight, which would visit all its classes again and again."""
    if "pyomo.environ" not in sys.modules:
        gc.disable()
        import_module("pyomo.environ")
        gc.freeze()
        gc.enable()


def _setting(text: str, flag: str = "--set", sample: str = "shape=2.5") -> tuple[str, str]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not (name and equals and value):
        raise InputError(f"{flag} {quote(text)}: expected NAME=VALUE, such as {sample}")
    return name, value


def parse_bounds(texts: Iterable[str], flag: str) -> dict[str, tuple[float, float]]:
    """Each `NAME=LOW:HIGH`, by name."""
    ranges = {}
    for text in texts:
        name, _, ends = (part.strip() for part in text.rpartition("="))
        try:
            low, high = map(float, ends.split(":"))
        except ValueError:
            name = ""
        if not name:
            raise InputError(f"{flag} {quote(text)}: expected NAME=LOW:HIGH, such as shape=2:4")
        if name in ranges:
            raise InputError(f"{flag} {quote(text)}: {name} has a range already")
        ranges[name] = low, high
    return ranges


def takes_model(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command MODEL and the shared options, which reach it as a first argument `Request`.

    The command's other parameters are its own arguments and options, in Typer's usual form.
    """
    shared = inspect.signature(_read_request).parameters
    own = list(inspect.signature(command).parameters.values())[1:]

    @wraps(command)
    def run(**arguments: Any) -> None:
        common = {name: arguments.pop(name) for name in shared}
        for table in ("records", "components"):
            protect_records(common[table], arguments.values())
        command(_read_request(**common), **arguments)

    # As keywords they may stand in any order, with or without defaults.
    model, *options = shared.values()
    merged = [each.replace(kind=each.KEYWORD_ONLY) for each in (model, *own, *options)]
    vars(run)["__signature__"] = inspect.Signature(merged)
    run.__annotations__ = {each.name: each.annotation for each in merged}
    return run


def parse_options(texts: Iterable[str] | None) -> dict[str, object]:
    options: dict[str, object] = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value):
            raise InputError(f"--option {quote(text)}: expected NAME=VALUE, such as max_iter=50")
        options[name] = _typed(value)
    return options


def options_by_solver(
    texts: Iterable[str] | None, solvers: Sequence[str]
) -> dict[str, dict[str, object]]:
    """Among several solvers, each name starts with its solver's: `ipopt.tol=1e-6`."""
    grouped: dict[str, dict[str, object]] = {}
    for name, value in parse_options(texts).items():
        owners = [solver for solver in solvers if name.startswith(f"{solver}.")]
        if not owners and len(solvers) > 1:
            raise InputError(
                f"--option {quote(name)}: say whose it is, as in ipopt.max_iter=50. The solvers "
                f"are {', '.join(solvers)}."
            )
        owner = max(owners or solvers, key=len)
        grouped.setdefault(owner, {})[name.removeprefix(f"{owner}.")] = value
    return grouped


def solver_and_options(
    solver: str | None, texts: Iterable[str] | None
) -> tuple[str | None, dict[str, object]]:
    """An option such as `ipopt.tol=1e-6` names the solver, if nothing else does."""
    from maintopt.solvers.registry import NAMES

    owners = (name.partition(".")[0] for name in parse_options(texts) if "." in name)
    solver = next((name for name in owners if name in NAMES), None) if solver is None else solver
    return solver, options_by_solver(texts, [solver or ""]).get(solver or "", {})


def _typed(text: str) -> object:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text.lower(), text)
