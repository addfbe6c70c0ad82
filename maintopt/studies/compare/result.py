"""The result of a comparison, and the figures that sum it up."""

import os
import platform
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass, fields
from importlib.metadata import version
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from maintopt.display import Displayed
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.result import json_ready
from maintopt.solvers.tolerances import LOOSE_FEASIBILITY
from maintopt.studies.compare.runner import BenchmarkRun, Entry
from maintopt.studies.compare.verifier import TOLERANCE, Run
from maintopt.studies.sweep.columns import rename_collisions

# Added to each time before the geometric mean, so that the quickest solves do not decide it.
SHIFT = 0.01
_QUICKEST = 1e-4
_TYPES = {"int": pl.Int64, "bool": pl.Boolean, "str": pl.String, "float": pl.Float64}


@dataclass(frozen=True)
class Standing:
    """How one solver did over the instances that are valid."""

    solver: str
    version: str
    instances: int
    share_verified: float
    share_false_claims: float
    shifted_geomean_seconds: float


@dataclass(frozen=True)
class Comparison(Displayed):
    """The result of `compare`. `runs` go by instance and then by solver."""

    runs: list[Run]
    summary: list[Standing]
    instances: list[dict[str, Any]]
    settings: dict[str, Any]
    environment: dict[str, Any]
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        """The comparison as JSON takes it: whatever is not finite becomes None."""
        document: dict[str, Any] = json_ready(asdict(self))
        return document

    def to_frame(self) -> pl.DataFrame:
        """A row for each instance and solver, with the instance's inputs and the decisions."""
        kinds = {f.name: re.findall(r"int|bool|str|float", str(f.type)) for f in fields(Run)[:-2]}
        schema = {name: _TYPES[words[0]] for name, words in kinds.items()}
        runs = pl.DataFrame({k: [getattr(r, k) for r in self.runs] for k in schema}, schema=schema)
        versions = {standing.solver: standing.version for standing in self.summary}
        setting = ", ".join(f"{name} {value}" for name, value in self.environment.items())
        runs = runs.with_columns(
            version=pl.col("solver").replace_strict(versions, return_dtype=pl.String),
            environment=pl.lit(setting),
        )
        decided = _frame([run.decisions for run in self.runs])
        decided = decided.rename({name: f"{name}_" for name in decided.columns if name in runs})
        inputs = _frame([self.instances[run.instance - 1] for run in self.runs])
        inputs = inputs.rename(rename_collisions(inputs.columns, [*runs.columns, *decided.columns]))
        before, after = runs.get_columns()[:-3], runs.get_columns()[-3:]
        return pl.DataFrame([before[0], *inputs, *before[1:], *decided, *after])

    def performance_ratios(self) -> dict[str, Floats]:
        """Each solver's times over the best verified time, or infinity if it did not solve it."""
        valid = [run for run in self.runs if run.status != "invalid"]
        times = [max(run.seconds, _QUICKEST) if _solved(run) else np.inf for run in valid]
        table = np.array(times).reshape(-1, len(self.summary))
        best = table.min(axis=1, keepdims=True)
        ratios = table / np.where(best < np.inf, best, 1.0)
        return {each.solver: ratios[:, at] for at, each in enumerate(self.summary)}


def compared(
    benchmark: BenchmarkRun,
    entries: Iterable[Entry],
    advance: Callable[[int], None] = lambda _: None,
) -> Comparison:
    runs, inputs, entries, first = [], [], iter(entries), []
    # The first valid instance shows what kind of model it is.
    for entry in entries:
        first.append(entry)
        if entry.job:
            benchmark.narrow(entry.job.problem)
            break
    for number, entry in enumerate(chain(first, entries), start=1):
        runs += benchmark.runs(number, entry)
        inputs.append(entry.inputs)
        advance(1)
    summary = [_standing(benchmark, solver.name, runs) for solver in benchmark.solvers]
    settings = {
        "time_limit": benchmark.time_limit,
        "gap_tolerance": TOLERANCE,
        "violation_tolerance": LOOSE_FEASIBILITY,
        "shift_seconds": SHIFT,
        "options": benchmark.options,
    }
    return Comparison(runs, summary, inputs, settings, _environment(), benchmark.notes)


def _solved(run: Run) -> bool:
    """A solver that had the answer and then hung or crashed has no time to its name."""
    return run.verified and run.status not in ("hung", "crashed")


def _standing(benchmark: BenchmarkRun, solver: str, runs: list[Run]) -> Standing:
    own = [run for run in runs if run.solver == solver and run.status != "invalid"]
    limit, count = benchmark.time_limit, len(own) or np.nan
    times = np.array([min(run.seconds, limit) if _solved(run) else limit for run in own])
    return Standing(
        solver,
        benchmark.versions.get(solver, ""),
        len(own),
        sum(run.verified for run in own) / count,
        sum(run.false_claim for run in own) / count,
        float(np.exp(np.log(times + SHIFT).sum() / count) - SHIFT),
    )


def _frame(rows: list[dict[str, Any]]) -> pl.DataFrame:
    def cell(value: object) -> object:
        return ", ".join(map(str, value)) if isinstance(value, list) else value

    names = dict.fromkeys(name for row in rows for name in row)
    return pl.DataFrame(
        {name: [cell(row.get(name)) for row in rows] for name in names}, strict=False
    )


def _environment() -> dict[str, Any]:
    processor = platform.processor() or platform.machine()
    with suppress(OSError, IndexError):
        processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    return {
        "processor": processor,
        "cores": os.cpu_count(),
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        **{name: version(name) for name in ("maintopt", "pyomo", "casadi", "numpy", "scipy")},
    }
