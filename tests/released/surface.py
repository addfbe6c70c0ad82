"""Lists what users' programs may rely on, a line for each name, argument, flag, key and column.

To add a release's new lines: python -m tests.released.surface >> tests/released/surface.txt
"""

import contextlib
import dataclasses
import inspect
import io
import json
import shlex
import shutil
import tempfile
from importlib import import_module
from pathlib import Path

import typer

import maintopt as mo
from maintopt.cli import main
from maintopt.cli.app import app

RELEASED = Path(__file__).with_name("surface.txt")
_EXAMPLES = Path(__file__).parents[2] / "examples"
_IMPORTS = {
    "solvers.interface": "Solver Job Attempt Abilities",
    "solvers.enumeration": "enumerate_cases",
    "solvers.registry": "NAMES",
    "formulations.algebra": "choose larger smaller held_ratio",
    "formulations.lifetimes": "lifetime_of LifetimeFormulation shape_parameter scale_parameter "
    "lifetime_parameter location_parameter",
    "display": "Displayed",
    "data.tables": "open_table",
    "data.output": "write_table",
}
_MODELS = "imperfect-pm markov-inspection fallible-pm block-replacement spares-interval "
_MODELS += "age-replacement minimal-repair"
_AGE = "age-replacement --example"
_COMMANDS = [
    *(f"solve {name} --example" for name in _MODELS.split()),
    *(f"sweep {name} --example --vary variant=published -o out.csv" for name in _MODELS.split()),
    "solve sequential-pm --example --set max_periods=2",
    f"solve {_AGE} --where 'cost_rate <= 1e-6'",
    f"solve {_AGE} --records failures.csv --resamples 50",
    *("models", "models minimal-repair", "solvers", "reproduce block-replacement"),
    f"compare {_AGE} --solvers array -o out.csv",
    f"sensitivity {_AGE}",
    f"frontier {_AGE} --against failure_rate --points 3 -o out.csv",
    f"simulate {_AGE} --cycles 2000 --horizon 3000",
    f"export {_AGE} -o out.nl",
    "fit failures.csv",
    "fit failures.csv --by origin -o out.csv",
    f"fleet {_AGE} plant.csv --where 'crew: sum(pm_rate) <= 0.01' -o out.csv",
]


def _arguments(label, function):
    for at, (name, p) in enumerate(inspect.signature(function).parameters.items()):
        place = f" at {at}" if p.kind is p.POSITIONAL_OR_KEYWORD else ""
        plain = p.default is None or isinstance(p.default, bool | int | float | str)
        yield f"{label}({name}){place}" + (f" = {p.default!r}" if plain else "")


def _members(label, kind):
    if dataclasses.is_dataclass(kind):
        yield from (f"{label}.{f.name}" for f in dataclasses.fields(kind) if f.name[0] != "_")
    yield from (f"{label}.{name}()" for name in ("to_dict", "to_frame") if hasattr(kind, name))


def python_names():
    for name in mo.__all__:
        yield f"mo.{name}"
        member = getattr(mo, name)
        if inspect.isfunction(member):
            yield from _arguments(f"mo.{name}", member)
        for field, info in getattr(member, "model_fields", {}).items():
            yield f"mo.{name}.{field}" + ("" if info.is_required() else f" = {info.default!r}")
    for module, names in _IMPORTS.items():
        found = vars(import_module(f"maintopt.{module}"))
        yield from (f"maintopt.{module}.{name}" for name in names.split() if name in found)
    interface = import_module("maintopt.solvers.interface")
    for kind in (interface.Solver, interface.Attempt, interface.Abilities):
        yield from (line.split(" = ")[0] for line in _arguments(kind.__name__, kind))
    job = "problem parameters deadline options log keep around last_optimum overdue seconds_left"
    known = {*dir(interface.Job), *interface.Job.__annotations__}
    yield from (f"Job.{name}" for name in [*job.split(), "merit"] if name in known)
    about = import_module("maintopt.annotations").Annotations
    for name in ("search", "run_to_failure", "split", "require", "note", "simulator", "hide"):
        yield from _arguments(f"about.{name}", getattr(about, name))


def result_fields():
    model = mo.AgeReplacement.example()
    fleet = mo.fleet(model, {"shape": [2, 3]})
    pending = [mo.solve(model), fleet.solve(), mo.sensitivity(model)]
    pending += [mo.frontier(model, "failure_rate", points=3), mo.fit({"time": [1, 2, 4, 7, 9]})]
    pending += [mo.simulate(model, cycles=2000, horizon=3000), mo.compare(model, solvers=["array"])]
    pending = [(type(each).__name__, each) for each in pending]
    while pending:
        label, item = pending.pop()
        if isinstance(item, list | tuple | dict):
            values = list(item.values() if isinstance(item, dict) else item)
            pending += [(f"{label}[]", each) for each in values[:1]]
        elif dataclasses.is_dataclass(item):
            yield from _members(label, type(item))
            public = (f.name for f in dataclasses.fields(item) if f.name[0] != "_")
            pending += [(f"{label}.{name}", getattr(item, name)) for name in public]


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            if parameter.param_type_name == "option":
                yield from (f"maintopt {name} {flag}" for flag in parameter.opts)


def _keys(document, path=""):
    if isinstance(document, list):
        for each in document[:1]:
            yield from _keys(each, f"{path}[]")
    elif isinstance(document, dict):
        for key, value in document.items():
            yield f"{path}.{key}"
            yield from _keys(value, f"{path}.{key}")


def outputs():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(_EXAMPLES, folder, dirs_exist_ok=True)
        for at, command in enumerate(_COMMANDS):
            label = " ".join([*command.split()[:2], f"#{at}"])
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                main([*shlex.split(command), "--json"])
            yield from (f"{label} {key}" for key in _keys(json.loads(printed.getvalue())))
            if command.endswith(".csv") and "-o" in command.split():
                header = Path("out.csv").read_text(encoding="utf-8-sig").splitlines()[0]
                yield from (f"{label} column {name}" for name in header.split(","))


def surface():
    return list(dict.fromkeys([*python_names(), *result_fields(), *flags(), *outputs()]))


if __name__ == "__main__":
    released = set(RELEASED.read_text(encoding="utf-8").splitlines())
    print(*(line for line in surface() if line not in released), sep="\n")
