"""Which columns of a table of records mean what."""

from collections.abc import Mapping
from dataclasses import dataclass

from maintopt.data.columns import column_key, match_columns, near_misses
from maintopt.data.tables import Table
from maintopt.errors import InputError, quote, unknown
from maintopt.estimation.events import looks_like_events

ROLES = ("time", "event", "censored", "entry", "count", "installed", "removed")
# Given as a column's name, this says that the table has no such column.
ABSENT = "none"

# Ways to give the same thing. Naming a column for one puts the others out of use.
_RIVALS = {
    "time": ("installed", "removed"),
    "installed": ("time",),
    "removed": ("time",),
    "event": ("censored",),
    "censored": ("event",),
}
# Headers that are not read unasked, but whose neglect would bend a fit without a sign.
_SUSPECTS = {
    "event": {"status", "state", "failed", "failure", "fail", "outcome", "category", "observed"},
    "censored": {"censor", "censoring", "cens", "suspended", "suspension", "running"},
    "entry": {"entryage", "entrytime", "ageatentry", "truncation"},
    "count": {"quantity", "qty", "frequency", "freq"},
}


@dataclass(frozen=True)
class Layout:
    """How to read records. `columns` gives the header of each role that has another name."""

    columns: Mapping[str, str]
    by: str | None = None
    as_of: str | None = None
    unit: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    @classmethod
    def of(cls, options: Mapping[str, object]) -> "Layout":
        """From options by name, as the command line and `fit` take them."""
        given = {name: value for name, value in options.items() if value is not None}
        settings = [name for name in cls.__dataclass_fields__ if name != "columns"]
        for name in given:
            if name not in (*ROLES, *settings):
                raise unknown("option for records", name, [*ROLES, *settings])
        texts = {name: str(value) for name, value in given.items()}
        columns = {role: texts.pop(role) for role in ROLES if role in texts}
        return cls(columns, **texts)

    @property
    def sought(self) -> dict[str, str]:
        """The header to look for, by role."""
        named = {role: name for role, name in self.columns.items() if name != ABSENT}
        unused = {rival for role in named for rival in _RIVALS.get(role, ())}
        taken = {column_key(name) for name in (*named.values(), self.by or "")}
        usual = [role for role in ROLES if role not in {*self.columns, *unused, *taken}]
        return {role: role for role in usual} | named

    def find(self, table: Table) -> dict[str, str]:
        """The table's column for each role that it has, with the classes under `by`."""
        named = {role: name for role, name in self.columns.items() if name != ABSENT}
        named |= {"by": self.by} if self.by is not None else {}
        found: dict[str, str] = {}
        for role, name in (self.sought | named).items():
            if column := match_columns(table.columns, [name]).get(name):
                if twin := next((other for other in found if found[other] == column), None):
                    raise InputError(f"column {quote(column)} cannot be both {twin} and {role}")
                found[role] = column
            elif role in named:
                raise InputError(
                    f"{table.name}: --{role}: {unknown('column', name, table.columns)}"
                )
        if "time" in found:
            if dated := [role for role in _RIVALS["time"] if role in named]:
                raise InputError(f"give --time or --{dated[0]}, not both")
            found = {role: c for role, c in found.items() if role not in _RIVALS["time"]}
        if {"event", "censored"} <= set(found):
            raise InputError(
                f"{table.name} has both {quote(found['event'])} and {quote(found['censored'])}. "
                "Say which to read, with --event COLUMN or --censored COLUMN."
            )
        self._check_ages(table, found)
        self._check_neglected(table, found)
        return found

    def _check_ages(self, table: Table, found: Mapping[str, str]) -> None:
        if "time" in found:
            for option in ("as_of", "unit", "date_order"):
                if getattr(self, option) is not None:
                    raise InputError(
                        f"--{option.replace('_', '-')} is for dates, and the ages are read from "
                        f"column {quote(found['time'])}. For dates, give --installed COLUMN."
                    )
        elif not {"installed", "removed"} <= set(found):
            raise InputError(
                f"{table.name} has no column 'time', and no dates in both 'installed' and "
                f"'removed'. Its columns are {quote(table.columns, 200)}. Name yours with "
                "--time COLUMN, or with --installed COLUMN and --removed COLUMN."
            )

    def _check_neglected(self, table: Table, found: Mapping[str, str]) -> None:
        settled = {*found, *self.columns}
        if settled & {"event", "censored"}:
            settled |= {"event", "censored"}
        spare = [column for column in table.columns if column not in found.values()]
        missing = [role for role in _SUSPECTS if role not in settled]
        doubts = near_misses(spare, missing)
        for column in spare:
            for role in missing:
                if column_key(column) in _SUSPECTS[role]:
                    doubts[column] = role
        if "event" in missing:
            top = next(table.chunks(1000)).frame
            doubts |= {c: "event" for c in spare if c not in doubts and looks_like_events(top[c])}
        for column, role in doubts.items():
            raise InputError(
                f"{table.name}: column {quote(column)} may be meant as {role}. If it is, give "
                f"--{role} {quote(column)}; if not, give --{role} {ABSENT}."
            )
