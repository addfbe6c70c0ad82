"""The runs that a component can make between the periods of a calendar, and their failures."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from maintopt.annotations import Annotations
from maintopt.errors import InputError, quote
from maintopt.formulations.components import NAME, Components
from maintopt.formulations.lifetimes.tables import Floats
from maintopt.formulations.multi_component import Part, parts_of

# With the solver's own share, this many take about 4 GB.
MOST_RUNS = 500_000
# A coefficient above this would swamp the others in a solver's arithmetic.
MOST_FAILURES = 1e9
_LAST_PERIOD = 100_000
_RANGE = re.compile(r"(\d{1,9})(?:\.0*)?(?:\s*(?:-|–|:|\.\.|to)\s*(\d{1,9}))?")


def _periods(given: object) -> list[int] | None:
    """From whole numbers, and from text such as `3,10-15`."""
    if given is None or str(given).strip().lower() in ("none", "null", "", "[]"):
        return None
    items = given if isinstance(given, list | tuple | range | set | frozenset) else [given]
    periods: set[int] = set()
    for text in (t for item in items for t in re.split("[,;]", str(item).strip("[] ").rstrip(","))):
        found = _RANGE.fullmatch(text.strip())
        first, last = (int(found[1]), int(found[2] or found[1])) if found else (0, 0)
        if not 1 <= first <= last <= _LAST_PERIOD:
            raise InputError(
                f"closed must list periods from 1 on, as in 3,10-15, not {quote(text.strip())}"
            )
        periods.update(range(first, last + 1))
    return sorted(periods) or None


Periods = Annotated[Any, PlainValidator(_periods)]


@dataclass(frozen=True)
class Runs:
    """A component's expected failures by the length of a run, as far as it may run.

    The `first` run starts at period 0 from today's age, and each `later` one from new.
    """

    part: Part
    end: int
    first: Floats
    later: Floats

    @property
    def first_reach(self) -> int:
        return len(self.first) - 1

    def ends(self, start: int) -> range:
        reach = len(self.later if start else self.first) - 1
        return range(start + 1, min(start + reach, self.end) + 1)

    def beginnings(self, end: int) -> list[int]:
        return [0] * (end <= self.first_reach) + list(range(max(1, end - len(self.later) + 1), end))

    def arcs(self) -> Iterator[tuple[int, int, float]]:
        """The start, the end and the failures of every run."""
        first, later = self.first.tolist(), self.later.tolist()
        for start in range(self.end):
            for end in self.ends(start):
                yield start, end, later[end - start] if start else first[end]


def checked_runs(
    table: Components, given: Mapping[str, Any], about: Annotations
) -> dict[str | int, Runs]:
    """Each component's runs. Rows that no calendar can serve, and too many runs, are refused."""
    end, hours = given["horizon"], given["stop_hours"]
    parts = {part.name: part for part in parts_of(table, given, costs_only=True)}
    _check_size(list(parts.values()), end)
    if hours is not None and all(part.pm_hours is None for part in parts.values()):
        raise InputError(f"stop_hours needs a column pm_hours, and {table.source} has none")
    runs: list[Runs] = table.each(lambda row: _runs(parts[row[NAME]], end, hours))
    if late := [t for t in given["closed"] or () if t > end]:
        about.note(f"closed lists periods from {late[0]} on, which lie beyond the horizon.")
    if cut := [each.part.name for each in runs if each.first_reach < _reach(each.part, end)]:
        about.note(
            f"A run with more than {MOST_FAILURES:,.0f} expected failures is not allowed, which "
            f"limits the age of {quote(cut[0])}{' and others' * (len(cut) > 1)}."
        )
    return {each.part.name: each for each in runs}


def _reach(part: Part, end: int, *, new: bool = False) -> int:
    """The most periods that a run can last within the life limit."""
    left = part.max_age * (1 + 1e-12) - (0 if new else part.age)
    return math.floor(min(end - new, left))


def _check_size(parts: list[Part], end: int) -> None:
    reaches = [max(_reach(part, end, new=True), 1) for part in parts]
    size = sum(end + reach * (end - 1) - reach * (reach - 1) // 2 for reach in reaches)
    if size > MOST_RUNS:
        raise InputError(
            f"the calendar is too large to build: {len(parts):,} components over {end:,} periods "
            f"have {size:,} possible runs from one replacement to the next, and the limit is "
            f"{MOST_RUNS:,}. Use fewer and longer periods, or give the components a max_age."
        )


def _runs(part: Part, end: int, stop_hours: float | None) -> Runs:
    if stop_hours is not None and part.pm_hours is None:
        raise InputError("there is no value for pm_hours, which stop_hours needs")
    if _reach(part, end) < 1:
        raise InputError(
            f"from age {part.age:g} it passes its max_age of {part.max_age:g} before the first "
            "stop, at the end of period 1. If it is replaced now, its age is 0"
        )

    def failures(age: float, reach: int) -> Floats:
        with np.errstate(all="ignore"):
            hazards = part.failures_by(age + np.arange(reach + 1.0))
            counts: Floats = np.maximum(hazards - hazards[0], 0)
        return counts[: int(np.append(counts <= MOST_FAILURES, False).argmin())]

    first, later = failures(part.age, _reach(part, end)), failures(0, _reach(part, end, new=True))
    if min(len(first), len(later)) < 2:
        raise InputError(
            f"it would fail more than {MOST_FAILURES:,.0f} times in one period. Give scale and age "
            "in periods"
        )
    return Runs(part, end, first, later)
