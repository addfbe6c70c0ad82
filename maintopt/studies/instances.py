"""Turns a table's rows into instances, grouped by the problem that they share."""

import hashlib
import re
from collections import OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from maintopt.data.chunks import Chunk
from maintopt.data.columns import match_columns, near_misses
from maintopt.data.tables import Table
from maintopt.errors import InputError, on_command_line, quote
from maintopt.solvers.algebra.evaluation import faults
from maintopt.solvers.algebra.fingerprint import digest, fingerprint
from maintopt.solvers.algebra.operations import Floats, Ints
from maintopt.solvers.algebra.problem import Problem
from maintopt.studies.model_source import ModelSource
from maintopt.studies.parametric_model import ParametricModel

_MODELS_KEPT = 64
_ROWS_TRIED_FOR_A_PROTOTYPE = 200

# By parameter, a column's numbers, and what is wrong with each other cell.
Parsed: TypeAlias = dict[str, tuple[Floats, dict[int, str]]]


@dataclass(frozen=True)
class Group:
    """The rows at `positions` of a chunk, as instances of one problem built with `held`."""

    positions: Ints
    problem: Problem
    parameters: Floats
    held: tuple[tuple[str, object], ...] = ()


class Instances:
    """A table's rows as instances. `prototype` is the first row's model, or the example's.

    With `alike`, the table need not give any parameter.
    """

    def __init__(self, source: ModelSource, table: Table, *, alike: bool = False) -> None:
        self._source, self._table, self._alike = source, table, alike
        self.columns = match_columns(table.columns, source.names)
        self.notes = self._check_columns()
        source.check_values(list(self.columns))
        self._models: OrderedDict[object, ParametricModel] = OrderedDict()
        self.prototype = self._prototype()

    def fingerprint(self, groups: list[Group], invalid: dict[int, str]) -> dict[str, str]:
        """By part, a hash of all that the model gives the solver for the rows of one chunk.

        Rows may have models of their own, so the prototype cannot speak for them.
        """
        problems = [fingerprint(self.prototype.problem), *(fingerprint(g.problem) for g in groups)]
        values = hashlib.sha256(digest(sorted(invalid.items())).encode())
        for group in groups:
            values.update(group.positions.astype("<i8").tobytes())
            for name, row in sorted(zip(group.problem.parameters, group.parameters, strict=True)):
                values.update(name.encode())
                values.update((row[:1] if (row == row[0]).all() else row).tobytes())
        parts = {part: digest([each[part] for each in problems]) for part in problems[0]}
        return parts | {"parameter values": digest(values.hexdigest())}

    def _check_columns(self) -> list[str]:
        source, table, notes = self._source, self._table, []
        for name, column in match_columns(table.columns, source.fixed_at_build).items():
            raise InputError(
                f"column {quote(column)} changes what the model is made of, and this model is "
                f"already built. Give the formulation instead, with constraints in `where`, to "
                f"vary {name}."
            )
        for column, name in near_misses(table.columns, source.names).items():
            if name not in source.explicit:
                keep = f", or keep it as it is and give {name} a value with --set"
                raise InputError(
                    f"{table.name}: column {quote(column)} is not a parameter. Did you mean "
                    f"'{name}'? Rename it{keep if on_command_line.get() else ''}."
                )
            notes.append(f"Column {quote(column)} is not {name}, and is only passed through.")
        if source.fitted and (lost := [n for n in ("shape", "scale") if n in self.columns]):
            notes.append(
                f"The rows have their own {' and '.join(lost)}, which is used in place of the fit "
                "to --records."
            )
        if not (self.columns or self._alike):
            raise InputError(
                f"{table.name}: no column is a parameter of the model. The columns are "
                f"{quote(table.columns, 200)}, and the parameters are {', '.join(source.names)}."
            )
        return notes

    def _prototype(self) -> ParametricModel:
        formulation, refusal = self._source.formulation, None
        if formulation is None:
            return self._parametric((), {})
        for chunk in self._table.chunks(_ROWS_TRIED_FOR_A_PROTOTYPE):
            invalid = self.read(chunk, models_only=True)[1]
            refusal = next(iter(invalid.values()), None)
            break
        if self._models:
            return next(iter(self._models.values()))
        examples = {info.name: info.example for info in formulation.describe_parameters()}
        stand_ins = {name: examples.get(name) for name in self.columns}
        if refusal and any(examples.get(name, 0) is None for name in self._required_columns()):
            raise InputError(refusal)
        # What is still wrong with sound values in every column is wrong with the command.
        return ParametricModel(self._source.build(stand_ins))

    def _required_columns(self) -> list[str]:
        described = (
            self._source.formulation.describe_parameters() if self._source.formulation else []
        )
        return [info.name for info in described if info.required and info.name in self.columns]

    def parse(self, chunk: Chunk) -> Parsed:
        """The part of `read` that touches no model, and so may run in another thread."""
        return {name: self._table.numbers(chunk, column) for name, column in self.columns.items()}

    def read(
        self, chunk: Chunk, parsed: Parsed | None = None, *, models_only: bool = False
    ) -> tuple[list[Group], dict[int, str]]:
        """The chunk's sound rows in groups, and by position what is wrong with each other row.

        With `models_only` there are no groups, which spares the filling of their tables.
        """
        numbers: dict[str, Floats] = {}
        words: dict[str, dict[int, str]] = {}
        empty: dict[str, dict[int, str]] = {}
        invalid = dict(chunk.faults)
        for name, (values, refused) in (parsed or self.parse(chunk)).items():
            numbers[name] = values
            texts = self._table.texts(chunk, self.columns[name]) if refused else []
            for position, message in refused.items():
                if (text := texts[position]) and self._source.takes_text(name, text):
                    words.setdefault(name, {})[position] = text
                elif text:
                    invalid.setdefault(position, message)
                else:
                    empty.setdefault(name, {})[position] = message
        self._admit_empty_cells(empty, words, invalid)
        sound = np.ones(len(chunk), dtype=bool)
        sound[list(invalid)] = False
        groups: list[Group] = []
        for said, positions in _by_words(np.flatnonzero(sound), words):
            numeric = {name: values for name, values in numbers.items() if name not in dict(said)}
            problems: dict[int, str] = {}
            groups += self._groups(said, positions, numeric, problems, models_only)
            invalid.update((at, self._placed(chunk, at, text)) for at, text in problems.items())
        return groups, invalid

    def _admit_empty_cells(
        self,
        empty: dict[str, dict[int, str]],
        words: dict[str, dict[int, str]],
        invalid: dict[int, str],
    ) -> None:
        """An empty cell reads as `none` where its row does not need it. Any other is a fault."""
        for name, messages in empty.items():
            for said, positions in list(_by_words(np.array(list(messages)), words)):
                if name in self._source.needless(dict(said)):
                    words.setdefault(name, {}).update(dict.fromkeys(positions.tolist(), "none"))
                else:
                    for position in positions.tolist():
                        invalid.setdefault(position, messages[position])

    def _groups(
        self,
        held: tuple[tuple[str, object], ...],
        positions: Ints,
        numbers: dict[str, Floats],
        invalid: dict[int, str],
        models_only: bool,
    ) -> Iterator[Group]:
        """Group rows that agree on the values `held`, which the model is built with."""
        parametric = None
        while parametric is None:
            if not len(positions):
                return
            try:
                first = {name: float(values[positions[0]]) for name, values in numbers.items()}
                parametric = self._parametric(held, first)
            except InputError as error:
                invalid[int(positions[0])], positions = str(error), positions[1:]
        if structural := parametric.structural:
            rest = {name: values for name, values in numbers.items() if name not in structural}
            keys = np.stack([numbers[name][positions] for name in structural])
            distinct, which = np.unique(keys, axis=1, return_inverse=True)
            for index, key in enumerate(distinct.T.tolist()):
                more = (*held, *zip(structural, key, strict=True))
                yield from self._groups(more, positions[which == index], rest, invalid, models_only)
        if structural or models_only:
            return
        parameters = parametric.columns(
            {n: v[positions] for n, v in numbers.items()}, len(positions)
        )
        if refused := faults(parametric.problem, parameters):
            invalid.update((int(positions[index]), text) for index, text in refused.items())
            kept = np.delete(np.arange(len(positions)), list(refused))
            positions, parameters = positions[kept], parameters[:, kept]
        for problem, chosen in parametric.by_series_length(parameters):
            yield Group(positions[chosen], problem, parameters[:, chosen], held)

    def _parametric(
        self, held: tuple[tuple[str, object], ...], first: dict[str, float]
    ) -> ParametricModel:
        if held not in self._models:
            parametric = ParametricModel(self._source.build({**dict(held), **first}))
            if self._source.formulation:
                parametric.find_structural(self._source, dict(held), first)
            self._models[held] = parametric
            if len(self._models) > _MODELS_KEPT:
                self._models.popitem(last=False)
        return self._models[held]

    def _placed(self, chunk: Chunk, position: int, message: str) -> str:
        words = re.findall(r"\w+", message)
        named = [self.columns[word] for word in words if word in self.columns]
        column = f", column {quote(named[0])}" if named else ""
        return f"{self._table.unit} {chunk.lines[position]}{column}: {message}".replace("\n", "; ")


def _by_words(
    positions: Ints, words: dict[str, dict[int, str]]
) -> Iterator[tuple[tuple[tuple[str, object], ...], Ints]]:
    """Rows grouped by the cells that hold words, such as a variant's name or `none`."""
    if not words:
        yield (), positions
        return
    groups: dict[tuple[tuple[str, object], ...], list[int]] = {}
    for at in positions.tolist():
        key = tuple((name, cells[at]) for name, cells in words.items() if at in cells)
        groups.setdefault(key, []).append(at)
    for said, members in groups.items():
        yield said, np.array(members)
