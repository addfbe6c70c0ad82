import os
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

import pytest
import typer
from typer.testing import CliRunner

from maintopt.cli.options import takes_model

PYTHON = [sys.executable, "-m", "maintopt"]


def imported_by(*arguments):
    """The packages that a new process has loaded after the command."""
    code = (
        "import sys, maintopt.cli as c; assert not c.main(); print(*sys.modules, file=sys.stderr)"
    )
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, check=True)
    return set(done.stderr.decode().split())


@pytest.mark.parametrize("arguments", [["--help"], ["solve", "--help"]])
def test_help_loads_no_numerical_library(arguments):
    assert not imported_by(*arguments) & {"pyomo", "numpy", "polars", "casadi"}


def test_solve_does_not_load_polars_or_matplotlib():
    loaded = imported_by("solve", "block-replacement", "--example")
    assert "pyomo" in loaded
    assert not {"polars", "matplotlib"} & loaded


def test_the_version(run):
    assert run("--version") == (0, f"maintopt {version('maintopt')}\n", "")


def test_greek_symbols_reach_a_narrow_ascii_terminal():
    environment = {**os.environ, "PYTHONIOENCODING": "ascii", "COLUMNS": "30"}
    done = subprocess.run([*PYTHON, "models", "imperfect-pm"], capture_output=True, env=environment)
    assert (done.returncode, done.stderr) == (0, b"")
    assert b"alpha^(1/beta)" in done.stdout


@pytest.mark.parametrize("arguments", [["--version"], ["models"]])
def test_a_closed_pipe_ends_quietly(arguments):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*PYTHON, *arguments], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert done.stderr == b""


def test_ctrl_c_ends_quietly(run, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("maintopt.solvers.solve.solve", interrupted)
    assert run("solve block-replacement --example --json") == (130, "", "")


def test_a_new_command_gets_the_shared_options_beside_its_own():
    app, seen = typer.Typer(), []

    @app.command()
    @takes_model
    def sweep(
        problem,
        table: Annotated[Path, typer.Argument()],
        workers: Annotated[int, typer.Option()] = 1,
    ):
        seen.extend([problem, table, workers])

    line = "block-replacement t.csv --workers 2 --set shape=3 --where interval<=9"
    assert CliRunner().invoke(app, line).exit_code == 0
    problem, *own = seen
    assert own == [Path("t.csv"), 2]
    assert (problem.source.values, problem.solver) == ({"shape": "3"}, None)
    assert problem.source.build({"scale": 10, "pm_cost": 1, "failure_cost": 5}).where_1.ub == 9
