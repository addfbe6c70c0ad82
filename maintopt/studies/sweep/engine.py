"""Runs a sweep chunk by chunk, so that its memory does not grow with the table."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from maintopt.annotations import annotations_of
from maintopt.data.chunks import Chunk, read_ahead
from maintopt.data.tables import Table
from maintopt.solvers.array import work_of_an_instance
from maintopt.solvers.batch import Batch, Settings
from maintopt.solvers.batch_result import Audit, BatchResult
from maintopt.solvers.interface import Job
from maintopt.solvers.linear.structure import is_large_linear
from maintopt.solvers.method import choose_method
from maintopt.solvers.registry import find_solver, spelled
from maintopt.solvers.running import check_options
from maintopt.solvers.search.cases import TooManyCasesError, integer_cases
from maintopt.studies.instances import Group, Instances, Parsed
from maintopt.studies.model_source import ModelSource
from maintopt.studies.sweep.checkpoint import Checkpoint, SolvedChunk
from maintopt.studies.sweep.columns import rename_collisions, result_frame, result_names
from maintopt.studies.sweep.workers import Pool

AUDITED_ROWS = 16
# A chunk is about a second's work or less, which is all that an interruption can cost.
_MOST_ROWS, _ARRAY_WORK, _SINGLE_SOLVES = 65_536, 80_000_000, 200
# Of all the rows of a chunk. A model that tabulates a function has hundreds in each.
_MOST_PARAMETERS = 4_000_000
# What a row of a large linear model counts as. Within a chunk, each starts from the last answer.
_LINEAR_CASES = 25


@dataclass
class Tally:
    """What a sweep has done so far. `passed_on` rows went from the array solver to IPOPT."""

    statuses: Counter[str] = field(default_factory=Counter)
    audit: Audit = field(default_factory=Audit)
    passed_on: int = 0
    resumed: int = 0

    def add(self, record: dict[str, Any]) -> None:
        self.statuses.update(record["statuses"])
        self.audit += Audit(**record["audit"])
        self.passed_on += record["passed_on"]


class Sweep:
    """A run over a table's rows. All that can be refused is refused before a row is solved."""

    def __init__(
        self, source: ModelSource, table: Table, settings: Settings, audited: int = AUDITED_ROWS
    ) -> None:
        check_options(find_solver(settings.solver), settings.options)
        self.table, self.settings, self.tally = table, settings, Tally()
        self.watchers: list[Callable[[pl.DataFrame], None]] = []
        self.instances, self._edits = Instances(source, table), source.edits
        problem = self.instances.prototype.problem
        self._quantities = problem.quantities
        self.renamed = rename_collisions(table.columns, result_names(self._quantities))
        self.notes = [*table.notes, *self.instances.notes]
        self.notes += [f"Column '{old}' is kept as '{new}'." for old, new in self.renamed.items()]
        self.notes += [text for text, when in problem.notes if when == problem.graph.one]
        values = self.instances.prototype.values
        fast = settings.is_vectorised(problem, values)
        try:
            linear = is_large_linear(problem)
            cases = _LINEAR_CASES if linear else max(1, integer_cases(problem, values).shape[1])
        except TooManyCasesError:
            cases = _SINGLE_SOLVES
        work = work_of_an_instance(problem, cases)
        rows = min(_MOST_ROWS, max(512, _ARRAY_WORK // work)) if fast else _SINGLE_SOLVES // cases
        self.chunk_rows = max(1, min(rows, _MOST_PARAMETERS // max(1, len(values))))
        count = min(audited if fast else 0, table.row_estimate)
        self._audited = np.random.default_rng(0).choice(table.row_estimate, count, replace=False)

    @property
    def method(self) -> str:
        """The name of the solver for the rows that the array solver passes on."""
        prototype = self.instances.prototype
        return spelled(choose_method(Job(prototype.problem, prototype.values)).name)

    def fingerprint(self) -> dict[str, Any]:
        """What the user asked for, as JSON. Checkpoints store it, so its form must not change."""
        settings, edits = self.settings, self._edits
        about = annotations_of(self.instances.prototype.model)
        values = {**about.parameters, "variant": about.variant}
        return {
            "input": self.table.digest(),
            "settings": {
                "solver": settings.solver,
                "time_limit": settings.time_limit if settings.time_limit < math.inf else None,
                "options": {name: str(value) for name, value in settings.options.items()},
            },
            "edits": {
                "where": list(edits.where),
                "minimize": edits.minimize,
                "maximize": edits.maximize,
            },
            "parameters": {n: v for n, v in values.items() if n not in self.instances.columns},
        }

    def results(
        self, pool: Pool, checkpoint: Checkpoint | None = None
    ) -> Iterator[tuple[Chunk, pl.DataFrame]]:
        """Each chunk of the table, in order, with its results."""
        chunks = enumerate(self.table.chunks(self.chunk_rows))
        parsed = read_ahead((index, chunk, self.instances.parse(chunk)) for index, chunk in chunks)
        return pool.in_order(self._start(*each, pool, checkpoint) for each in parsed)

    def frames(self, pool: Pool, checkpoint: Checkpoint | None = None) -> Iterator[pl.DataFrame]:
        """The input's columns with the results beside them."""
        for chunk, results in self.results(pool, checkpoint):
            frame = chunk.frame.rename(self.renamed).hstack(results)
            for watcher in self.watchers:
                watcher(frame)
            yield frame

    def submit(
        self,
        index: int,
        rows: int,
        groups: list[Group],
        invalid: dict[int, str],
        pool: Pool,
        known: Sequence[tuple[Group, BatchResult]] = (),
    ) -> Callable[[], tuple[pl.DataFrame, dict[str, Any]]]:
        """Start to solve a chunk's groups. Gives a function that waits for results and counts."""
        sample = self._audited - index * self.chunk_rows
        sample = sample[(sample >= 0) & (sample < rows)]
        batches = []
        for group in groups:
            audited = np.flatnonzero(np.isin(group.positions, sample)) if len(sample) else sample
            batch = Batch(group.problem, group.parameters, self.settings, (*audited.tolist(),))
            batches.append(replace(batch, in_all=self.table.row_estimate // len(groups)))
        pending = pool.submit(batches)

        def finish() -> tuple[pl.DataFrame, dict[str, Any]]:
            answers = pending()
            answered = [*zip(groups, answers, strict=True), *known]
            results = result_frame(self._quantities, rows, answered, invalid)
            return results, {
                "statuses": dict(results["status"].value_counts().iter_rows()),
                "audit": asdict(sum((each.audit for each in answers), Audit())),
                "passed_on": sum(each.passed_on for each in answers),
            }

        return finish

    def _start(
        self, index: int, chunk: Chunk, parsed: Parsed, pool: Pool, checkpoint: Checkpoint | None
    ) -> Callable[[], tuple[Chunk, pl.DataFrame]]:
        if checkpoint and (stored := checkpoint.load(index, len(chunk))):
            self.tally.add(stored.tally)
            self.tally.resumed += len(chunk)
            return lambda: (chunk, stored.results)
        groups, invalid = self.instances.read(chunk, parsed)
        pending = self.submit(index, len(chunk), groups, invalid, pool)

        def finish() -> tuple[Chunk, pl.DataFrame]:
            results, record = pending()
            if checkpoint:
                model = self.instances.fingerprint(groups, invalid)
                checkpoint.save(index, SolvedChunk(results, record, model))
            self.tally.add(record)
            return chunk, results

        return finish
