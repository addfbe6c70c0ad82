"""Ranges such as `shape=1.5:4:0.5`, and the table of all their combinations."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from decimal import Decimal, InvalidOperation

import numpy as np
import polars as pl

from maintopt.data.chunks import Chunk
from maintopt.data.columns import match_columns
from maintopt.data.numbers import Convention
from maintopt.data.tables import Table, table_from_frame
from maintopt.errors import InputError, option, quote

MAX_ROWS = 100_000_000
MAX_VALUES = 10_000_000
_PIECE = 65_536


def parse_ranges(texts: Iterable[str]) -> dict[str, pl.Series]:
    """Each `NAME=START:STOP:STEP` or `NAME=A,B,C`, by name. STOP is included."""
    ranges = {}
    for text in texts:
        name, _, values = (part.strip() for part in text.partition("="))
        try:
            if not (name and values):
                raise InputError("expected NAME=START:STOP:STEP or NAME=A,B,C")
            if name in ranges:
                raise InputError(f"{name} is varied twice")
            ranges[name] = _steps(values) if ":" in values else as_series(values.split(","))
        except InputError as error:
            raise InputError(f"--vary {quote(text)}: {error}") from None
    return ranges


def as_series(values: Iterable[object]) -> pl.Series:
    """Numbers where all of the values are numbers, and otherwise text."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"expected a list of values, not {quote(values)}")
    if isinstance(values, np.ndarray) and values.dtype.kind in "iuf" and values.ndim == 1:
        return pl.Series(values)
    texts = [str(value).strip() for value in values]
    if not texts or not all(texts):
        raise InputError("a value is missing")
    series = pl.Series(texts)
    for kind in (pl.Int64, pl.Float64):
        if not (numbers := series.cast(kind, strict=False)).has_nulls():
            return numbers
    return series


def _steps(text: str) -> pl.Series:
    try:
        start, stop, step = numbers = [Decimal(part.strip()) for part in text.split(":")]
    except (InvalidOperation, ValueError):
        raise InputError("a range is three numbers, START:STOP:STEP") from None
    if not all(number.is_finite() and abs(number.adjusted()) < 300 for number in numbers):
        raise InputError("a range is three finite numbers")
    if not step or (stop - start) * step < 0:
        raise InputError(f"a step of {step} never leads from {start} to {stop}")
    count = int((stop - start) / step) + 1
    if count > MAX_VALUES:
        raise InputError(f"it has more than {MAX_VALUES:,} values, which is the limit")
    # Counted in whole units of the last decimal, so that 0.35 + 3 * 0.02 is 0.41.
    places = max(0, *(-int(number.as_tuple().exponent) for number in (start, step)))
    first, stride = int(start.scaleb(places)), int(step.scaleb(places))
    if places > 22 or abs(first) + abs(stride) * count >= 2**53:
        return pl.Series(float(start) + float(step) * np.arange(count))
    whole = first + stride * np.arange(count)
    return pl.Series(whole / 10.0**places if places else whole)


def crossed(table: Table | None, ranges: Mapping[str, pl.Series]) -> Table:
    """Each row of `table` with each combination of `ranges`. The last range turns fastest."""
    if not ranges:
        if table is None:
            raise InputError(
                f"there is nothing to sweep: give a table, or a range with {option('vary')}"
            )
        return table
    base = table or table_from_frame(pl.DataFrame({"": [0]}), option("vary"))
    for name, column in match_columns(base.columns, ranges).items():
        raise InputError(f"{name} is varied, and is also the column {quote(column)} of {base.name}")
    sizes = [len(values) for values in ranges.values()]
    combinations = math.prod(sizes)
    if (rows := combinations * base.row_estimate) > MAX_ROWS:
        raise InputError(f"{option('vary')} gives {rows:,} rows, and the limit is {MAX_ROWS:,}")

    def pieces() -> Iterator[Chunk]:
        for chunk in base.chunks(_PIECE):
            total = len(chunk) * combinations
            for start in range(0, total, _PIECE):
                row, rest = np.divmod(np.arange(start, min(start + _PIECE, total)), combinations)
                picks = zip(ranges.items(), np.unravel_index(rest, sizes), strict=True)
                varied = [values.gather(at).alias(name) for (name, values), at in picks]
                if table is None:
                    yield Chunk(pl.DataFrame(varied), rest + 1)
                    continue
                faulty = np.flatnonzero(np.isin(row, list(chunk.faults))).tolist()
                faults = {at: chunk.faults[int(row[at])] for at in faulty}
                stored = chunk.stored[row] if chunk.stored.width else chunk.stored
                yield Chunk(chunk.frame[row].hstack(varied), chunk.lines[row], faults, stored)

    def content() -> Iterator[bytes]:
        yield base.digest().encode()
        for values in ranges.values():
            yield values.to_frame().write_csv().encode()

    return replace(
        base,
        columns=[*(table.columns if table else ()), *ranges],
        row_estimate=rows,
        _pieces=pieces,
        _content=content,
        _wanted=base._wanted if table else frozenset(ranges),
        _convention=base._convention if table else Convention.POINT,
        _formats={},
    )
