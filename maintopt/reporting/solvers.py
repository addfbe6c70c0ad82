"""The list of solvers."""

from dataclasses import asdict
from importlib.metadata import entry_points
from typing import Any

from maintopt.reporting.console import Terminal
from maintopt.solvers.interface import MissingError
from maintopt.solvers.registry import NAMES, THROUGH_PYOMO, find_solver

_SEARCHES = {"local": "local", "global": "global", "proof": "global, proved"}


def describe_solvers() -> list[dict[str, Any]]:
    """The built-in solvers, and then those that installed packages offer to Pyomo."""
    plugins = sorted({THROUGH_PYOMO + entry.name for entry in entry_points(group="pyomo.solvers")})
    described = []
    for solver in map(find_solver, [*NAMES, *plugins]):
        try:
            version = solver.version()
        except MissingError:
            version = None
        described.append(
            {
                "name": solver.name,
                "installed": version is not None,
                "version": version,
                "summary": solver.summary,
                **asdict(solver.abilities),
                "lacks": sorted(solver.abilities.lacks),
                "options": None if solver.options is None else list(solver.options),
                "install": solver.install,
            }
        )
    return described


def show_solvers(terminal: Terminal, described: list[dict[str, Any]]) -> None:
    rows = [["", "version", "search", "integers"]]
    for each in described:
        version = each["version"] if each["installed"] else "not installed"
        rows.append([each["name"], version, _SEARCHES[each["search"]], each["integers"]])
    terminal.table(rows, "<<<<", header=True)
    terminal.line()
    terminal.table([[each["name"], each["summary"]] for each in described], "<~")
    terminal.line()
    for each in described:
        if not each["installed"]:
            terminal.paragraph(each["install"], lead=f"{each['name']}: ")
    terminal.paragraph(
        f"{THROUGH_PYOMO}NAME is any other solver that your Pyomo can reach, such as "
        f"{THROUGH_PYOMO}baron. Choose one with --solver, or try all with 'maintopt compare'."
    )
