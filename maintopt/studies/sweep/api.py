"""`maintopt.sweep`."""

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import polars as pl

from maintopt.data.columns import respelled
from maintopt.data.frames import as_table, beside, is_pandas
from maintopt.data.ranges import as_series, crossed
from maintopt.errors import InputError, unknown
from maintopt.solvers.batch import Settings
from maintopt.solvers.running import checked_limit, checked_options
from maintopt.studies.model_source import ModelSource, source_of
from maintopt.studies.sweep.columns import result_frame
from maintopt.studies.sweep.engine import Sweep
from maintopt.studies.sweep.workers import open_pool


def sweep(
    model: Any,
    table: Any = None,
    *,
    vary: Mapping[str, Iterable[object]] | None = None,
    where: str | Sequence[str] = (),
    minimize: str | None = None,
    maximize: str | None = None,
    solver: str = "array",
    time_limit: float | None = None,
    options: Mapping[str, object] | None = None,
    workers: int = 1,
    client: Any = None,
) -> Any:
    """Solve a model for every row of a table.

    Args:
        model: A Pyomo model with any edits, a formulation, or a formulation's class. Only the
            last two can take columns that change the model's structure.
        table: A pandas or Polars frame, or a dict of columns. A column that is named like a
            parameter sets it, and the others pass through.
        vary: Values by parameter name. Every combination is solved, for every row.
        where: Constraints as text, such as `"periods <= 5"`.
        minimize: A quantity or an expression to minimise instead of the model's objective.
        maximize: One to maximise instead.
        solver: `"array"` solves all rows together. Any other solver takes them one by one.
        time_limit: Seconds for each row that is solved on its own.
        options: The solver's own options, by name.
        workers: The number of local processes.
        client: A Dask client, or a scheduler's address.

    Returns:
        The table's columns, then `status`, the decisions, the reported quantities and `message`:
        a pandas frame if one was given, and otherwise a Polars frame.

    Raises:
        InputError: Something other than a single row is wrong. A bad row gets `invalid`.
    """
    source = source_of(model, where, minimize, maximize)
    ranges = {name: _values(name, values) for name, values in (vary or {}).items()}
    check_varied(source, ranges)
    rows = crossed(None if table is None else as_table(table, source.names), ranges)
    run = Sweep(source, rows, Settings(solver, checked_limit(time_limit), checked_options(options)))
    with open_pool(workers, client) as pool:
        frames = list(run.frames(pool))
    if not frames:
        empty = result_frame(run.instances.prototype.problem.quantities, 0, [], {})
        frames = [pl.DataFrame(schema=[run.renamed.get(c, c) for c in rows.columns]).hstack(empty)]
    for warning in run.tally.audit.warnings():
        warnings.warn(warning, stacklevel=2)
    results = pl.concat(frames)
    if not is_pandas(table):
        return results
    repeats = math.prod(len(values) for values in ranges.values())
    return beside(table, repeats, run.renamed, results[:, len(table.columns) :])


def check_varied(source: ModelSource, names: Iterable[str]) -> None:
    known = [*source.names, *source.fixed_at_build]
    for name in names:
        if respelled(name, known) not in known:
            raise unknown("parameter to vary", name, source.names)


def _values(name: str, values: Iterable[object]) -> pl.Series:
    try:
        return as_series(values)
    except InputError as error:
        raise InputError(f"cannot vary {name}: {error}") from None
