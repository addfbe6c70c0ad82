"""The result of a fleet: its totals, its shared limits, and its plan as a table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from maintopt.errors import option
from maintopt.solvers.algebra.graph import Node
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.problem import Problem, Quantity, variables_in_use
from maintopt.solvers.batch_result import BatchResult
from maintopt.solvers.interface import OUT_OF_TIME
from maintopt.solvers.result import Check, Conflict, ConstraintResult, Result
from maintopt.solvers.search.grid_search import MOST_AXES_COVERED
from maintopt.solvers.separable.problem import BlockGroup, PrimalSolution
from maintopt.solvers.solutions import FEASIBLE, OPTIMAL, Solutions, values_at
from maintopt.solvers.tolerances import BINDING, OPTIMALITY_GAP
from maintopt.solvers.verify.conflicts import phrase, sentence
from maintopt.studies.fleet.coupling import CouplingRow, Linked, LinkedSolution
from maintopt.studies.instances import Group
from maintopt.studies.sweep.columns import result_frame

_BY_MULTISTART = (
    "Assets with more than two continuous decisions were searched by multistart, so the bound is "
    "evidence and no proof."
)
# By whether an asset runs to failure on its own, and then in the fleet.
_CHANGES = {
    (True, True): "Best run to failure, also on its own.",
    (False, True): "Best run to failure once the shared limits are priced.",
    (True, False): "On its own it is best run to failure.",
}


@dataclass(frozen=True)
class FleetResult(Result):
    """The result of a fleet. `values` are its totals, and `constraints` the shared ones.

    No plan is better than `bound`, which is within the share `gap` of the objective. `used` holds
    the value of each shared constraint's left side. `plan` is the table with a row for each asset,
    or None if there is no plan.
    """

    bound: float | None = None
    gap: float | None = None
    used: dict[str, float] = field(default_factory=dict)
    plan: Any = field(default=None, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """All but the plan, as JSON takes it."""
        document = Result.to_dict(replace(self, plan=None))
        del document["plan"]
        return document


def with_status_and_duals(
    result: FleetResult, linked: Linked, solved: LinkedSolution, plan: PrimalSolution, *, late: bool
) -> FleetResult:
    """With the status, the objective, the bound, and how each shared constraint stands."""
    separable, rows = (
        linked.separable(solved.rows),
        [row or CouplingRow({}, 0.0) for row in solved.rows],
    )
    totals, margins = separable.totals(plan).tolist(), separable.margins(plan)
    cost, floor = rows[0].body(totals[0]), min(solved.solution.bound, totals[0])
    bound = rows[0].body(floor) if floor > -math.inf else None
    gap = (
        None
        if bound is None
        else (cost - bound) / max(abs(cost), abs(bound), 1e-12 * margins[0], 1e-300)
    )
    standing, used = {}, {}
    for at, (coupling, row) in enumerate(zip(linked.couplings[1:], rows[1:], strict=True), 1):
        value = used[coupling.name] = row.body(totals[at])
        slack = min(_room(value, coupling.high), _room(coupling.low, value))
        room = min(_room(totals[at], separable.high[at]), _room(separable.low[at], totals[at]))
        price = float(solved.solution.prices[at])
        # IPOPT leaves more room the lower a limit's price is.
        worth = abs(price) * margins[at] > 1e-6 * margins[0] and room <= 1e-5 * margins[at]
        if room <= BINDING * margins[at] or worth:
            price *= -linked.sense * row.rate(value) / rows[0].rate(cost)
            known = price + 0.0 if math.isfinite(price) else None
            standing[coupling.name] = ConstraintResult(0.0, True, known)
        else:
            standing[coupling.name] = ConstraintResult(slack, False, 0.0)
    closed, unsettled = (
        gap is not None and gap <= OPTIMALITY_GAP,
        int((plan.status == FEASIBLE).sum()),
    )
    notes = []
    if any(len(variables_in_use(part.problem)[1]) > MOST_AXES_COVERED for part in linked.parts):
        notes.append(_BY_MULTISTART)
    if not closed:
        notes.append(_open_gap(gap, all(linked.exact_rows()), late))
    if unsettled:
        notes.append(f"{unsettled:,} of the assets have no optimum: see the plan's messages.")
    if past_cap := solved.solution.past_cap:
        notes.append(
            f"{past_cap:,} of the assets run to failure to meet the limits. An interval beyond the "
            "range in which their model holds may do better."
        )
    return replace(
        result,
        status="optimal" if closed and not unsettled and not past_cap else "feasible",
        objective=replace(result.objective, value=linked.sense * cost + 0.0),
        bound=None if bound is None else linked.sense * bound + 0.0,
        gap=gap,
        constraints=standing,
        used=used,
        check=Check("skipped", None, "a grid cannot search a fleet, so the bound is the check"),
        notes=notes + result.notes,
    )


def _room(below: float, above: float) -> float:
    return math.inf if below == -math.inf or above == math.inf else float(above - below)


def _open_gap(gap: float | None, separable: bool, late: bool) -> str:
    why = f"With a {option('time-limit')}, the search goes on for as long as it can."
    if late:
        why = f"{OUT_OF_TIME} A longer one may close the gap."
    if not separable:
        why = "No bound takes in what is not linear in the sums over assets."
    within = "" if gap is None else f", and within {100 * gap:.2g} % of the best there can be"
    return f"This is the best plan found{within}. {why}"


def with_iis(result: FleetResult, linked: Linked, solved: LinkedSolution) -> FleetResult:
    conflicts, sentences = [], []
    for coupling_iis in solved.solution.conflicts:
        found, phrases = [], []
        for member in coupling_iis:
            coupling, row = (
                linked.couplings[member.row],
                solved.rows[member.row] or CouplingRow({}, 0),
            )
            required = (
                coupling.high if row.total(coupling.high) == member.required else coupling.low
            )
            nearest = None if member.nearest is None else row.body(member.nearest)
            found.append(Conflict(coupling.name, coupling.quantity, required, nearest))
            if nearest is not None:
                phrases.append(phrase(coupling.quantity, required, nearest, movable=True))
        conflicts += found
        sentences.append(sentence(found, phrases))
    return replace(result, status="infeasible", conflicts=conflicts, message=" ".join(sentences))


def fleet_totals(frame: pl.DataFrame, counts: Floats, costs: Sequence[str]) -> dict[str, Any]:
    """Sums of the `costs` and the rates, and means of the shares, where every asset has them."""
    values: dict[str, Any] = {}
    for name in frame.columns:
        if frame[name].dtype.is_float() and not frame[name].has_nulls():
            total = float(counts @ frame[name].to_numpy())
            if name in costs or name.endswith(("_rate", "_cost")):
                values[name] = total
            elif name in ("availability", "reliability"):
                values[f"mean_{name}"] = total / counts.sum()
    failing = (frame["status"] == "run_to_failure").to_numpy()
    units = {"units": counts.sum(), "units_run_to_failure": np.sum(counts[failing])}
    return values | {name: int(count) for name, count in units.items()}


def quantities_of(parts: Sequence[BlockGroup]) -> list[Quantity]:
    """What any of the assets' models reports, decisions first."""
    named = {each.name: each for part in parts for each in part.problem.quantities}
    return sorted(named.values(), key=lambda quantity: not quantity.decision)


