"""Refines an approximation until its error estimate is small at given values."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from maintopt.annotations import Expr
from maintopt.errors import ModelError
from maintopt.toolkit.approximation import TOLERANCE, UNDEFINED, Approximation, Function, Rule
from maintopt.toolkit.expressions import evaluate, is_operation, post_order

# In operations: what a formula takes before any values are known, and what it may grow to.
USUAL_SIZE, LARGEST_SIZE = 6_000, 150_000

# Gives the values of a variable or a `Param`: one number, or an array over several points.
Leaf = Callable[[Expr], Any]


def approximate(function: Function, rule: Rule) -> Expr:
    """The rule's sum, refined for the values that the variables now have, if they have any."""
    result = Approximation(function, rule)
    leaves = [item for item in post_order([result]) if not is_operation(item)]
    faults: list[tuple[Approximation, str]] = []
    if all(leaf(exception=False) is not None for leaf in leaves):
        for strict in (True, False):
            faults = refine(result, lambda leaf: leaf(), strict=strict)
            if not faults or (faults[0][1] != UNDEFINED and _has_terms(result)):
                break
            result.restore([(result, rule)])
    function.direct = None
    if leaves:
        return result
    if faults:
        raise ModelError(rule.failure)
    return float(pyo.value(result))


def _has_terms(result: Approximation) -> bool:
    with np.errstate(all="ignore"):
        return bool(evaluate([result.magnitude], lambda leaf: leaf())[0])


def refine(
    formula: Approximation,
    leaf: Leaf,
    tolerance: float = TOLERANCE,
    *,
    steps: int = 30,
    largest: float = LARGEST_SIZE,
    strict: bool = False,
) -> list[tuple[Approximation, str]]:
    """Remedy the worst cause of error, again and again. Gives the causes that are left.

    To be `strict` is to object also to an overflow on the way, and to terms that are all 0.
    """
    tried = {(id(source), rule.key) for source, rule in formula.rules()}
    defined = None
    while (faults := _faults(formula, leaf, tolerance, strict)) and steps:
        if faults[0][1] != UNDEFINED:
            defined = formula.rules(), faults
        remedies = (
            (source, rule)
            for source, fault in faults[: None if faults[0][1] == UNDEFINED else 1]
            if source.function.is_callable
            for rule in source.rule.remedies(fault)
            if (id(source), rule.key) not in tried
            and len(rule) <= len(source.rule) * max(largest / formula.size, 1)
        )
        if (remedy := next(remedies, None)) is None:
            break
        tried.add((id(remedy[0]), remedy[1].key))
        formula.restore([remedy])
        steps -= 1
    if faults and faults[0][1] == UNDEFINED and defined:
        formula.restore(defined[0])
        return defined[1]
    return faults


def _faults(
    formula: Approximation, leaf: Leaf, tolerance: float, strict: bool
) -> list[tuple[Approximation, str]]:
    """The causes of error, worst first, or none if their sum is within the tolerance."""
    roots = [formula.magnitude, *(each.error for each in formula.estimates)]
    try:
        with np.errstate(all="ignore", over="raise" if strict else "ignore"):
            size, *errors = evaluate(roots, leaf)
    except FloatingPointError:
        size = math.nan
    if not np.isfinite(size).all():
        return [(source, UNDEFINED) for source, _ in formula.rules()]
    if strict and not np.any(size):
        return [formula.estimates[0][:2]]
    with np.errstate(all="ignore"):
        if np.all(sum(errors) <= tolerance * size):
            return []
        shares = [np.nan_to_num(error / (size + 1e-300), nan=np.inf).max() for error in errors]
    return [formula.estimates[at][:2] for at in np.argsort(shares)[::-1]]
