"""The cells of a table of records, by role. One bad row refuses them all: it would bend the fit."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np
import polars as pl

from maintopt.data.chunks import as_text, group_labels
from maintopt.data.dates import checked_order, order_shown, parse_dates
from maintopt.data.tables import Table
from maintopt.errors import InputError, quote, unknown
from maintopt.estimation.events import meanings, means_no_mode, plain, plain_words
from maintopt.estimation.histories import END, FAILURE, NEW
from maintopt.estimation.layout import Layout, flag
from maintopt.solvers.algebra.operations import Flags, Floats, Ints

DAYS_IN = {"hours": 1 / 24, "days": 1, "weeks": 7, "months": 365.25 / 12, "years": 365.25}
EMPTY = "the cell is empty"

_ROWS_NAMED, _VALUES_NAMED = 10, 8
_ALL_ROWS = 1 << 62
# Within these, a ratio or a product of any two numbers is still a number.
_LEAST_AGE, _MOST_AGE, _MOST_UNITS = 1e-100, 1e100, 1e15
_DEAD_ON_ARRIVAL = (
    "is a failure at age 0, which no lifetime here can give. Leave out units that were dead on "
    "arrival, or give the age more exactly"
)


class Cells:
    """A table's rows, read column by column, with what is wrong in any of them.

    `advice` follows the list of bad rows, and `failed_values` are those read as a failure.
    """

    def __init__(self, table: Table, layout: Layout) -> None:
        self.table, self.layout = table, layout
        self.rows = next(table.chunks(_ALL_ROWS))
        self.columns = layout.find(table.name, self.rows.frame)
        self.is_history = layout.is_history(self.columns)
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.advice: list[str] = []
        self.failed_values: list[str] = []
        self._faults = dict(self.rows.faults)

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def __getitem__(self, role: str) -> pl.Series:
        return self.rows.frame[self.columns[role]]

    @property
    def unused(self) -> list[str]:
        return [column for column in self.table.columns if column not in self.columns.values()]

    @property
    def event_role(self) -> str | None:
        return next((role for role in ("event", "censored", "mode") if role in self), None)

    def place(self, row: int) -> str:
        return f"{self.table.unit} {self.rows.lines[row]}"

    def blank(self, role: str) -> Flags:
        return is_blank(self[role])

    def numbers(
        self, role: str, default: float = np.nan, blank: bool = False, skipped: Flags | bool = False
    ) -> Floats:
        """`default` stands for a missing column, for rows `skipped`, and for a `blank`."""
        if role not in self:
            return np.full(len(self), default, dtype=float)
        allowed = (self.blank(role) if blank else np.zeros(len(self), dtype=bool)) | skipped
        values, messages = self.table.numbers(self.rows, self.columns[role])
        values[allowed] = default
        self._faults = {at: text for at, text in messages.items() if not allowed[at]} | self._faults
        return values

    def counts(self, role: str, default: float, blank: bool = False) -> Floats:
        count = self.numbers(role, default, blank)
        whole = (count >= 0) & (count == np.floor(count)) & (count <= _MOST_UNITS)
        self.refuse(~whole, role, "is not a whole number of units, from 0 to 1e15")
        return count

    def check_ages(self, role: str, ages: Floats, failed: Flags | bool) -> None:
        self.refuse(ages < 0, role, "is negative, and an age cannot be")
        extreme = (ages > _MOST_AGE) | ((ages > 0) & (ages < _LEAST_AGE))
        self.refuse(extreme, role, f"is not an age from {_LEAST_AGE:g} to {_MOST_AGE:g}")
        self.refuse(failed & (ages == 0), role, _DEAD_ON_ARRIVAL)

    def labels(self, role: str, needed: Flags | bool = True, cause: str = EMPTY) -> pl.Series:
        """Names, with each one's spellings merged."""
        self.refuse_plainly(self.blank(role) & needed, role, cause)
        if (cells := self[role]).dtype.is_numeric():
            return cells
        cells, notes = group_labels(cells)
        self.notes += [note for note in notes if note not in self.notes]
        return cells

    def events(self) -> Ints | None:
        """What happened in each row, or None if no column says."""
        if (role := self.event_role) is None:
            return None
        texts = as_text(self[role]).fill_null("")
        distinct = texts.unique(maintain_order=True)
        plains, named = plain(distinct).to_list(), self.layout.named_events
        if role == "mode":
            known = {text: END if means_no_mode(text) else FAILURE for text in plains}
        else:
            known = meanings(set(plains), named, censored=role == "censored")
            self._check_named(role, set(plains))
        if self.is_history and role != "mode":
            known.pop("", None)
        elif not self.is_history:
            known = {text: event for text, event in known.items() if event != NEW or named}
        codes = [known.get(text, -1) for text in plains]
        events: Ints = texts.replace_strict(distinct, codes, return_dtype=pl.Int64).to_numpy()
        failing = [text for text, code in zip(distinct, codes, strict=True) if code == FAILURE]
        self.failed_values = sorted({text.strip() for text in failing})
        if -1 in codes:
            self._refuse_unknown(role, events < 0, ambiguous={"f", "t"} <= set(plains))
        return events

    def _check_named(self, role: str, present: set[str]) -> None:
        for name, words in self.layout.words.items():
            pairs = zip(words, plain_words(words), strict=True)
            if absent := [word for word, text in pairs if text not in present]:
                cause = (
                    f"{flag(name, quote(','.join(words)))}: no row has {quote(absent[0])} in "
                    f"column {quote(self.columns[role])}, which holds {tally(self[role])}."
                )
                if name == "failed" and absent == words and self.layout.shape is None:
                    raise InputError(f"{self.table.name}: {cause}")
                self.warnings.append(cause)

    def _refuse_unknown(self, role: str, rows: Flags, ambiguous: bool) -> None:
        blank = self.blank(role)
        self.refuse_plainly(rows & blank, role, EMPTY)
        if ambiguous:
            either = (plain(self[role]) == "f").to_numpy()
            self.refuse(rows & either, role, "could be failed or false, beside both T and words")
        self.refuse(rows, role, "is none of the usual words for an event, such as F, S, 1 or 0")
        if (rows & ~blank).any():
            self.advise_on_events(role)

    def advise_on_events(self, role: str) -> None:
        rest = "Every other value then means a unit that had not failed."
        if self.is_history:
            rest = (
                f"Name preventive work with {flag('planned', 'WORD')}, a planned renewal with "
                f"{flag('replaced', 'WORD')}, and work that changes nothing with "
                f"{flag('ignored', 'WORD')}. Every other value ends the observation of its asset."
            )
        self.advice.append(
            f"Column {quote(self.columns[role])} holds {tally(self[role])}. Name the values that "
            f"mean a failure with {flag('failed', 'WORD,WORD')}. {rest}"
        )

    def modes(self, failed: Flags) -> pl.Series | None:
        """The mode of each failure, as text, and null in the other rows."""
        if "mode" not in self:
            return None
        cause = "the unit failed, but the cell is empty. Write 'unknown' if the mode is not known"
        labels = as_text(self.labels("mode", failed, cause))
        return labels.scatter(np.flatnonzero(~failed), None)

    def dates(self, roles: Iterable[str]) -> tuple[dict[str, Floats], float | None]:
        """In days, those of these columns that hold dates, and the date on which records end."""
        roles = [r for r in roles if r in self and (r not in ("entry", "after") or self._dated(r))]
        order = checked_order(self.layout.date_order) or order_shown(self[role] for role in roles)
        dates = {}
        for role in roles:
            dates[role], causes = parse_dates(self[role], order)
            if role == "after":  # 0 is left censoring, among dates too.
                zeros = np.flatnonzero((plain(self[role]) == "0").to_numpy())
                dates[role][zeros] = -np.inf
                causes = {at: causes[at] for at in causes.keys() - set(zeros.tolist())}
            self.add(role, causes)
        if self.layout.as_of is None:
            return dates, None
        given = pl.Series([self.layout.as_of])
        days, causes = parse_dates(given, order or order_shown([given]))
        if np.isnan(days[0]):
            raise InputError(f"{flag('as_of')}: {causes.get(0, 'the date is empty')}")
        for role in {"installed", "removed", "date"} & set(dates):
            # The records end with that day, at whatever hour.
            late = dates[role] >= days[0] + 1 if days[0] % 1 == 0 else dates[role] > days[0]
            self.refuse(late, role, f"is after the end of the records, {flag('as_of', given[0])}")
        return dates, float(days[0])

    def _dated(self, role: str) -> bool:
        return any(np.isfinite(parse_dates(self[role], way)[0]).any() for way in ("dmy", "mdy"))

    def time_unit(self) -> str:
        unit = (self.layout.unit or "days").lower().removesuffix("s") + "s"
        if unit not in DAYS_IN:
            raise unknown("unit", str(self.layout.unit), DAYS_IN)
        self.notes.append(f"Ages are in {unit}.")
        return unit

    def refuse(self, rows: Flags, role: str, cause: str | Callable[[int], str]) -> None:
        """Mark rows as bad, each with its cell and then the `cause`."""
        if role in self and (bad := np.flatnonzero(rows)).size:
            cells = zip(bad.tolist(), as_text(self[role].gather(bad)), strict=True)
            why = (lambda _: cause) if isinstance(cause, str) else cause
            self.add(role, {at: f"{quote(text)} {why(at)}" for at, text in cells})

    def refuse_plainly(self, rows: Flags, role: str, cause: str) -> None:
        self.add(role, dict.fromkeys(np.flatnonzero(rows).tolist(), cause))

    def add(self, role: str, causes: Mapping[int, str]) -> None:
        for at, cause in causes.items():
            self._faults.setdefault(
                at, f"{self.place(at)}, column {quote(self.columns[role])}: {cause}"
            )

    def raise_faults(self) -> None:
        if not self._faults:
            return
        named = [self._faults[at] for at in sorted(self._faults)[:_ROWS_NAMED]]
        text = f"{self.table.name}, {named[0]}"
        if len(named) > 1:
            more = len(self._faults) - len(named)
            heading = f"{self.table.name} has {len(self._faults):,} bad rows:"
            text = "\n  ".join([heading, *named, *[f"and {more:,} more"] * bool(more)])
        raise InputError("\n".join([text, *self.advice]))


def is_blank(cells: pl.Series) -> Flags:
    if cells.dtype.is_float():
        return cells.is_nan().fill_null(True).to_numpy()
    if cells.dtype.is_numeric():
        return cells.is_null().to_numpy()
    return (as_text(cells).str.strip_chars() == "").fill_null(True).to_numpy()


def tally(cells: pl.Series) -> str:
    """A column's commonest values, each with its number of rows."""
    texts = as_text(cells).fill_null("").str.strip_chars().alias("value").to_frame()
    counts = texts.group_by("value", maintain_order=True).len()
    rows = counts.sort("len", descending=True, maintain_order=True).rows()
    said = [f"{quote(text, 30)} in {plural(count, 'row')}" for text, count in rows[:_VALUES_NAMED]]
    more = len(rows) - len(said)
    return ", ".join(said) + (f" and {plural(more, 'more value')}" if more else "")


def plural(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"
