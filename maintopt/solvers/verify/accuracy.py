"""Refines a model's integrals and series where an answer, or a sample of its range, needs it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from maintopt.annotations import Expr
from maintopt.solvers.algebra.evaluation import evaluate
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.problem import Problem
from maintopt.solvers.algebra.translation import Translation
from maintopt.solvers.solutions import Solutions
from maintopt.toolkit.approximation import TOLERANCE
from maintopt.toolkit.refinement import LARGEST_SIZE, refine

MOST_ROUNDS = 6
# A point that won by a formula's error is no answer, and need not be made accurate.
_STEPS_A_ROUND = 2
# A gross error elsewhere in the range could hide a better point. It gets a smaller formula.
_SAMPLES, _GROSS, _SAMPLE_SIZE = 24, 1e-2, LARGEST_SIZE / 5


class Shortfall(NamedTuple):
    """The instances and points at which approximation number `formula` misses a `tolerance`."""

    formula: int
    parameters: Floats
    points: Floats
    tolerance: float
    largest: float


def shortfalls(translation: Translation, parameters: Floats, answers: Solutions) -> list[Shortfall]:
    formulas, problem = translation.approximations, translation.problem
    if all(formula.rule.is_exact for formula in formulas):
        return []
    count = parameters.shape[1]
    given = np.hstack([parameters, np.repeat(parameters, _SAMPLES, axis=1)])
    points = np.hstack([answers.points, _samples(problem, parameters)])
    nodes = [node for pair in translation.estimates for node in pair]
    table, is_answer = evaluate(problem, nodes, given, points), np.arange(given.shape[1]) < count
    # An overflow that leaves no point at all must be remedied. Any other may be the function's own.
    lost, found = (answers.objective == np.inf).any(), []
    for at, (error, size) in enumerate(zip(table[::2], table[1::2], strict=True)):
        reached = set(problem.graph.below([translation.estimates[at][1]]))
        placed = np.isfinite(points[[v.node in reached for v in problem.variables]]).all(axis=0)
        with np.errstate(invalid="ignore"):
            missed = placed & is_answer & ~(error <= TOLERANCE * size)
            gross = placed & ~is_answer & ~(error <= _GROSS * size) & (lost | np.isfinite(size))
        if missed.any():
            found.append(
                Shortfall(at, given[:, missed], points[:, missed], TOLERANCE, LARGEST_SIZE)
            )
        elif gross.any() and formulas[at].size < _SAMPLE_SIZE:
            found.append(Shortfall(at, given[:, gross], points[:, gross], _GROSS, _SAMPLE_SIZE))
    return found


def remedy(translation: Translation, found: list[Shortfall]) -> bool:
    """True if a formula was refined, so that the instances are to be solved again."""
    sources = [*translation.parameters, *translation.variables]
    sources += [variable for variable, _ in translation.derived]
    derived = [node for _, node in translation.derived]
    for at, parameters, points, tolerance, largest in found:
        rows = [*parameters, *points, *evaluate(translation.problem, derived, parameters, points)]
        values = dict(zip(map(id, sources), rows, strict=True))

        def leaf(item: Expr, values: dict[int, Floats] = values) -> object:
            return values[id(item)] if id(item) in values else item()

        formula = translation.approximations[at]
        refine(formula, leaf, tolerance, steps=_STEPS_A_ROUND, largest=largest)
    return translation.is_outdated


def refine_alike(translation: Translation, other: Translation) -> None:
    """Give a model the rules of another build of it, so that their equations can be compared."""
    for formula, pattern in zip(translation.approximations, other.approximations, strict=False):
        pairs = zip(formula.rules(), pattern.rules(), strict=False)
        formula.restore(
            [
                (source, replace(wanted, ends=own.ends))
                for (source, own), (_, wanted) in pairs
                if source.function.is_callable and own.key != wanted.key
                if len(own.ends) == len(wanted.ends)
            ]
        )


def _samples(problem: Problem, parameters: Floats) -> Floats:
    """A seeded Latin hypercube in the variables' ranges, for each instance."""
    random, rows = np.random.default_rng(0), []
    for variable in problem.variables:
        span = variable.search_range if not variable.integer else None
        ends = [span.low, span.high] if span else [variable.low, variable.high]
        low, high = evaluate(problem, ends, parameters)[:, :, None]
        shares = (random.permutation(_SAMPLES) + 0.5) / _SAMPLES
        with np.errstate(all="ignore"):
            values = low * (high / low) ** shares if span else low + (high - low) * shares
        rows.append((np.rint(values) if variable.integer else values).ravel())
    return np.array(rows).reshape(len(rows), parameters.shape[1] * _SAMPLES)
