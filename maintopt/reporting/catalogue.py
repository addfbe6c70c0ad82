"""Descriptions of the models and the solvers, and a parameter file to fill in."""

import json
from dataclasses import asdict
from importlib.metadata import entry_points
from typing import Any, TypeAlias

import pyomo.environ as pyo

from maintopt.annotations import annotations_of
from maintopt.errors import InputError
from maintopt.formulations.base import Formulation
from maintopt.reporting.console import Terminal
from maintopt.reporting.numbers import number
from maintopt.solvers.interface import THROUGH_PYOMO, MissingError
from maintopt.solvers.registry import NAMES, find_solver

Description: TypeAlias = dict[str, Any]

_KINDS = {"decisions": pyo.Var, "quantities": pyo.Expression, "constraints": pyo.Constraint}
_SEARCHES = {"local": "local", "global": "global", "proof": "global, proved"}


def summary(formulation: type[Formulation]) -> Description:
    """What the list says of a model."""
    return {key: getattr(formulation, key) for key in ("name", "title", "source", "variants")}


def describe(formulation: type[Formulation]) -> Description:
    """A model's parameters and, if it has an example to build, its components."""
    description = summary(formulation)
    description["parameters"] = [asdict(info) for info in formulation.describe_parameters()]
    try:
        example = formulation.example()
    except InputError:
        return description | {key: [] for key in _KINDS}
    model = example.build()
    hidden = {id(component) for component in annotations_of(model).hidden}
    for key, kind in _KINDS.items():
        description[key] = [
            {"name": component.name, "meaning": component.doc or ""}
            for component in model.component_objects(kind)
            if id(component) not in hidden
        ]
    return description


def example_values(description: Description) -> dict[str, object]:
    """A parameter file in JSON."""
    return {info["name"]: info["example"] for info in description["parameters"]}


def show_list(terminal: Terminal, summaries: list[Description]) -> None:
    terminal.table([[each["name"], each["title"]] for each in summaries], "<~")
    terminal.line()
    terminal.paragraph("'maintopt models MODEL' lists one model's parameters and quantities.")


def show_model(terminal: Terminal, description: Description) -> None:
    terminal.paragraph(_title(description), style="bold")
    terminal.paragraph(description["source"])
    terminal.heading("Parameters")
    rows = [
        [info["name"], info["symbol"], _shown(info["example"]), _meaning(info)]
        for info in description["parameters"]
    ]
    terminal.table([["name", "symbol", "example", "meaning"], *rows], "<<>~", header=True)
    for key in _KINDS:
        if description[key]:
            terminal.heading(key.capitalize())
            terminal.table([[each["name"], each["meaning"]] for each in description[key]], "<~")
    terminal.heading("Variants (the first is the default)")
    terminal.table(list(description["variants"].items()), "<~")


def show_template(terminal: Terminal, description: Description) -> None:
    """TOML that `--params` reads as the example, with every digit."""
    terminal.line(_comment(_title(description)))
    terminal.line("# The values are the model's example. Replace them with your own.")
    for info in description["parameters"]:
        symbol = f" ({info['symbol']})" if info["symbol"] else ""
        terminal.line()
        terminal.line(_comment((_meaning(info) or info["name"]) + symbol))
        if info["example"] is None:
            terminal.line(f"# {info['name']} =")
        else:
            terminal.line(f"{info['name']} = {json.dumps(info['example'], default=str)}")


def _title(description: Description) -> str:
    return ": ".join(filter(None, (description["name"], description["title"])))


def _comment(text: str) -> str:
    return "# " + " ".join(text.split())


def _meaning(info: Description) -> str:
    default = "" if info["required"] else f"default {_shown(info['default'])}"
    return "; ".join(filter(None, (info["meaning"], default)))


def _shown(value: object) -> str:
    if isinstance(value, list) and value and isinstance(value[0], list):
        return f"{len(value) - 1} rows"
    return "none" if value is None else number(value)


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
