"""Slacks and shadow prices of a linear model: the duals of the LP that its integers leave."""

import math

import numpy as np

from maintopt.solvers.algebra.evaluation import evaluate
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.problem import Problem
from maintopt.solvers.linear.driver import with_integers_held
from maintopt.solvers.linear.program import program_of
from maintopt.solvers.linear.structure import structure_of
from maintopt.solvers.result import ConstraintResult
from maintopt.solvers.tolerances import BINDING

# Results are immutable, so the many rows that are binding and have no price share one.
_UNPRICED = ConstraintResult(0.0, True, None)


def linear_constraint_results(
    problem: Problem, parameters: Floats, point: Floats, priced: bool
) -> dict[str, ConstraintResult]:
    program, structure, x = program_of(problem, parameters), structure_of(problem), point[:, 0]
    slack, size = program.slacks(x)
    binding = (structure.senses == 0) | (np.isfinite(slack) & (slack <= BINDING * size))
    continuous = ~program.integer[program.columns] & (program.values != 0)
    active = binding & (program.by_row(continuous.astype(float)) > 0)
    prices = np.where(binding | (not priced), np.nan, 0.0)
    if priced and active.any():
        duals = with_integers_held(problem, program, x, math.inf).duals
        if duals is not None:
            prices[active] = problem.sense * duals[active] + 0.0
    slack[binding] = 0.0
    results: dict[str, ConstraintResult] = {}
    rows, constraints = problem.rows, problem.constraints
    switches = list({each.condition for each in constraints if each.condition is not None})
    values = evaluate(problem, switches, parameters, point)[:, 0] if switches else ()
    off = {switch for switch, value in zip(switches, values, strict=True) if not value > 0.5}
    for at, room, tight, price in zip(
        structure.rows.tolist(), slack.tolist(), binding.tolist(), prices.tolist(), strict=True
    ):
        constraint = constraints[rows[at].constraint]
        if constraint.hidden or constraint.condition in off:
            continue
        # Of a constraint's two sides, the tighter is the one kept.
        other = results.get(constraint.name)
        if other is None or room < other.slack or (room == other.slack and not other.shadow_price):
            known = price == price
            results[constraint.name] = (
                ConstraintResult(room, tight, price if known else None)
                if known or not tight
                else _UNPRICED
            )
    return results
