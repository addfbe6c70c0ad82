"""Refines a model's integrals and series where an answer, or a sample of its range, needs it."""

import numpy as np

from maintopt.annotations import Expr
from maintopt.solvers.algebra.evaluation import evaluate
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.problem import Problem
from maintopt.solvers.algebra.translation import Translation
from maintopt.solvers.solutions import Solutions
from maintopt.toolkit import expressions
from maintopt.toolkit.approximation import TOLERANCE, Approximation
from maintopt.toolkit.refinement import LARGEST_SIZE, refine

MOST_ROUNDS = 6
# A point that won by a formula's error is no answer, and need not be made accurate.
_STEPS_A_ROUND = 2
# A gross error elsewhere in the range could hide a better point. It gets a smaller formula.
_SAMPLES, _GROSS, _SAMPLE_SIZE = 24, 1e-2, LARGEST_SIZE / 5


def refine_at(translation: Translation, parameters: Floats, answers: Solutions) -> bool:
    """True if a formula was refined, so that the instances are to be solved again."""
    if all(formula.rule.is_exact for formula in translation.approximations):
        return False
    refined, points = False, answers.points
    sampled = np.repeat(parameters, _SAMPLES, axis=1), _samples(translation.problem, parameters)
    # An overflow that leaves no point at all must be remedied. Any other may be the function's own.
    lost = (answers.objective == np.inf).any()
    for formula in translation.approximations:
        before = _rules(formula)
        _refine(translation, formula, parameters, points, TOLERANCE, LARGEST_SIZE, True)
        if _rules(formula) == before:
            _refine(translation, formula, *sampled, _GROSS, _SAMPLE_SIZE, bool(lost))
        refined |= _rules(formula) != before
    return refined


def _rules(formula: Approximation) -> list[object]:
    return [rule for _, rule in formula.rules()]


def _refine(
    translation: Translation,
    formula: Approximation,
    parameters: Floats,
    points: Floats,
    tolerance: float,
    largest: float,
    must_be_defined: bool,
) -> None:
    sources = [*translation.parameters, *translation.variables]
    sources += [variable for variable, _ in translation.derived]
    nodes = [node for _, node in translation.derived]
    rows = {id(source): at for at, source in enumerate(sources)}
    table = np.vstack(
        [parameters, points, evaluate(translation.problem, nodes, parameters, points)]
    )
    used = [rows[id(item)] for item in expressions.post_order([formula]) if id(item) in rows]
    table = table[:, np.isfinite(table[used]).all(axis=0)]

    def leaf(item: Expr) -> object:
        return table[rows[id(item)]] if id(item) in rows else item()

    if table.size and not must_be_defined:
        with np.errstate(all="ignore"):
            (size,) = expressions.evaluate([formula.magnitude], leaf)
        table = table[:, np.broadcast_to(np.isfinite(size), table.shape[1:])]
    if table.size:
        refine(formula, leaf, tolerance, steps=_STEPS_A_ROUND, largest=largest)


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
