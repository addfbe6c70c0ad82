"""Turns the results of batches into the rows of a sweep's table."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.problem import Quantity
from maintopt.solvers.batch_result import BatchResult
from maintopt.solvers.solutions import INVALID, STATUSES
from maintopt.studies.instances import Group

_STATUS = pl.Series("status", STATUSES)


def result_names(quantities: Sequence[Quantity]) -> list[str]:
    return ["status", *(quantity.name for quantity in quantities), "message"]


def rename_collisions(columns: Sequence[object], results: Sequence[str]) -> dict[str, str]:
    """A new name for each input column that is named like a result."""
    taken, renamed = {*columns, *results}, {}
    for column in results:
        if column in columns:
            name = f"input_{column}"
            while name in taken:
                name = f"input_{name}"
            taken.add(name)
            renamed[column] = name
    return renamed


def result_frame(
    quantities: Sequence[Quantity],
    rows: int,
    answered: Sequence[tuple[Group, BatchResult]],
    invalid: dict[int, str],
) -> pl.DataFrame:
    status, messages = np.full(rows, INVALID), np.zeros(rows, dtype=np.intp)
    texts = list(invalid.values())
    messages[list(invalid)] = np.arange(len(texts))
    for group, answers in answered:
        status[group.positions] = answers.solutions.status
        messages[group.positions] = answers.messages[0] + len(texts)
        texts += answers.messages[1]
    columns = [_STATUS.gather(status)]
    for quantity in quantities:
        parts = [
            (g.positions, a.values[quantity.name]) for g, a in answered if quantity.name in a.values
        ]
        if len(parts) == 1 and len(parts[0][0]) == rows:
            values = parts[0][1]
        else:
            values = np.full((max((len(part) for _, part in parts), default=1), rows), np.nan)
            for positions, part in parts:
                values[: len(part), positions] = part
        columns.append(_series(quantity, values))
    said = pl.Series("message", [text or None for text in texts], dtype=pl.String)
    return pl.DataFrame([*columns, said.gather(messages)])


def numbers_in(results: pl.DataFrame) -> dict[str, Floats]:
    """The values that `result_frame` was given: by quantity, a row for each member."""
    values = {}
    for cells in results.drop("status", "message"):
        members = [cells]
        if cells.dtype == pl.String:
            lists = cells.str.split(", ")
            length = int(lists.list.len().fill_null(1).to_numpy().max(initial=1))
            members = [lists.list.get(at, null_on_oob=True) for at in range(length)]
        values[cells.name] = np.stack([member.cast(pl.Float64).to_numpy() for member in members])
    return values


def _series(quantity: Quantity, values: Floats) -> pl.Series:
    members = [pl.Series(str(at), row, nan_to_null=True) for at, row in enumerate(values)]
    if quantity.whole:
        members = [member.cast(pl.Int64, strict=False) for member in members]
    if not quantity.members:
        return members[0].alias(quantity.name)
    joined = pl.concat_str(pl.all(), separator=", ", ignore_nulls=True).replace("", None)
    return pl.DataFrame(members).select(joined.alias(quantity.name)).to_series()
