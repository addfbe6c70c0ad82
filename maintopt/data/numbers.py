"""Numbers as people write them: decimal commas, thousands separators, currency and percent."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import Enum, auto

import polars as pl

from maintopt.errors import InputError, option, quote

_CODES = (
    "USD|EUR|GBP|CHF|JPY|CNY|RMB|INR|NGN|DZD|CAD|AUD|NZD|BRL|MXN|ZAR|SEK|NOK|DKK|PLN|CZK|HUF|RUB"
    "|TRY|KRW|SGD|HKD|AED|SAR|EGP|KES|IDR|MYR"
)
_CURRENCY = rf"(?:[A-Z]{{0,2}}\p{{Sc}}|{_CODES}|(?:kr|Fr|Rs|руб)\.?|zł|Kč|Ft|元|円)"
_LOOKALIKES = dict(
    zip("０１２３４５６７８９．，％＋－−–’\u00a0\u202f\u2009", "0123456789.,%+---'   ", strict=True)
)
_MARK_NAMES = {".": "point", ",": "comma"}


@dataclass(frozen=True)
class NumberFormat:
    """How one file writes its numbers."""

    # None where no cell tells.
    mark: str | None = None
    # Whether the other mark can be trusted to separate thousands, as in `1,234`.
    certain: bool = False
    # Whether the signs conflict so far that no cell which reads both ways is read.
    disputed: bool = field(default=False, repr=False)
    # How such a cell is read, where the user should be told.
    remark: str = field(default="", repr=False)


class Convention(Enum):
    """What a kind of file suggests about its decimal mark, before any cell is seen."""

    # Commas separate the cells.
    POINT = auto()
    # Mostly written by programs, which use points.
    LIKELY_POINT = auto()
    # Typed or saved in any locale.
    LOCAL = auto()


def given_format(decimal: str) -> NumberFormat:
    """The format that `--decimal` names."""
    for mark, word in _MARK_NAMES.items():
        if decimal.lower() in (mark, word):
            return NumberFormat(mark, certain=True)
    raise InputError(f"{option('decimal')} takes 'point' or 'comma', not {quote(decimal)}")


def describe_format(form: NumberFormat, name: str) -> list[str]:
    """A note on an inferred format, unless it is a decimal point that is not in doubt."""
    if form.mark != "," and not form.remark:
        return []
    return [f"{name} is read with a decimal {_MARK_NAMES[form.mark or '.']}. {form.remark}".strip()]


def infer_format(blocks: Iterable[pl.Series], convention: Convention) -> NumberFormat:
    """The format shown by the first block that has cells which read only one way."""
    open_points = open_commas = 0
    sample = ""
    for cells in blocks:
        marked = cells.filter(cells.str.contains("[.,．，]"))
        if marked.is_empty():
            continue
        bare = _bare(marked)
        point, comma = (bare.str.contains(_pattern(mark)) for mark in ".,")
        points, commas = int((point & ~comma).sum()), int((comma & ~point).sum())
        dotted = bare.filter(point & comma & bare.str.contains(".", literal=True))
        open_points += len(dotted)
        open_commas += int((point & comma).sum()) - len(dotted)
        sample = sample or (dotted[0] if len(dotted) else "")
        if points > commas:
            return NumberFormat(".", certain=not commas)
        if points == commas > 0:
            return NumberFormat("," if convention is Convention.LOCAL else ".", disputed=True)
        if commas:
            # Between commas, one stray `2,5` must not turn values like 2.125 into thousands.
            if points or (convention is Convention.POINT and open_points > commas):
                return NumberFormat(",", disputed=not points)
            shown = f"{quote(bare.filter(comma & ~point)[0])} shows it, so {_as(sample, ',')}."
            return NumberFormat(",", certain=True, remark=shown if sample else "")
    if not open_points or open_commas or convention is Convention.LOCAL:
        return NumberFormat()
    assumed = f"No cell shows it. If {_as(sample, ',')}, give {option('decimal', 'comma')}."
    return NumberFormat(".", remark="" if convention is Convention.POINT else assumed)


def _as(cell: str, mark: str) -> str:
    return f"{quote(cell)} is {_read(pl.Series([cell]), mark)[0] or 0:.15g}"


def parse_numbers(cells: pl.Series, form: NumberFormat) -> pl.Series:
    """Text cells as floats, null where one cannot be read for sure."""
    if form.mark == ".":
        values = cells.cast(pl.Float64, strict=False)
    else:
        pointed = cells.str.contains(".", literal=True)
        text = cells.str.replace(",", ".", literal=True) if form.mark else cells
        values = text.cast(pl.Float64, strict=False).set(pointed.fill_null(False), None)
    rest = (~values.is_finite().fill_null(False)).arg_true()
    if len(rest):
        values = values.scatter(rest, _parse_dressed(cells.gather(rest), form))
    if form.disputed:
        point, comma = (_read(_bare(cells), mark) for mark in ".,")
        values = values.set((point != comma).fill_null(False), None)
    return values


def refusals(cells: pl.Series, form: NumberFormat) -> list[str]:
    """Why each of these cells was not read, as the end of a sentence."""
    bare = _bare(cells)
    point, comma = (_read(bare, mark) for mark in ".,")
    return [_refusal(a, b, form) for a, b in zip(point, comma, strict=True)]


def _refusal(point: float | None, comma: float | None, form: NumberFormat) -> str:
    if point is None and comma is None:
        return "is not a number"
    if point is not None and comma is not None:
        return (
            f"is ambiguous: it is {point:.15g} with {option('decimal', 'point')} "
            f"and {comma:.15g} with {option('decimal', 'comma')}"
        )
    used, other = ("point", "comma") if comma is None else ("comma", "point")
    if form.mark is None:
        return f"needs {option('decimal', used)}"
    return (
        f"is written for a decimal {used}, but the file is read with a decimal {other}. "
        f"Correct the cell, or give {option('decimal', used)}"
    )


def _parse_dressed(cells: pl.Series, form: NumberFormat) -> pl.Series:
    bare = _bare(cells)
    values = _read(bare, form.mark or ".")
    if not form.certain:
        doubtful = {".": ",", ",": r"\.", None: "[.,]"}[form.mark]
        unsure = bare.str.contains(doubtful) & bare.str.contains(r"^-?\d+[.,]\d+%?$")
        values = values.set(unsure.fill_null(False), None)
    infinite = bare.str.contains(r"^-?(?i:inf|infinity|∞)$").fill_null(False)
    if infinite.any():
        values = values.set(infinite, float("inf"))
        values = values.set(infinite & bare.str.starts_with("-"), float("-inf"))
    return values


def _bare(cells: pl.Series) -> pl.Series:
    """Cells without padding and currency, the sign in front and the percent sign behind."""
    text = cells.str.replace_all(r"\p{Cf}", "").str.replace_many(_LOOKALIKES).str.strip_chars()
    # Rewriting with groups is slow, so each rule first looks whether any cell needs it.
    for sign, pattern, replacement in (
        ("^[='\"]", r"""^(?:'|=?"(.*)"$)""", "${1}"),
        (_CURRENCY, rf"\s*{_CURRENCY}\s*", "¤"),
        (r"\(", r"^(¤?)\(\s*(.*?)\s*\)(¤?)$", "-${1}${2}${3}"),
        ("[+-]¤", "^([+-])¤", "¤${1}"),
        ("¤", "^¤|¤$", ""),
        ("-$", "^([0-9][0-9.,' ]*)-$", "-${1}"),
        (r"^\+", r"^\+([^+-])", "${1}"),
        ("^%", r"^%\s*(.*)", "${1}%"),
        (r"\s%", r"\s+%$", "%"),
    ):
        if text.str.contains(sign).any():
            text = text.str.replace(pattern, replacement)
    return text


def _pattern(mark: str) -> str:
    """What is a number where `mark` is the decimal mark."""
    # Groups of three, or the Indian twos before a last three.
    grouped = [rf"[1-9][0-9]{{0,2}}(?:[{gap}][0-9]{{3}})+" for gap in " '" + ".,".replace(mark, "")]
    if mark == ".":
        grouped.append(r"[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}")
    fraction = rf"(?:[{mark}][0-9]*)?"
    plain = rf"(?:[0-9]+{fraction}|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+|%)?"
    return rf"^-?(?:{plain}|(?:{'|'.join(grouped)}){fraction}%?)$"


def _read(bare: pl.Series, mark: str) -> pl.Series:
    # An exponent, not a division, so that 99.9% is the very float that 0.999 is.
    plain = {" ": "", "'": "", ".": "", ",": "", mark: ".", "%": "e-2"}
    values = bare.str.replace_many(plain).cast(pl.Float64, strict=False)
    valid = bare.str.contains(_pattern(mark)) & values.is_finite()
    return values.set(~valid.fill_null(False), None)
