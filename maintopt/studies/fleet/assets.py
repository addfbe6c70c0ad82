"""Reads a fleet's table: each asset's model and values, how many it stands for, and its group."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from maintopt.data.chunks import Chunk, group_labels
from maintopt.data.columns import column_key, match_columns, near_misses
from maintopt.data.tables import Table
from maintopt.errors import InputError, quote, unknown
from maintopt.formulations.base import Formulation
from maintopt.formulations.registry import built_in
from maintopt.solvers.algebra.operations import Floats, Ints
from maintopt.studies.fleet.template import Statement, Template, statements_of, words_of
from maintopt.studies.instances import Group, Instances
from maintopt.studies.model_source import ModelSource, source_of

MOST_ASSETS = 200_000
_FAULTS_SHOWN = 10
_LIKE_COUNT = {"quantity", "qty", "units", "numberofunits", "unitcount", "assetcount"}

# Gives the values that another model than the fleet's own starts from.
Starts = Callable[[type[Formulation]], Mapping[str, object]]


@dataclass(frozen=True)
class Kind:
    """The assets of one model. The groups' positions are rows of the whole table."""

    template: Template
    instances: Instances
    groups: list[Group]


def expected_columns(source: ModelSource, by: str | None) -> list[str]:
    """The names that a fleet's table may hold, which help to read it."""
    others = [info.name for kind in built_in().values() for info in kind.describe_parameters()]
    words = words_of(source.edits)
    # Of two spellings of one name, the model's own is kept.
    names = _unedited(source).names
    for name in ["count", "model", *others, *words, *([by] if by else [])]:
        if not match_columns([name], names):
            names = [*names, name]
    return names


def unsound_counts(counts: Floats) -> Iterator[tuple[int, str]]:
    for row in np.flatnonzero(~((counts >= 1) & (counts < 1e15) & (counts == np.rint(counts)))):
        yield int(row), f"a count is a whole number of at least 1, not {counts[row]:g}"


def _unedited(source: ModelSource) -> ModelSource:
    """The same without its constraints, which one asset's model cannot take as they are."""
    return replace(source, edits=replace(source.edits, where=()))


