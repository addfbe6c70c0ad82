"""Tables as Python users hold them: pandas or Polars frames, or a dict of columns."""

import sys
from collections.abc import Iterable, Mapping
from typing import Any

import polars as pl

from maintopt.data.tables import Table, table_from_frame
from maintopt.errors import InputError, quote


def is_pandas(frame: object) -> bool:
    return "pandas" in sys.modules and isinstance(frame, sys.modules["pandas"].DataFrame)


def as_table(frame: Any, expected: Iterable[str], decimal: str | None = None) -> Table:
    if is_pandas(frame):
        names = [str(column) for column in frame.columns]
        if len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise InputError(f"the table has two columns called {quote(twice)}")
        frame = pl.DataFrame([_from_pandas(str(name), cells) for name, cells in frame.items()])
    elif isinstance(frame, Mapping):
        try:
            frame = pl.DataFrame(dict(frame), strict=False)
        except (TypeError, ValueError, pl.exceptions.PolarsError) as error:
            raise InputError(f"the columns do not make a table: {error}") from None
    elif not isinstance(frame, pl.DataFrame):
        raise InputError(
            f"expected a pandas or Polars DataFrame, or a dict of columns, not {quote(frame)}"
        )
    return table_from_frame(frame, expected=expected, decimal=decimal)


def _from_pandas(name: str, cells: Any) -> pl.Series:
    # By hand, since Polars' own conversion needs pyarrow.
    if (values := cells.to_numpy()).dtype.kind in "iuf":
        return pl.Series(name, values, nan_to_null=True)
    pairs = zip(cells.tolist(), cells.isna().tolist(), strict=True)
    return pl.Series(name, [None if missing else str(cell) for cell, missing in pairs], pl.String)


def beside(original: Any, repeats: int, renamed: Mapping[str, str], added: pl.DataFrame) -> Any:
    """A pandas frame, each row `repeats` times, with `added` to its right and its index kept."""
    import numpy as np
    import pandas as pd

    kept = original.iloc[np.repeat(np.arange(len(original)), repeats)].rename(columns=renamed)
    for cells in added:
        whole = cells.dtype.is_integer()
        kept[cells.name] = pd.array(cells.to_numpy(), dtype="Int64") if whole else cells.to_numpy()
    return kept
