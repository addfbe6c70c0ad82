"""The options that reach a solver."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Annotated

import typer

from maintopt.errors import InputError, quote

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


def _typed(text: str) -> object:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text.lower(), text)
