"""The table of a model with many components: a row for each, with its lifetime and its costs."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import PlainSerializer, PlainValidator

from maintopt.data.columns import column_key, match_columns, near_misses
from maintopt.errors import InputError, quote

if TYPE_CHECKING:
    from maintopt.data.tables import Table

MOST_COMPONENTS = 20_000
NAME = "component"
NUMBERS = (
    *("shape", "scale", "location", "pm_cost", "repair_cost"),
    *("age", "max_age", "pm_hours"),
)
COLUMNS = (NAME, "lifetime", *NUMBERS)
_POSITIVE = ("shape", "scale", "max_age")
_OTHER_NAMES = ("name", "part", "item", "asset", "tag", "id")
_LARGEST, _FAULTS_SHOWN = 1e60, 10

EXAMPLE = [
    [NAME, "shape", "scale", "pm_cost", "repair_cost", "age", "pm_hours"],
    ["filter", 2.5, 6, 40, 200, 2, 2],
    ["seal", 3, 10, 90, 350, 0, 4],
    ["belt", 1.8, 14, 60, 150, 9, 3],
    ["bearing", 2.2, 20, 150, 500, 5, 6],
    ["gearbox", 3.5, 30, 300, 900, 20, 10],
    ["motor", 2, 45, 120, 400, 12, 5],
]


@dataclass(frozen=True, eq=False)
class Components:
    """A table as it was read. Each row holds its cells that are not empty, by column.

    `places` name the rows for messages, and `notes` say how the table was read.
    """

    rows: Sequence[Mapping[str, Any]]
    source: str
    places: Sequence[str]
    notes: Sequence[str]

    @cached_property
    def cells(self) -> list[list[Any]]:
        """A header and the rows, as JSON and TOML hold them."""
        header = [name for name in COLUMNS if any(name in row for row in self.rows)]
        return [list(header), *([row.get(name) for name in header] for row in self.rows)]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Components) and self.rows == other.rows

    def __hash__(self) -> int:
        return hash(repr(self))

    def __repr__(self) -> str:
        return repr(self.cells)

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def each(self, convert: Callable[[Mapping[str, Any]], Any]) -> list[Any]:
        """`convert` of every row. If it refuses any, so is the table."""
        converted, faults = [], []
        for place, row in zip(self.places, self.rows, strict=True):
            try:
                converted.append(convert(row))
            except InputError as error:
                faults.append(f"{place} ({quote(row[NAME], 40)}): {error}")
        _refuse(self.source, faults)
        return converted


def read_components(given: object, **reading: str) -> Components:
    """From a file's name, a frame, a dict of columns, or a list of rows under their header."""
    if isinstance(given, Components):
        return given
    from maintopt.data.frames import as_table
    from maintopt.data.tables import open_table

    if isinstance(given, str | Path):
        with open_table(given, expected=COLUMNS, **reading) as table:
            return _read(table)
    if isinstance(given, list | tuple):
        given = _columns_of(given)
    return _read(as_table(given, COLUMNS))


ComponentTable = Annotated[
    Any, PlainValidator(read_components), PlainSerializer(lambda table: table.cells)
]


def _columns_of(rows: Sequence[Any]) -> dict[str, list[Any]]:
    if rows and all(isinstance(row, Mapping) for row in rows):
        header = list(dict.fromkeys(key for row in rows for key in row))
        return {str(key): [row.get(key) for row in rows] for key in header}
    if len(rows) < 2 or not all(isinstance(row, list | tuple) for row in rows):
        raise InputError(f"components must be a table with at least one row, not {quote(rows)}")
    for count, row in enumerate(rows[1:], start=1):
        if len(row) != len(rows[0]):
            raise InputError(f"components: row {count} has {len(row)} cells, not {len(rows[0])}")
    if len(set(map(str, rows[0]))) < len(rows[0]):
        raise InputError(f"components: a column is named twice in {quote(rows[0])}")
    return {str(name): list(cells) for name, *cells in zip(*rows, strict=True)}


