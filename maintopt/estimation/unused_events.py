"""Finds an unused column that tells failures from survivors, and says what each reading means."""

import numpy as np
import polars as pl

from maintopt.errors import quote
from maintopt.estimation.cells import plural, tally
from maintopt.estimation.column_signs import Column
from maintopt.estimation.events import TRUTHS, meanings, means_no_mode
from maintopt.estimation.histories import FAILURE
from maintopt.estimation.layout import ABSENT, flag
from maintopt.solvers.algebra.operations import Flags, Floats, Ints

# Headers that are doubted as events whatever their cells hold.
_EVENT_HEADERS = frozenset(
    {"status", "state", "failed", "failure", "fail", "outcome", "category", "observed"}
    | {"censor", "censoring", "cens", "suspended", "suspension", "running"}
)
# Cells that say that a unit did not fail, even among free text.
_SURVIVAL = (
    r"\b(suspended|suspension$|censored|surviv(ed|or|ing)|unfailed|not failed|no failure|"
    r"still (running|working|in service|in use))\b|^(running|alive|in service|pm|planned|"
    r"scheduled|preventat?ive|preventive)( maintenance| replacement| removal)?$"
)


def survivors_in(column: Column) -> Flags:
    return column.rows_with(_says_survived(column))


def _says_survived(column: Column) -> pl.Series:
    """For each distinct cell. A header such as `cause` lets milder words count too."""
    texts = column.texts
    said = texts.str.contains(_SURVIVAL)
    if len(texts) > 1000:
        return said
    present = set(texts)
    known = meanings(present, {})
    if len(known) == len(present - {""}) and FAILURE in known.values():
        return said | pl.Series([known.get(text) != FAILURE for text in texts])
    if column.hints("event"):
        return said | pl.Series([means_no_mode(text) or text == "s" for text in texts])
    return said


def as_events(column: Column, count: Floats, failed: Flags) -> str | None:
    def failures(rows: Flags) -> str:
        return plural(np.nansum(count[rows]), "failure")

    headed = column.key in _EVENT_HEADERS or any(map(column.misspells, ("event", "censored")))
    if len(column.distinct) > 1000 and column.numbers is not None:
        return None
    texts, start = column.texts, "may be meant as event."
    present = set(texts) - {""} if len(texts) <= 1000 else set()
    if present and present <= {*TRUTHS, *["f"] * ("t" in present)}:
        true = pl.Series([TRUTHS.get(text, False) for text in texts])
        rows = column.rows_with(true)
        if not headed and (column.hints("ordinary") or rows.all() or not rows.any()):
            return None
        if not (headed or column.hints("event")) and len(present) < 2:
            return None
        value = column.distinct.filter(true)[0].strip() if true.any() else "1"
        return (
            f"{start} {value} = failed: {failures(rows)}; {value} = still running: "
            f"{failures(~rows)}. Give {column.give('event')} for the first, or "
            f"{column.give('censored')} for the second; if neither, give {flag('event', ABSENT)}."
        )
    if column.numbers is not None and len(present) > 3:
        return None
    said = _says_survived(column)
    survivors = column.rows_with(said)
    # Rows that are read as survivors anyway, for want of a removal, change nothing.
    if (survivors & failed).any() and not column.blank.all():
        words = column.distinct.filter(~said).str.strip_chars().unique(maintain_order=True)
        reading = column.give("event")
        if len(meanings(set(texts), {})) < len(set(texts)):
            listed = ",".join(words) if 0 < len(words) <= 6 else "WORD,WORD"
            reading += f" with {flag('failed', quote(listed))}"
            reading += f", or {column.give('mode')} for a fit of each" * (1 < len(words) <= 20)
        example = column.distinct.filter(said)[0].strip()
        return (
            f"{start} {quote(example, 30) if example else 'Empty'} = not failed: "
            f"{failures(~survivors)}; without the column: {failures(failed)}. If it is, give "
            f"{reading}; if not, give {flag('event', ABSENT)}."
        )
    if headed or (column.hints("event") and len(present) == 2 and column.numbers is not None):
        return (
            f"{start} It holds {tally(column.values)}; without it there are {failures(failed)}. "
            f"{column.either('event')} {flag('failed', 'WORD')} names a value that means failed."
        )
    return None


def as_kinds_of_work(column: Column, assets: Ints) -> str | None:
    """In a log with no event column, a few codes that change from job to job of an asset."""
    if not (column.hints("work") and 1 < len(column.distinct) <= 20) or column.is_unique:
        return None
    pairs = pl.DataFrame({"asset": assets, "kind": column.values}).unique()
    if column.hints("part") or not pairs["asset"].is_duplicated().any():
        return None
    return (
        f"may be meant as event. It holds {tally(column.values)}; without it every row is a "
        f"failure. {column.either('event')} {flag('failed', 'WORD')} and {flag('planned', 'WORD')} "
        "say what its values mean."
    )


def contradiction(column: Column, failed: Flags) -> str | None:
    """A warning if the column says of some failures that they were none."""
    if column.values.dtype.is_numeric() or column.is_unique:
        return None
    said = column.texts.str.contains(f"{_SURVIVAL}|^(cancell?ed|rejected|duplicate|void)$")
    if not (said.any() and (rows := column.rows_with(said) & failed).any()):
        return None
    return (
        f"Column {quote(column.name)} is not used, but in rows that are read as failures it holds "
        f"{tally(column.values.filter(rows))}."
    )
