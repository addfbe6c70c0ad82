"""The cells that say whether a unit failed or was still running."""

import numpy as np
import polars as pl

from maintopt.data.chunks import as_text
from maintopt.errors import quote
from maintopt.solvers.algebra.operations import Flags

# Truth values turn round in a `censored` column. The words mean what they say in either.
_TRUTHS = dict.fromkeys(("1", "true", "t", "yes", "y"), True)
_TRUTHS |= dict.fromkeys(("0", "false", "no", "n"), False)
_WORDS = dict.fromkeys(("f", "failed", "failure", "fail"), True)
_WORDS |= dict.fromkeys(("s", "suspended", "suspension", "c", "censored", "running"), False)


def read_events(cells: pl.Series, *, censored: bool) -> tuple[Flags, dict[int, str]]:
    """Whether each unit failed, and by position what is wrong with a cell that does not say."""
    texts = _plain(cells)
    present = set(texts.unique())
    truths, words = dict(_TRUTHS), dict(_WORDS)
    # F is "failed" beside S, and "false" beside T.
    if "t" in present:
        del words["f"]
        if not present & set(words):
            truths["f"] = False
    meanings = words | {text: truth != censored for text, truth in truths.items()}
    failed = texts.replace_strict(meanings, default=None, return_dtype=pl.Boolean)
    bad = np.flatnonzero(failed.is_null().to_numpy())
    causes = {
        at: f"{quote(text)} {_refusal(text)}" if text and text.strip() else "the cell is empty"
        for at, text in zip(bad.tolist(), as_text(cells).gather(bad), strict=True)
    }
    return failed.fill_null(False).to_numpy(), causes


def looks_like_events(cells: pl.Series) -> bool:
    """Whether a column tells failed units from others, in any of the known ways."""
    present = set(_plain(cells).drop_nulls().unique())
    return len(present) > 1 and present <= {*_TRUTHS, *_WORDS}


def _plain(cells: pl.Series) -> pl.Series:
    text = as_text(cells).str.strip_chars().str.to_lowercase().str.strip_prefix("'")
    return text.str.replace(r"[.,]0+$", "")


def _refusal(text: str) -> str:
    if text.strip().lower() == "f":
        return "could be failed or false, since the column has both T and words"
    return "is none of 1 or 0, true or false, F or S, failed or suspended"
