"""Signs, in its header and in its cells, that a column means something to a fit.

A header alone decides little: ids, notes, costs and classes must pass.
"""

import re
import unicodedata
from functools import cached_property

import numpy as np
import polars as pl
from scipy.special import gammaln

from maintopt.data.chunks import as_text
from maintopt.data.columns import column_key, near_misses
from maintopt.data.dates import order_shown, parse_dates
from maintopt.errors import quote
from maintopt.estimation.cells import DAYS_IN, Cells, is_blank
from maintopt.estimation.events import plain
from maintopt.estimation.layout import ABSENT, flag
from maintopt.estimation.records import Records
from maintopt.solvers.algebra.operations import Flags, Floats

# Each pattern must match a whole word of a header.
_HINTS = {
    "event": "status|state|fail(ed|ure)?|outcome|result|category|observed|event|dead|died|death|"
    "broken|delta|cens.*|suspen.*|running|surviv.*|alive|cause|reason|mode",
    "work": "type|typ|kind|code|category|class|activity|action|task|job|work|auftragsart",
    "survivors": "cens.*|suspen.*|surviv(ors?|ed|ing)|unfailed",
    "count": "count|counts|quantity|qty|freq|frequency|multiplicity|anzahl|stück|menge|nombre|"
    "cantidad|数量",
    "several": "number|num|no|nr|n|units|items|pieces|pcs|failures|failed|deaths|weights?|amount",
    "inspection": "inspect.*|insp|check(ed)?|seen|lower|left|visit",
    "earlier": "last|prev(ious)?|prior|from|start(ed)?|begin|since|good|ok|after|low|min",
    "later": "upper|right|found",
    "entry": "entry|entered|entryage|entrytime|trunc.*",
    "installed": "install.*|commission.*|built|startup",
    "identifier": "id|serial|sn|tag|asset|system|equipment|equip|sys",
    "machine": "unit|machine|pump|engine|motor|vehicle|truck|car|bus|aircraft|plane|turbine|"
    "compressor|generator|transformer|valve|fan|device|item|loco.*|ship|crane|robot|server|anlage",
    "part": "part|component|subsystem|assembly",
    "mode": "cause|fault|defect|mechanism|reason|failure|fail",
    "class": "type|class|kind|group|category|model|make|brand|supplier|vendor|manufacturer|site|"
    "plant|location|region|area|line|batch|lot|origin|material|design|shift|operator|technician|"
    "crew|mode|cause|reason|part|component|version|size|grade|treatment|condition|test",
    "ordinary": "costs?|price|eur|usd|gbp|value|notes?|comments?|remarks?|description|year|month|"
    "temp.*|volt.*|load|stress|pressure|speed|rpm|level|kg|kw|downtime|duration|labou?r|order|wo|"
    "repairs|overhauls|services|inspections|starts|cycles|stages|row|index",
}
_TIME_UNITS = {*DAYS_IN, "h", "d", "hr", "hrs", "km", "miles", "cycles"}


class Column:
    """A column that no option names."""

    def __init__(self, cells: Cells, name: str) -> None:
        self.name, self.values, self._cells = name, cells.rows.frame[name], cells
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
        self.words = re.findall(r"[^\W\d_]+", spaced.casefold().replace("#", " number "))
        self.key = column_key(name)

    def hints(self, *topics: str) -> bool:
        return any(re.fullmatch(_HINTS[topic], word) for topic in topics for word in self.words)

    def give(self, role: str) -> str:
        return flag(role, quote(self.name))

    def either(self, role: str) -> str:
        return f"If it is, give {self.give(role)}; if not, give {flag(role, ABSENT)}."

    def misspells(self, role: str) -> bool:
        return bool(near_misses([self.name], [role]))

    @cached_property
    def blank(self) -> Flags:
        return is_blank(self.values)

    @cached_property
    def distinct(self) -> pl.Series:
        return as_text(self.values.unique(maintain_order=True)).fill_null("")

    @cached_property
    def texts(self) -> pl.Series:
        """The plain form of each of the `distinct` cells."""
        return plain(self.distinct)

    def rows_with(self, chosen: pl.Series) -> Flags:
        """The rows that hold those of the `distinct` cells that are `chosen`."""
        return (
            as_text(self.values)
            .fill_null("")
            .is_in(self.distinct.filter(chosen).implode())
            .to_numpy()
        )

    @cached_property
    def numbers(self) -> Floats | None:
        """NaN in the empty cells. None unless every other cell is a number."""
        values = self.values
        if self.blank.all() or values.dtype.is_temporal() or values.dtype == pl.Boolean:
            return None
        if not values.dtype.is_numeric():
            filled = as_text(values.filter(~self.blank))
            if not filled.head(50).str.contains(r"^\W*\d[\d.,'\s]*(?:[eE][+-]?\d+)?$").all():
                return None
            # The table's own rules cost a pass over the file, which plain digits do not need.
            if not filled.str.contains(r"^\d+(\.(\d\d?|\d{4,}))?$").all():
                numbers = self._cells.table.numbers(self._cells.rows, self.name)[0]
                return None if np.isnan(numbers[~self.blank]).any() else numbers
        return values.cast(pl.Float64, strict=False).to_numpy()

    @cached_property
    def dates(self) -> Floats | None:
        if self.numbers is not None or self.blank.all():
            return None
        days, causes = parse_dates(self.values, order_shown([self.values]) or "dmy")
        return None if len(causes) > (~self.blank).sum() / 2 else days

    @property
    def is_unique(self) -> bool:
        return len(self.distinct) == len(self.values)

    @property
    def names_single_units(self) -> bool:
        named = self.hints("identifier", "machine") and not self.hints("ordinary", "count")
        return named and self.is_unique and (self.numbers is None or not self.hints("several"))


