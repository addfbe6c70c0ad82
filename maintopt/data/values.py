"""Columns of any type as text."""

import unicodedata

import polars as pl

from maintopt.errors import quote


def has_text_form(cells: pl.Series) -> bool:
    """Whether Polars itself can write this column as text."""
    return not (cells.dtype.is_nested() or cells.dtype in (pl.Binary, pl.Duration, pl.Object))


def as_text(cells: pl.Series) -> pl.Series:
    """A column as text, with its empty cells still empty."""
    if has_text_form(cells):
        return cells.cast(pl.String)
    texts = [None if value is None else str(value) for value in cells.to_list()]
    return pl.Series(cells.name, texts, pl.String)


def group_labels(cells: pl.Series) -> tuple[pl.Series, list[str]]:
    """Names of groups, each in its first spelling, and a note on every other spelling met."""
    labels = as_text(cells).str.strip_chars().replace("", None)
    first: dict[str, str] = {}
    respelt = {}
    for label in labels.drop_nulls().unique(maintain_order=True):
        key = " ".join(unicodedata.normalize("NFKC", label).casefold().split()).rstrip(".")
        if first.setdefault(key, label) != label:
            respelt[label] = first[key]
    said = [f"{quote(other)} is read as {quote(label)}" for other, label in respelt.items()]
    more = f", and {len(said) - 3:,} more likewise" if len(said) > 3 else ""
    notes = [f"In column {quote(cells.name)}, {', '.join(said[:3])}{more}."] if said else []
    return labels.replace(respelt) if respelt else labels, notes