def plan_frame(
    parts: Sequence[BlockGroup], plan: PrimalSolution, alone: PrimalSolution, *, proven: bool
) -> pl.DataFrame:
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
            (costs[part.assets],) = values_at(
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
    parts: Sequence[BlockGroup], quantities: list[Quantity], plan: PrimalSolution, said: list[str]
) -> pl.DataFrame:
    answered = []
    for part in parts:
        texts = {at: said[asset] for at, asset in enumerate(part.assets.tolist()) if said[asset]}
        answers = BatchResult(part.problem, part.parameters, plan.of(part), texts)
        answered.append((Group(part.assets, part.problem, part.parameters), answers))
    return result_frame(quantities, sum(len(part.assets) for part in parts), answered, {})


def _objective(problem: Problem) -> list[Node]:
    return [problem.objective]


def _standing(problem: Problem) -> list[Node]:
    return [node for row in problem.rows for node in (row.residual, row.scale)]


def _binding(part: BlockGroup, outcome: Solutions) -> list[str]:
    """For each asset, the names of its own constraints that bind."""
    table = values_at(part.problem, _standing, part.parameters, outcome)
    names = [""] * len(part.assets)
    for row, residual, size in zip(part.problem.rows, table[0::2], table[1::2], strict=True):
        if not (constraint := part.problem.constraints[row.constraint]).hidden:
            for at in np.flatnonzero(
                np.isfinite(residual) & (-residual <= BINDING * size)
            ).tolist():
                names[at] = f"{names[at]}, {constraint.name}".removeprefix(", ")
    return names
