"""The cells that say what happened to a unit: a failure, preventive work, or nothing yet."""

from collections.abc import Iterable, Mapping

import polars as pl

from maintopt.data.chunks import as_text
from maintopt.estimation.histories import END, FAILURE, NEW, PM

# Truth values turn round in a `censored` column. The words mean what they say in either.
TRUTHS = dict.fromkeys(("1", "true", "t", "yes", "y", "wahr", "ja", "vrai", "oui", "是"), True)
TRUTHS |= dict.fromkeys(("0", "false", "no", "n", "falsch", "nein", "faux", "non", "否"), False)
_VOCABULARY = {
    FAILURE: "f, failed, failure, failures, fail, fails, fault, faulty, broke, broken, broke down, "
    "breakdown, break down, dead, died, death, defective, corrective, corrective maintenance, cm, "
    "emergency, unplanned, unscheduled, repair, repaired, uncensored, ausfall, ausgefallen, panne, "
    "fallo, falla, 故障, 失效",
    END: "s, c, suspended, suspension, suspend, susp, censored, right censored, running, "
    "still running, survived, survivor, surviving, survival, alive, ok, working, still working, "
    "operating, operational, in service, still in service, in use, unfailed, not failed, "
    "no failure, end, end of observation, end of test, retired, zensiert, censuré, 删失, 截尾",
    PM: "pm, planned, preventive, preventative, scheduled, service, overhaul, planned maintenance, "
    "preventive maintenance, preventative maintenance, scheduled maintenance, wartung, préventif",
    NEW: "new, installed, installation, commissioned, commissioning, start",
}
WORDS = {word: event for event, words in _VOCABULARY.items() for word in words.split(", ")}
# What a column of failure modes holds for a unit that has not failed, beside the words above.
NO_MODE = frozenset({"", "none", "0", "-", "–", "n/a", "na", "null"})


def plain(cells: pl.Series) -> pl.Series:
    """Text without what people vary freely: case, width, spacing, hyphens and a closing stop."""
    text = as_text(cells).fill_null("").str.normalize("NFKC").str.to_lowercase()
    text = text.str.replace_all(r"(\pL)[-_](\pL)", "$1 $2").str.replace_all(r"\s+", " ")
    text = text.str.strip_chars().str.strip_prefix("'")
    return text.str.replace(r"(\d)[.,]0+$", "$1").str.replace(r"(\pL)\.$", "$1")


def plain_words(words: Iterable[str]) -> list[str]:
    return plain(pl.Series(list(words), dtype=pl.String)).to_list()


def meanings(
    present: set[str], named: Mapping[str, int], *, censored: bool = False
) -> dict[str, int]:
    """The event that each plain value stands for, as far as is known. The user `named` some.

    Once the failures are named, no other value is one.
    """
    truths, words = dict(TRUTHS), dict(WORDS)
    # F is "failed" beside S, and "false" beside T.
    if "t" in present:
        del words["f"]
        if not present & set(words):
            truths["f"] = False
    usual = words | {text: FAILURE if truth != censored else END for text, truth in truths.items()}
    known = {text: usual[text] for text in present if text in usual}
    if FAILURE in named.values():
        known = {text: known[text] if known.get(text) in (PM, NEW) else END for text in present}
    return known | {text: event for text, event in named.items() if text in present}


def means_no_mode(text: str) -> bool:
    """Whether a plain value in a column of failure modes says that the unit did not fail."""
    # A single letter may well be the name of a mode.
    return text in NO_MODE or (len(text) > 1 and WORDS.get(text) in (END, PM))