def holds_counts(column: Column, lives: Records, grouped: bool) -> bool:
    """`grouped` is false if another column shows that each row is one unit."""
    if (numbers := column.numbers) is None:
        return column.key in ("quantity", "qty", "frequency", "freq")
    filled = numbers[~column.blank]
    if (
        (filled == 1).all()
        or not (0 <= filled.min() <= filled.max() < np.inf)
        or (filled != np.floor(filled)).any()
    ):
        return False
    if column.hints("ordinary", "earlier"):
        return False
    if column.hints("count") or column.misspells("count"):
        return True
    # A running number or a serial number.
    serial = column.is_unique and (np.ptp(filled) == len(filled) - 1 or filled.min() > 50)
    if not grouped or serial or column.hints("class") or "id" in column.words:
        return False
    if column.hints("several"):
        # Only a life table has rows for no unit.
        if not filled.all() and not {"failures", "failed", "deaths"} & set(column.words):
            return False
        return not column.hints("identifier", "machine") and (
            "weight" not in column.words or filled.min() <= 2
        )
    # A few failures in each row, beside a crowd of survivors.
    few, many = numbers[lives.failed], numbers[~lives.failed]
    if column.blank.any() or not (few.size and many.size) or column.hints("identifier", "machine"):
        return False
    once = len(np.unique(lives.time * np.where(lives.failed, 1, -1))) == len(numbers)
    return bool(once and np.median(few) <= 10 and few.min() >= 1 and many.max() >= 3 * few.max())


def holds_earlier_ages(column: Column, lives: Records) -> bool:
    """Whether it could be when each unit was last seen working, or first seen."""
    if (ages := column.numbers) is None or column.hints("ordinary") or (ages > lives.time).any():
        return False
    below = lives.failed & (ages < lives.time)
    if not below.any() or (ages < 0).any():
        return False
    if column.hints("inspection"):
        return True
    if not (positive := below & (ages > 0)).any():
        return False
    if column.hints("earlier"):
        # "Previous failures" are small beside the ages.
        bare = all(re.fullmatch(f"{_HINTS['earlier']}|time|age|at", word) for word in column.words)
        return bare or bool(np.median(ages[positive] / lives.time[positive]) > 0.2)
    if column.hints("class", "identifier", "machine", "several") or len(set(ages[positive])) < 2:
        return False
    # Rounds of inspection: each interval begins at the age at which another ends.
    rounds = np.unique(lives.time)
    on_rounds = rounds[np.searchsorted(rounds, lives.time[positive]) - 1] == ages[positive]
    level = ~lives.failed & (ages == lives.time)
    return bool(on_rounds.mean() >= 0.75 or 2 <= level.sum() == (~lives.failed).sum())


def holds_assets(column: Column, lives: Records, as_class: bool = False) -> bool:
    """Whether the rows of each of its values look like the events of one asset, by age."""
    if column.is_unique or column.blank.any() or column.hints("ordinary") or lives.count.max() > 1:
        return False
    if set(column.texts) <= _TIME_UNITS:
        return False
    labelled = bool(column.texts.str.contains(r"\d|^\pL$|\b\pL$").all())
    named = not column.hints("class") and (
        column.hints("identifier") or (column.hints("machine") and labelled)
    )
    time, running = pl.col("time"), ~pl.col("failed")
    rows = {"name": column.values, "time": lives.time, "failed": lives.failed, "entry": lives.entry}
    groups = (
        pl.DataFrame(rows)
        .group_by("name")
        .agg(
            rows=pl.len(),
            rises=(time.diff() >= 0).all(),
            falls=(time.diff() <= 0).all(),
            ends=running.sum(),
            early_end=(running & (time < time.max())).any(),
            # Rows from the previous failure to the next are already a history of minimal repair.
            chained=(pl.col("entry").sort_by(time) >= time.sort().shift()).all(),
        )
    )
    long = groups.filter(pl.col("rows") > 1)
    if long["chained"].all() or groups["early_end"].any() or (groups["ends"] > 1).any():
        return False
    steps, ordered = (long["rows"] - 1).sum(), long["rises"].all() or long["falls"].all()
    closed = (groups["ends"] == 1).all()
    if named:
        return bool((ordered and steps >= 2) or closed)
    if column.hints("class") or len(long) < 2:
        return False
    if closed:
        return bool(steps >= 4)
    # A class in a table that is sorted by age rises too, and so may any column by chance.
    steps_in_table = np.diff(lives.time)
    by_age = (steps_in_table >= 0).all() or (steps_in_table <= 0).all()
    unlikely = gammaln(long["rows"].to_numpy() + 1).sum() > np.log(500)
    return bool(ordered and unlikely and labelled and not (by_age or as_class))
