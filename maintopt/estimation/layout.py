"""The options for reading records, and which columns of a table they lead to."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from maintopt.data.columns import column_key, match_columns
from maintopt.errors import InputError, option, quote, unknown
from maintopt.estimation.events import plain, plain_words
from maintopt.estimation.histories import FAILURE, PM, REPLACEMENT, SIGHTING

# A column with one of these names needs no option.
_USUAL = ("time", "date", "installed", "removed", "event", "censored", "entry", "after", "count")
_FOR_LIVES = ("after", "suspension_times", "suspension_count")
ROLES = (*_USUAL, "asset", "mode", "suspension_times", "suspension_count")
# Given as a column's name, this says that the table has no such column.
ABSENT = "none"
EVENT_OPTIONS = {"failed": FAILURE, "planned": PM, "replaced": REPLACEMENT, "ignored": SIGHTING}

_DATES = ("installed", "removed", "date")
# Ways to give the same thing. Naming a column for one puts the others out of use.
_RIVALS = {
    "time": _DATES,
    **dict.fromkeys(_DATES, ("time",)),
    "event": ("censored",),
    "censored": ("event",),
}
# Pairs of roles that one column can have.
_SHARED = ({"by", "asset"}, {"mode", "event"})
_ORDER_TYPES = [f"{of} type" for of in ("order", "work order", "wo", "work", "job", "event")]
_ORDER_TYPES += ["maintenance type", "type of work"]


def flag(name: str, value: str = "") -> str:
    """An option of `fit` by its keyword, as a message shows it."""
    shown = option(name.replace("_", "-"), value)
    return shown if value else shown.removesuffix("=")


@dataclass(frozen=True)
class Layout:
    """The options of `fit`, as text.

    `columns` gives the header of each role that has another name, and `words` the values of the
    event column that each of `EVENT_OPTIONS` names.
    """

    columns: Mapping[str, str]
    words: Mapping[str, list[str]] = field(default_factory=dict)
    by: str | None = None
    as_of: str | None = None
    unit: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    repair: str | None = None
    pm: str | None = None
    shape: str | None = None

    @classmethod
    def of(cls, options: Mapping[str, object]) -> "Layout":
        """From options by name, as the command line and `fit` take them."""
        given = {name: value for name, value in options.items() if value is not None}
        known = [*ROLES, *EVENT_OPTIONS, *list(cls.__dataclass_fields__)[2:]]
        for name in given:
            if name not in known:
                raise unknown("option for records", name, known)
        words = {name: _listed(name, given.pop(name)) for name in EVENT_OPTIONS if name in given}
        texts = {name: str(value) for name, value in given.items()}
        columns = {role: texts.pop(role) for role in ROLES if role in texts}
        return cls(columns, words, **texts)

    @property
    def named(self) -> dict[str, str]:
        return {role: name for role, name in self.columns.items() if name != ABSENT}

    @property
    def named_events(self) -> dict[str, int]:
        """The event that the user gave to each plain value."""
        names: dict[str, str] = {}
        for name, words in self.words.items():
            for word in plain_words(words):
                if names.setdefault(word, name) != name:
                    raise InputError(f"{quote(word)} cannot be both {names[word]} and {name}")
        return {word: EVENT_OPTIONS[name] for word, name in names.items()}

    @property
    def sought(self) -> dict[str, str]:
        """The header to look for, by role."""
        unused = {rival for role in self.named for rival in _RIVALS.get(role, ())}
        taken = {column_key(name) for name in (*self.named.values(), self.by or "")}
        usual = [role for role in _USUAL if role not in {*self.columns, *unused, *taken}]
        return {role: role for role in usual} | self.named

    def is_history(self, found: Mapping[str, str]) -> bool:
        return bool({"asset", "date"} & set(found) or self.repair or self.pm)

    def find(self, name: str, frame: pl.DataFrame) -> dict[str, str]:
        """The column for each role that the table called `name` has, with the classes as `by`."""
        named = self.named | ({"by": self.by} if self.by is not None else {})
        found: dict[str, str] = {}
        for role, header in (self.sought | named).items():
            if column := match_columns(frame.columns, [header]).get(header):
                twins = [other for other in found if found[other] == column]
                if twins and {role, *twins} not in _SHARED:
                    raise InputError(f"column {quote(column)} cannot be both {twins[0]} and {role}")
                found[role] = column
            elif role in named:
                raise InputError(
                    f"{name}: {flag(role, quote(header))}: "
                    f"{unknown('column', header, frame.columns)}"
                )
        if "time" in found:
            if dated := [role for role in _DATES if role in named]:
                raise InputError(f"give {flag('time')} or {flag(dated[0])}, not both")
            found = {role: column for role, column in found.items() if role not in _DATES}
        elif {"installed", "removed"} <= set(found) and not {"asset", "date"} & set(named):
            found.pop("date", None)
        elif "date" in found and "asset" not in self.columns:
            found |= match_columns(frame.columns, ["asset"])
        if {"event", "censored"} <= set(found):
            raise InputError(
                f"{name} has both {quote(found['event'])} and {quote(found['censored'])}. Say "
                f"which to read, with {flag('event', 'COLUMN')} or {flag('censored', 'COLUMN')}."
            )
        self._check_ages(name, frame.columns, found)
        if not {"event", "censored"} & {*found, *self.columns}:
            found |= self._event_column(frame, found)
        self._check_options(name, found)
        return {role: found[role] for role in (*ROLES, "by") if role in found}

    def _event_column(self, frame: pl.DataFrame, found: Mapping[str, str]) -> dict[str, str]:
        """The one column that holds the values named, or in a history the type of a work order."""
        spare = [c for c in frame.columns if c not in found.values() or c == found.get("mode")]
        if words := set(self.named_events):
            spare = [c for c in spare if words & set(plain(frame[c].unique()))]
        else:
            spare = list(match_columns(spare, _ORDER_TYPES).values()) * self.is_history(found)
        return {"event": spare[0]} if len(spare) == 1 else {}

    def _check_ages(self, name: str, columns: list[str], found: Mapping[str, str]) -> None:
        dated_log = "date" in found and ("asset" in {*found, *self.columns} or self.repair)
        if "time" in found:
            for setting in ("as_of", "unit", "date_order"):
                if getattr(self, setting) is not None:
                    raise InputError(
                        f"{flag(setting)} is for dates, and the ages are read from column "
                        f"{quote(found['time'])}. For dates, give {flag('installed', 'COLUMN')}, "
                        f"or in a history {flag('date', 'COLUMN')}."
                    )
        elif not (dated_log or "date" in self.named) and (
            self.is_history(found) or not {"installed", "removed"} <= set(found)
        ):
            ages = "the dates of a history with " + flag("date", "COLUMN")
            raise InputError(
                f"{name} has no column 'time', and no dates in both 'installed' and 'removed', or "
                f"in 'date' beside 'asset'. Its columns are {quote(columns, 200)}. Name the ages "
                f"with {flag('time', 'COLUMN')}, the dates of lives with "
                f"{flag('installed', 'COLUMN')} and {flag('removed', 'COLUMN')}, or {ages} and "
                f"{flag('asset', 'COLUMN')}."
            )

    def _check_options(self, name: str, found: Mapping[str, str]) -> None:
        if self.words and not {"event", "censored"} & set(found):
            raise InputError(
                f"{name}: {flag(next(iter(self.words)))} names values of the event column. Say "
                f"which column that is, with {flag('event', 'COLUMN')}."
            )
        if {"by", "mode"} <= set(found):
            raise InputError(f"give {flag('by')} or {flag('mode')}, not both")
        if self.is_history(found):
            for role in set(_FOR_LIVES) & set(found):
                raise InputError(
                    f"{name}: column {quote(found[role])} is read as {role}, which a history "
                    f"cannot have. Leave it out with {flag(role, ABSENT)}."
                )
        elif for_histories := sorted(set(self.words) - {"failed"}):
            raise InputError(
                f"{flag(for_histories[0])} is for repair histories, so name the column of assets "
                f"with {flag('asset', 'COLUMN')}. For lives, give only {flag('failed')}."
            )
        elif "time" not in found and (extra := set(_FOR_LIVES[1:]) & set(found)):
            raise InputError(f"{flag(extra.pop())} goes with ages, and not with dates")


def _listed(name: str, given: object) -> list[str]:
    """Values apart by commas, or in Python a list, whose members may hold commas."""
    several = given if isinstance(given, list | tuple | set) else str(given).split(",")
    if not (words := [text for word in several if (text := str(word).strip())]):
        raise InputError(f"{flag(name)} needs a value of the event column")
    return words
