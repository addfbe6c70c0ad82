"""`maintopt.fit`."""

from typing import Any, overload

from maintopt.data.frames import is_pandas
from maintopt.errors import InputError
from maintopt.estimation.layout import Layout
from maintopt.estimation.reading import Reading, read_records
from maintopt.estimation.result import Fit
from maintopt.estimation.selection import as_frame, fit_classes, fit_records
from maintopt.formulations.lifetimes.selection import named_lifetime


@overload
def fit(records: Any, lifetime: Any = None, *, by: None = None, **layout: Any) -> Fit: ...
@overload
def fit(records: Any, lifetime: Any = None, *, by: str, **layout: Any) -> Any: ...
def fit(records: Any, lifetime: Any = None, *, by: str | None = None, **layout: Any) -> Any:
    """Fit a lifetime to failure records, by maximum likelihood.

    Args:
        records: A file's path, a pandas or Polars frame, a dict of columns, or a sequence of ages
            at failure. The columns are `time`, and optionally `event` or `censored`, `entry` and
            `count`. Dates in `installed` and `removed` may stand in for `time`.
        lifetime: The one to fit, by name or as a `Lifetime` class. Otherwise AICc ranks all six.
        by: A column of asset classes, each of which is fitted on its own.
        **layout: The options of `maintopt fit` for reading: a column with another name, as in
            `time="Hours"`, and `as_of`, `unit`, `date_order`, `decimal`, `encoding` and `sheet`.

    Returns:
        A `Fit`. With `by`, a table for `sweep` with a row for each class: a pandas frame if one
        was given, and otherwise a Polars frame.

    Raises:
        InputError: A record is bad, or the records cannot settle a lifetime.
    """
    name = None if lifetime is None else named_lifetime(lifetime)
    reading = read_records(records, Layout.of({**layout, "by": by}))
    if by is None:
        return fit_reading(reading, name)
    table = as_frame(list(fit_classes(reading, name)), reading.classes)
    return type(records)(table.to_dict(as_series=False)) if is_pandas(records) else table


def fit_reading(reading: Reading, lifetime: str | None) -> Fit:
    try:
        return fit_records(reading.records, lifetime, reading.notes, reading.unit)
    except InputError as error:
        raise InputError(f"{reading.name}: {error}") from None
