"""`maintopt.fit`."""

from typing import Any, overload

from maintopt.data.frames import is_pandas
from maintopt.estimation.assumptions import Assumptions
from maintopt.estimation.fitting import as_frame, fit_classes, fit_reading
from maintopt.estimation.layout import Layout
from maintopt.estimation.reading import read_records
from maintopt.estimation.result import Fit


@overload
def fit(records: Any, lifetime: Any = None, *, by: None = None, **layout: Any) -> Fit: ...
@overload
def fit(records: Any, lifetime: Any = None, *, by: str, **layout: Any) -> Any: ...
def fit(records: Any, lifetime: Any = None, *, by: str | None = None, **layout: Any) -> Any:
    """Fit a lifetime to lives or to repair histories, by maximum likelihood.

    Args:
        records: A file's path, a pandas or Polars frame, a dict of columns, or a sequence of ages
            at failure. The columns are `time`, and optionally `event` or `censored`, `entry`,
            `after` and `count`. Dates in `installed` and `removed`, or in a history in `date`,
            may stand in for `time`.
        lifetime: The one to fit, by name or as a `Lifetime` class. Otherwise AICc ranks all six.
        by: A column of asset classes, each of which is fitted on its own.
        **layout: The other options of `maintopt fit`. Some name a column, as in `time="Hours"`,
            `asset="pump"` or `mode="cause"`. `failed`, `planned`, `replaced` and `ignored` take a
            value of the event column or a list of them. `repair` and `pm` are `"minimal"`,
            `"perfect"`, `"kijima-1"` or `"kijima-2"`, and `shape` is a known shape. The rest are
            `as_of`, `unit`, `date_order`, `decimal`, `encoding` and `sheet`.

    Returns:
        A `Fit`, which with `mode` is the series of its `modes`. With `by`, a table for `sweep`
        with a row for each class: a pandas frame if one was given, and otherwise a Polars frame.

    Raises:
        InputError: A record is bad, an unused column could change the fit, or the records cannot
            settle a lifetime.
    """
    options = Layout.of({**layout, "by": by})
    given = Assumptions.of(options, lifetime)
    reading = read_records(records, options)
    if by is None:
        return fit_reading(reading, given)
    table = as_frame(list(fit_classes(reading, given)), reading.classes)
    return type(records)(table.to_dict(as_series=False)) if is_pandas(records) else table
