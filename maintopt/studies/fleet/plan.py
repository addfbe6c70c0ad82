"""The plan as a table: each asset's policy, and how far it is from the asset's own optimum."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from maintopt.solvers.algebra.graph import Node
from maintopt.solvers.algebra.problem import Problem, Quantity
from maintopt.solvers.batch import describe
from maintopt.solvers.outcome import FEASIBLE, OPTIMAL, Outcome, evaluate_outcome
from maintopt.solvers.prices import BINDING
from maintopt.solvers.separable.plant import Part, Plan
from maintopt.studies.instances import Group
from maintopt.studies.sweeping.columns import result_frame

# By whether an asset runs to failure on its own, and then in the fleet.
_CHANGES = {
    (True, True): "Best run to failure, also on its own.",
    (False, True): "Best run to failure once the shared limits are priced.",
    (True, False): "On its own it is best run to failure.",
}


def quantities_of(parts: Sequence[Part]) -> list[Quantity]:
    """What any of the assets' models reports, decisions first."""
    named = {each.name: each for part in parts for each in part.problem.quantities}
    return sorted(named.values(), key=lambda quantity: not quantity.decision)


def plan_frame(parts: Sequence[Part], plan: Plan, alone: Plan, *, proven: bool) -> pl.DataFrame:
    """Where the fleet's plan is not `proven` optimal, no asset's policy is called so."""
    rows, quantities = sum(len(part.assets) for part in parts), quantities_of(parts)
    shown = plan.copy()
    shown.status[shown.status == OPTIMAL] = OPTIMAL if proven else FEASIBLE
    changes = zip(alone.at_limit.tolist(), plan.at_limit.tolist(), strict=True)
    said = [_CHANGES.get(change, "") for change in changes]
    frame, own = (_frame(parts, quantities, each, said) for each in (shown, alone))
    cost, own_cost, binding = np.zeros(rows), np.zeros(rows), [""] * rows
    for part in parts:
        for costs, source in ((cost, plan), (own_cost, alone)):
            (costs[part.assets],) = evaluate_outcome(
                part.problem, _objective, part.parameters, source.of(part)
            )
        for asset, names in zip(part.assets.tolist(), _binding(part, plan.of(part)), strict=True):
            binding[asset] = names
    compared = [quantity.name for quantity in quantities if quantity.decision]
    compared += [name for name in [parts[0].problem.objective_name] if name in own.columns]
    added = [own[name].alias(f"own_{name}") for name in dict.fromkeys(compared)]
    for quantity in quantities:
        if quantity.decision and not (quantity.members or quantity.whole):
            now, before = frame[quantity.name], own[quantity.name]
            change = (now / before - 1).scatter((now == before).fill_null(False).arg_true(), 0.0)
            added.append(change.fill_nan(None).alias(f"{quantity.name}_change"))
    # An asset at its own optimum can come out lower by rounding.
    extra = np.where(np.abs(cost - own_cost) > 1e-12 * np.abs(own_cost), cost - own_cost, 0.0)
    added += [pl.Series("extra_cost", extra), pl.Series("binding", binding).replace("", None)]
    kept = [column for column in added if column.name not in frame.columns]
    return frame.drop("message").hstack([*kept, frame["message"]])


def _frame(
    parts: Sequence[Part], quantities: list[Quantity], plan: Plan, said: list[str]
) -> pl.DataFrame:
    answered = []
    for part in parts:
        texts = {at: said[asset] for at, asset in enumerate(part.assets.tolist()) if said[asset]}
        answers = describe(part.problem, part.parameters, plan.of(part), texts)
        answered.append((Group(part.assets, part.problem, part.parameters), answers))
    return result_frame(quantities, sum(len(part.assets) for part in parts), answered, {})


def _objective(problem: Problem) -> list[Node]:
    return [problem.objective]


def _standing(problem: Problem) -> list[Node]:
    return [node for side in problem.sides for node in (side.excess, side.size)]


def _binding(part: Part, outcome: Outcome) -> list[str]:
    """For each asset, the names of its own constraints that bind."""
    table = evaluate_outcome(part.problem, _standing, part.parameters, outcome)
    names = [""] * len(part.assets)
    for side, excess, size in zip(part.problem.sides, table[0::2], table[1::2], strict=True):
        if not (relation := part.problem.relations[side.relation]).hidden:
            for at in np.flatnonzero(np.isfinite(excess) & (-excess <= BINDING * size)).tolist():
                names[at] = f"{names[at]}, {relation.name}".removeprefix(", ")
    return names
