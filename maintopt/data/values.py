"""Columns of any type as text."""

import polars as pl


def has_text_form(cells: pl.Series) -> bool:
    """Whether Polars itself can write this column as text."""
    return not (cells.dtype.is_nested() or cells.dtype in (pl.Binary, pl.Duration, pl.Object))


def as_text(cells: pl.Series) -> pl.Series:
    """A column as text, with its empty cells still empty."""
    if has_text_form(cells):
        return cells.cast(pl.String)
    texts = [None if value is None else str(value) for value in cells.to_list()]
    return pl.Series(cells.name, texts, pl.String)
