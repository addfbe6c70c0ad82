"""Matching a table's headers, and other names that users type, to the names a command knows."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

from maintopt.errors import InputError, quote

_Value = TypeVar("_Value")
# A unit or a copy's number after the name: "pm_cost (€)", "scale [h]", "cost, USD", "shape.1".
_SUFFIX = re.compile(r"[(\[{/%,].*|\.\d+$|\sin\s.*|[\s_](usd|eur|gbp|pct|h|hrs|hours|days|years)$")
# Everyday headers that happen to lie one slip away from a parameter's name.
_ORDINARY = frozenset(
    {"case", "code", "date", "line", "name", "note", "notes", "post", "range", "sale", "shade"}
    | {"shaft", "share", "site", "size", "spare", "stale", "state", "states", "status", "type"}
)


def column_key(header: str) -> str:
    """A header without what people vary freely: case, spaces, hyphens and underscores."""
    text = unicodedata.normalize("NFKC", header).casefold()
    return re.sub(r"[\s_\-\u00ad\u200b-\u2015\u2060\ufeff]+", "", text)


def match_columns(columns: Iterable[str], names: Iterable[str]) -> dict[str, str]:
    """The column that holds each of `names`, for those that have one."""
    by_key: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        by_key.setdefault(column_key(name), []).append(name)
    matched: dict[str, str] = {}
    for column in columns:
        fitting = by_key.get(column_key(column), [])
        # A user's model may have both `T` and `t`, and then only the spelling tells.
        if len(fitting) > 1 and column.strip() not in fitting:
            choices = " or ".join(map(quote, fitting))
            raise InputError(f"column {quote(column)} could be {choices}. Spell it as one of them.")
        if not fitting:
            continue
        name = column.strip() if len(fitting) > 1 else fitting[0]
        if name in matched:
            raise InputError(
                f"columns {quote(matched[name])} and {quote(column)} both give {name}. "
                "Remove or rename one."
            )
        matched[name] = column
    return matched


def respelled(given: str, names: Iterable[str]) -> str:
    """The one of `names` that `given` is, as headers are matched, or else `given` itself."""
    fitting = {name for name in names if column_key(name) == column_key(given)}
    return fitting.pop() if len(fitting) == 1 else given


def respelled_keys(
    values: Mapping[str, _Value], names: Sequence[str], place: str
) -> dict[str, _Value]:
    """`values` under the `names` that their keys stand for. Two keys for one name are an error."""
    keys: dict[str, str] = {}
    for key in values:
        if (first := keys.setdefault(name := respelled(key, names), key)) != key:
            raise InputError(f"{place}: {quote(first)} and {quote(key)} both give {name}")
    return {name: values[key] for name, key in keys.items()}


def near_misses(columns: Iterable[str], names: Iterable[str]) -> dict[str, str]:
    """The columns that look like a misspelling of a name which no column gives."""
    keys = {column: column_key(column) for column in columns}
    known = {column_key(name): name for name in names}
    present = set(keys.values())
    missing = {key: name for key, name in known.items() if key not in present}
    misses = {}
    for column, key in keys.items():
        if key in known or key in _ORDINARY or len(key) > 100:
            continue
        scored = [(_slips(column, name), name) for name in missing.values()]
        if close := [(slips, name) for slips, name in scored if slips is not None]:
            misses[column] = min(close)[1]
    return misses


def _slips(column: str, name: str) -> int | None:
    """How far a column is from a name, or None if it is too far to have meant it."""
    words, wanted = _words(_SUFFIX.sub("", column.strip().casefold())), _words(name.casefold())
    if sorted(words) == sorted(wanted):
        return 0
    given, target = "".join(words), "".join(wanted)
    allowed = 0 if len(target) < 4 else 1 if len(target) < 9 else 2
    if abs(len(given) - len(target)) <= allowed and (slips := _edits(given, target)) <= allowed:
        return slips
    # Words cut short or written out: "min_avail", "minimum availability".
    if len(words) == len(wanted) > 1 and all(
        a == b or (min(len(a), len(b)) >= 3 and (a.startswith(b) or b.startswith(a)))
        for a, b in zip(words, wanted, strict=True)
    ):
        return 3
    return None


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text)


def _edits(a: str, b: str) -> int:
    """Letters added, dropped, changed or swapped with a neighbour."""
    rows = [list(range(len(b) + 1))]
    for i, x in enumerate(a):
        row = [i + 1]
        for j, y in enumerate(b):
            best = min(rows[i][j + 1] + 1, row[j] + 1, rows[i][j] + (x != y))
            if i and j and x == b[j - 1] and y == a[i - 1]:
                best = min(best, rows[i - 1][j - 1] + 1)
            row.append(best)
        rows.append(row)
    return rows[-1][-1]
