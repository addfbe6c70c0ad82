"""`maintopt.compare`."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from maintopt.data.frames import as_table
from maintopt.data.tables import Table
from maintopt.errors import InputError
from maintopt.solvers.interface import Solver
from maintopt.solvers.running import checked_limit
from maintopt.studies.compare.generator import drawn
from maintopt.studies.compare.result import Comparison, compared
from maintopt.studies.compare.runner import Entry, benchmark_of, entries_of, entry_of
from maintopt.studies.instances import Instances
from maintopt.studies.model_source import ModelSource, source_of


def compare(
    model: Any,
    table: Any = None,
    *,
    solvers: str | Sequence[str | Solver] | None = None,
    instances: int | None = None,
    seed: int = 0,
    where: str | Sequence[str] = (),
    minimize: str | None = None,
    maximize: str | None = None,
    time_limit: float | None = None,
    options: Mapping[str, Mapping[str, object]] | None = None,
    log: bool = False,
) -> Comparison:
    """Run several solvers on the same model, and check each answer outside its solver.

    Args:
        model: A Pyomo model with any edits, a formulation, or a formulation's class. It is not
            changed.
        table: A pandas or Polars frame, or a dict of columns, with an instance in each row.
        solvers: Their names. By default, every built-in solver that is installed.
        instances: Draw so many easy and hard instances around the model's values instead.
        seed: The same seed draws the same instances.
        where: Constraints as text, such as `"periods <= 5"`.
        minimize: A quantity or an expression to minimise instead of the model's objective.
        maximize: One to maximise instead.
        time_limit: Seconds for each solver on each instance: 60 by default.
        options: Each solver's own options, as in `{"scip": {"limits/gap": 1e-6}}`.
        log: Write the solvers' logs to standard error.

    Raises:
        InputError: Something other than a single row or a single run is wrong.
    """
    source = source_of(model, where, minimize, maximize)
    seconds = checked_limit(time_limit)
    benchmark = benchmark_of(solvers, seconds if seconds < float("inf") else None, options, log)
    rows = None if table is None else as_table(table, source.names)
    entries, notes = chosen_entries(source, rows, instances, seed)
    benchmark.notes += notes
    return compared(benchmark, entries)


def chosen_entries(
    source: ModelSource, table: Table | None, count: int | None, seed: int
) -> tuple[Iterable[Entry], list[str]]:
    """The instances, and what the user should know of how they were read."""
    if table is not None and count is not None:
        raise InputError("give a table or a number of instances to draw, not both")
    if table is not None:
        instances = Instances(source, table)
        return entries_of(instances, table), [*table.notes, *instances.notes]
    return ([entry_of(source.build())] if count is None else drawn(source, count, seed)), []
