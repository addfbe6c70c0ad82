"""Puts a conflict between constraints into words."""

import math
from collections import Counter

from maintopt.solvers.result import Conflict

NOT_FOUND_IN_TIME = "The constraints cannot all be met; time ran out before a conflict was found."
_MOST_MEMBERS = 4


def phrase(quantity: str, required: float, nearest: float, movable: bool) -> str:
    # Enough digits to tell the two apart, and then three more.
    gap = abs(required - nearest) / max(abs(required), abs(nearest))
    digits = min(max(6, math.ceil(-math.log10(gap)) + 2), 15)
    got, need = f"{nearest:.{digits}g}", f"{required:.{digits}g}"
    if not movable:
        return f"{quantity} is held at {got} ({need} is asked)"
    if nearest < required:
        return f"{quantity} can reach {got} at most ({need} is asked)"
    return f"{quantity} can fall to {got} at the least ({need} is asked)"


def sentence(conflicts: list[Conflict], phrases: list[str]) -> str:
    names = _named_together(list(dict.fromkeys(conflict.constraint for conflict in conflicts)))
    if not names:
        return "No point within the variables' bounds gives the objective a finite value."
    alone = len({conflict.constraint for conflict in conflicts}) == 1
    if len(names) == 1:
        opening = f"{names[0]} {'cannot be met' if alone else 'conflict'}"
    else:
        opening = f"{', '.join(names[:-1])} and {names[-1]} conflict"
    if not phrases and alone:
        phrases = [f"{conflicts[0].quantity} is undefined, or never takes that value"]
    return f"{opening}: {'; '.join(phrases)}." if phrases else f"{opening}."


def _named_together(names: list[str]) -> list[str]:
    """Many members of one indexed constraint are counted, and not listed."""
    families = [name.partition("[")[0] for name in names]
    counts = Counter(families)
    shown = (
        name if counts[family] <= _MOST_MEMBERS else f"{counts[family]:,} members of {family}"
        for name, family in zip(names, families, strict=True)
    )
    return list(dict.fromkeys(shown))
