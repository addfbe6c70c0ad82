"""The instances of a comparison, from one model or from a table's rows."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from maintopt.annotations import Model
from maintopt.data.tables import Table
from maintopt.solvers.algebra.reading import read
from maintopt.solvers.interface import Job
from maintopt.studies.instances import Instances

_ROWS_AT_A_TIME = 64


@dataclass(frozen=True)
class Entry:
    """`inputs` are the cells of its row. Without a `job`, `fault` says what is wrong with them."""

    job: Job | None
    inputs: dict[str, Any] = field(default_factory=dict)
    fault: str = ""


def entry_of(model: Model, inputs: dict[str, Any] | None = None) -> Entry:
    translation, parameters = read(model)
    return Entry(Job(translation.problem, parameters), inputs or {})


def entries_of(instances: Instances, table: Table) -> Iterator[Entry]:
    for chunk in table.chunks(_ROWS_AT_A_TIME):
        groups, invalid = instances.read(chunk)
        jobs = {
            position: Job(group.problem, group.parameters[:, [column]])
            for group in groups
            for column, position in enumerate(group.positions.tolist())
        }
        for position, inputs in enumerate(chunk.frame.iter_rows(named=True)):
            yield Entry(jobs.get(position), inputs, invalid.get(position, ""))