def _read(table: "Table") -> Components:
    chunks = table.chunks(MOST_COMPONENTS)
    if (chunk := next(chunks, None)) is None or not len(chunk):
        raise InputError(f"{table.name} has no components")
    if next(chunks, None) is not None:
        raise InputError(
            f"{table.name} has about {table.row_estimate:,} components, and the limit is "
            f"{MOST_COMPONENTS:,}"
        )
    columns, notes = _matched(table)
    places = [f"{table.unit} {line}" for line in chunk.lines.tolist()]
    rows: list[dict[str, Any]] = [{} for _ in places]
    faults = dict(chunk.faults)
    for name, column in columns.items():
        texts = table.texts(chunk, column)
        numbers, refused = table.numbers(chunk, column) if name in NUMBERS else (None, {})
        for at, text in enumerate(texts):
            if text is None or (at in refused and text.lower() in ("none", "null")):
                continue
            if numbers is None:
                rows[at][name] = text
            elif at in refused:
                faults.setdefault(at, refused[at])
            elif rule := _broken_rule(name, value := float(numbers[at])):
                faults.setdefault(at, f"{places[at]}, column {quote(column)}: {rule}, not {text}")
            else:
                rows[at][name] = value
    for at, cause in _name(rows, places, columns.get(NAME)):
        faults.setdefault(at, cause)
    _refuse(table.name, [faults[at] for at in sorted(faults)])
    return Components(rows, table.name, places, [*table.notes, *notes])


def _matched(table: "Table") -> tuple[dict[str, str], list[str]]:
    """The column of each name. One that is nearly a name would otherwise be ignored in silence."""
    columns = match_columns(table.columns, COLUMNS)
    for column, name in near_misses(table.columns, COLUMNS[1:]).items():
        raise InputError(
            f"{table.name}: column {quote(column)} is not one that is read. Did you mean "
            f"'{name}'? Rename it."
        )
    if not columns.keys() - {NAME}:
        raise InputError(
            f"{table.name}: no column describes a component. The columns are "
            f"{quote(table.columns, 200)}, and those that are read are {', '.join(COLUMNS)}."
        )
    others = [column for column in table.columns if column not in columns.values()]
    if NAME not in columns:
        # `fit --by` puts the class first, under the name that it had in the records.
        named = [column for column in others if column_key(column) in _OTHER_NAMES]
        for column in (named + [column for column in table.columns[:1] if column in others])[:1]:
            columns[NAME] = column
    counts = [c for c in others if column_key(c) in ("count", "quantity", "qty")]
    return columns, [f"Each row is one component: column {quote(c)} is not read." for c in counts]


def _broken_rule(name: str, value: float) -> str:
    if name == "max_age" and value == math.inf:
        return f"{name} must be a finite number, or empty for no limit"
    if not (value > 0 if name in _POSITIVE else value >= 0) or value > _LARGEST:
        least = "above 0" if name in _POSITIVE else "at least 0"
        return f"{name} must be {least}" + (f" and at most {_LARGEST:g}" if value > 0 else "")
    return ""


def _name(
    rows: list[dict[str, Any]], places: list[str], column: str | None
) -> Iterator[tuple[int, str]]:
    """Give each row a name that can index a variable, or say why it has none."""
    first: dict[object, str] = {}
    texts = [str(row.get(NAME, "")) for row in rows]
    whole = all(t.isascii() and t.isdigit() and len(t) < 19 and str(int(t)) == t for t in texts)
    for at, (row, text) in enumerate(zip(rows, texts, strict=True)):
        row[NAME] = name = at + 1 if column is None else int(text) if whole else text
        if name == "":
            yield at, f"{places[at]}, column {quote(column)}: the component has no name"
        elif first.setdefault(name, places[at]) != places[at]:
            yield (
                at,
                f"{places[at]}, column {quote(column)}: {quote(name)} is also the name in "
                f"{first[name]}. Each component needs its own"
                + ("" if column_key(str(column)) == NAME else f", in a column '{NAME}'"),
            )


def _refuse(source: str, faults: list[str]) -> None:
    if faults:
        more = [f"and {len(faults) - _FAULTS_SHOWN:,} more"] * (len(faults) > _FAULTS_SHOWN)
        why = "Nothing is solved, since leaving a component out would change the plan."
        raise InputError(
            "\n".join([f"{source} has invalid rows. {why}", *faults[:_FAULTS_SHOWN], *more])
        )