class Assets:
    """The rows of a fleet's table, all of them sound. `labels[group[row]]` names a row's group."""

    def __init__(
        self, source: ModelSource, table: Table, by: str | None, starts: Starts = lambda _: {}
    ) -> None:
        if not 0 < table.row_estimate <= 2 * MOST_ASSETS:
            raise _wrong_size(table)
        self.table, self.statements = table, statements_of(source.edits)
        self._words = dict.fromkeys(words_of(source.edits))
        source = _unedited(source)
        self.chunk, *beyond = table.chunks(MOST_ASSETS)
        if beyond:
            raise _wrong_size(table)
        self.notes, self._faults = table.notes, dict(self.chunk.faults)
        special = match_columns(table.columns, {"count", "model"}.difference(source.names))
        self.counts = self._counts(special.get("count"), source.names)
        self.by, self.labels, self.group = by, [""], np.zeros(len(self), dtype=np.intp)
        if by is not None:
            self._read_groups(by)
        subjects = list(self._subjects(source, special.get("model"), starts))
        known = dict.fromkeys([*source.names, *(n for each, _ in subjects for n in each.names)])
        # No kind would see these values if every row names another model.
        for name in (name for name in source.values if name not in known):
            raise unknown("parameter", name, known)
        self.kinds = self._kinds(subjects)
        if len({kind.instances.prototype.problem.objective_name for kind in self.kinds}) > 1:
            self.notes.append("The models have different objectives, so cost_rate is added up.")
            edits = replace(source.edits, minimize="cost_rate")
            self.kinds = self._kinds([(replace(s, edits=edits), rows) for s, rows in subjects])
        self._refuse_faults()
        self.notes += [note for kind in self.kinds for note in kind.instances.notes]

    def __len__(self) -> int:
        return len(self.chunk)

    def place(self, row: int) -> str:
        return f"{self.table.unit} {self.chunk.lines[row]}"

    def title(self, statement: Statement, group: int) -> str:
        return statement.name if self.by is None else f"{statement.name}[{self.labels[group]}]"

    def members(self) -> list[Ints]:
        """The rows of each group."""
        order = np.argsort(self.group, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.group))[:-1])

    def _fault(self, row: int, column: str, cause: str) -> None:
        self._faults.setdefault(row, f"{self.place(row)}, column {quote(column)}: {cause}")

    def _counts(self, column: str | None, taken: list[str]) -> Floats:
        if column is None:
            misspelt = near_misses(self.table.columns, ["count"])
            self.notes += [
                f"Each row is one unit. If column {quote(other)} says how many units a row stands "
                "for, rename it to count."
                for other in self.table.columns
                if (other in misspelt or column_key(other) in _LIKE_COUNT)
                and not match_columns([other], taken)
            ]
            return np.ones(len(self))
        counts, refused = self.table.numbers(self.chunk, column)
        self._faults = refused | self._faults
        for row, cause in unsound_counts(counts):
            self._fault(row, column, cause)
        for statement in self.statements:
            if statement.weighs_by_count and (counts > 1).any():
                with statement.blamed():
                    raise InputError(
                        "sum, mean and prod already take in every unit of a row, so count would "
                        "weigh it twice. Leave count out"
                    )
        return counts

    def _read_groups(self, by: str) -> None:
        column = match_columns(self.table.columns, [by]).get(by)
        if column is None:
            raise unknown("column to group by", by, self.table.columns)
        if not any(statement.shared for statement in self.statements):
            self.notes.append(f"No constraint has sum, mean or prod, so {by} groups nothing.")
        numbers: dict[str, int] = {}
        labels, notes = group_labels(self.chunk.frame[column])
        for row, label in enumerate(labels):
            if label is None:
                self._fault(row, column, "the cell is empty, so the asset is in no group")
            self.group[row] = numbers.setdefault(label or "", len(numbers))
        self.labels = list(numbers)
        self.notes += notes

    def _subjects(
        self, source: ModelSource, column: str | None, starts: Starts
    ) -> Iterator[tuple[ModelSource, Ints]]:
        """A table can name built-in models only, since a file's name would run its code."""
        if column is None:
            yield source, np.arange(len(self))
            return
        own = source.formulation.name if source.formulation else ""
        texts = self.table.texts(self.chunk, column)
        names = np.array(
            [(text or own).casefold().replace("_", "-").replace(" ", "-") for text in texts]
        )
        for name in dict.fromkeys(names.tolist()):
            rows = np.flatnonzero(names == name)
            if name == own.casefold():
                yield source, rows
            elif kind := built_in().get(name):
                other = replace(
                    source_of(kind),
                    edits=source.edits,
                    explicit=source.explicit,
                    decide=source.decide,
                )
                yield replace(other, values=starts(kind)), rows
            else:
                cause = f"{unknown('model', str(texts[rows[0]]), built_in())}"
                hint = "If the column means something else, rename it."
                self._fault(int(rows[0]), column, f"{cause} {hint}")

    def _kinds(self, subjects: list[tuple[ModelSource, Ints]]) -> list[Kind]:
        taken = {name for source, _ in subjects for name in source.names}
        kinds = []
        for source, rows in subjects:
            chunk = self.chunk if len(rows) == len(self) else self.chunk.take(rows)
            columns = self.table.columns
            if len(subjects) > 1:
                columns = self._columns_for(source, chunk, taken)
                values = {
                    k: v for k, v in source.values.items() if k in source.names or k not in taken
                }
                source = replace(source, values=values)
            try:
                kinds.append(self._kind(source, self.table.showing(chunk, columns), chunk, rows))
            except InputError as error:
                if len(subjects) == 1 or source.formulation is None:
                    raise
                whose = f"For {source.formulation.name}, the model of {self.place(rows[0])}"
                raise InputError(f"{whose}: {error}") from None
        return kinds

    def _columns_for(self, source: ModelSource, chunk: Chunk, taken: set[str]) -> list[str]:
        """Without the columns that are there for other models: those empty in all these rows."""
        ours = match_columns(self.table.columns, source.names)
        blank = [c for c in self.table.columns if not any(self.table.texts(chunk, c))]
        if unused := [name for name, column in ours.items() if column in blank]:
            model = source.formulation.name if source.formulation else "the model"
            note = f"No row of {model} has a value for {', '.join(unused)}, so no column sets it."
            self.notes += [] if note in self.notes else [note]
        theirs = match_columns(self.table.columns, taken.difference(source.names, self._words))
        hidden = {*theirs.values(), *(ours[name] for name in unused)}
        return [column for column in self.table.columns if column not in hidden]

    def _kind(self, source: ModelSource, table: Table, chunk: Chunk, rows: Ints) -> Kind:
        free = [c for c in table.columns if not match_columns([c], source.names)]
        extras = list(match_columns(free, self._words))
        for _ in range(2):
            template = Template.of(source, extras, self.statements)
            instances = Instances(template, table, alike=True)
            # A name that the model has itself is the model's, whatever the columns are called.
            extras = [name for name in extras if name in instances.prototype.problem.parameters]
            if len(extras) == len(template.extras):
                break
        groups, invalid = instances.read(chunk)
        self._faults = {int(rows[at]): text for at, text in invalid.items()} | self._faults
        placed = [replace(group, positions=rows[group.positions]) for group in groups]
        return Kind(template, instances, [group for group in placed if len(group.positions)])

    def _refuse_faults(self) -> None:
        if not self._faults:
            return
        lines = [self._faults[row] for row in sorted(self._faults)[:_FAULTS_SHOWN]]
        if more := len(self._faults) - len(lines):
            lines.append(f"and {more:,} more")
        why = "Nothing is solved, since leaving an asset out would change the others' answers."
        raise InputError("\n".join([f"{self.table.name} has invalid rows. {why}", *lines]))


def _wrong_size(table: Table) -> InputError:
    return InputError(
        f"{table.name} must have from 1 to {MOST_ASSETS:,} rows. A column 'count' lets one row "
        "stand for many identical units."
    )
