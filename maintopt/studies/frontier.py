"""`maintopt.frontier`: the Pareto front by the epsilon-constraint method."""

import math
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from maintopt.annotations import Model
from maintopt.display import Displayed
from maintopt.errors import InputError, quote, unknown
from maintopt.solvers.algebra.graph import CONTINUOUS, INTEGER
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.problem import Problem, Quantity
from maintopt.solvers.algebra.reading import read
from maintopt.solvers.algebra.transforms import LEVEL, at_levels, bounded, without
from maintopt.solvers.batch import Batch, Settings, solve_batch
from maintopt.solvers.batch_result import BatchResult
from maintopt.solvers.iis import caps_in_words
from maintopt.solvers.linear.structure import is_whole
from maintopt.solvers.result import Result, Status, json_ready, origin_of
from maintopt.solvers.solutions import FEASIBLE, values_at
from maintopt.solvers.solve import solve
from maintopt.solvers.verify.duals import slacks_and_duals
from maintopt.studies.frontier_ends import End, TradeOff
from maintopt.studies.model_source import source_of

if TYPE_CHECKING:
    import polars as pl

MOST_POINTS = 1000
_AUDITS = 3
_MORE_IS_BETTER = re.compile("availability|reliability|saving|interval|cycle_length")


@dataclass(frozen=True)
class FrontPoint:
    """A point of a Pareto front. `shadow_price` is the objective's slope in the other quantity."""

    status: Status
    objective: float
    values: dict[str, Any]
    shadow_price: float | None


@dataclass(frozen=True)
class Frontier(Displayed):
    """A Pareto front, whose `points` run from the optimum to ever better values of `against`."""

    result: Result
    against: str
    prefer: Literal["higher", "lower"]
    points: list[FrontPoint] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """The front as JSON takes it: whatever is not finite becomes None."""
        return {**json_ready(asdict(self)), "result": self.result.to_dict()}

    def to_frame(self) -> "pl.DataFrame":
        """A Polars frame with a row for each point."""
        import polars as pl

        first = (self.against, self.result.objective.name)
        rows = [
            {**dict.fromkeys(first), first[1]: point.objective, **point.values}
            | {"shadow_price": point.shadow_price, "status": point.status}
            for point in self.points
        ]
        frame = pl.DataFrame(rows, infer_schema_length=None)
        lists = [name for name, kind in frame.schema.items() if kind == pl.List]
        joined = pl.col(lists).cast(pl.List(pl.String)).list.join(", ")
        return frame.with_columns(joined, pl.col(pl.Null).cast(pl.Float64))


def frontier(
    model: Any,
    against: str,
    *,
    prefer: Literal["higher", "lower"] | None = None,
    to: float | None = None,
    points: int = 21,
    where: str | Sequence[str] = (),
    minimize: str | None = None,
    maximize: str | None = None,
    solver: str | None = None,
    time_limit: float | None = None,
) -> Frontier:
    """Find what each better value of another quantity costs in the objective.

    Args:
        model: A Pyomo model with any edits, which is left as it is, or a formulation.
        against: A reported quantity or a decision.
        prefer: Which values of it are better. By default higher ones for an availability, a
            reliability, a saving, an interval and whatever the model sets a floor under.
        to: The value at which the front ends. By default the best that can be had.
        points: How many evenly spaced values are tried.
        where: Constraints as text, such as `"periods <= 5"`.
        minimize: A quantity or an expression to minimise instead of the model's objective.
        maximize: One to maximise instead.
        solver: A solver for every point. By default the method follows the model's structure.
        time_limit: Seconds for each point that is solved on its own.

    Raises:
        InputError: The model or an argument cannot be used.
    """
    built = source_of(model, where, minimize, maximize).build()
    check_frontier(built, against, prefer, to, points)
    result = solve(built, solver, time_limit=time_limit)
    settings = Settings.of(solver, time_limit)
    return study_frontier(result, against, prefer, to, points, settings)


def check_frontier(
    model: Model, against: str, prefer: object = None, to: object = None, points: object = 2
) -> None:
    """Refuse what can be refused before the first solve, which may be a long one."""
    _check_options(prefer, to, points)
    _quantity(read(model)[0].problem, against)


def study_frontier(
    result: Result,
    against: str,
    prefer: str | None,
    to: float | None,
    points: int,
    settings: Settings,
) -> Frontier:
    origin = origin_of(result)
    _check_options(prefer, to, points)
    quantity = _quantity(origin.problem, against)
    higher = prefer == "higher" if prefer else _more_is_better(origin.problem, quantity)
    front = Frontier(result, against, "higher" if higher else "lower")
    if result.objective.value is None:
        return front
    if against not in result.values:
        raise InputError(f"{against} has no finite value at the optimum, so there is no front")
    sign, start = -1 if higher else 1, float(result[against])
    # The level takes over from the model's own bounds on this side, which would share its price.
    node = quantity.nodes[0]
    quantity = replace(quantity, whole=quantity.whole or is_whole(origin.problem, node))
    problem = without(origin.problem, lambda _, s: (s.body, s.sign) == (node, sign))
    if to is not None and sign * (to - start) >= 0:
        raise InputError(
            f"the front cannot end at {to:g}: the optimum has {against} = {start:.6g}, and "
            f"{front.prefer} values are preferred"
        )
    best = problem.sense * result.objective.value
    trade_off = TradeOff(problem, origin.parameters, settings, against, sign, start, best)
    end = trade_off.end(to)
    levels, notes = trade_off.levels(end.value, points, quantity.whole), [end.note]
    optimum = {quantity.name: result.values.get(quantity.name) for quantity in problem.quantities}
    smooth = not quantity.whole and result.status == "optimal"
    price = _first_price(result, origin.problem, node, sign) if smooth else None
    found = {start: FrontPoint(result.status, result.objective.value, optimum, price)}
    said: dict[float, str] = {}
    if len(levels):
        others, said, warnings = _solve_levels(trade_off, levels, end)
        found, notes = found | others, notes + warnings
    kept = _undominated(list(found.values()), against, sign, problem.sense)
    notes += _account_for(trade_off, [start, *levels.tolist()], found, kept, said)
    if quantity.whole and 1 < len(levels) + 1 < points:
        notes.append(f"{against} is a whole number, so only {len(levels) + 1} values were tried.")
    if len(kept) == 1 and not any(notes):
        notes.append(f"There is no trade-off: no policy has {front.prefer} {against} than this.")
    return replace(front, points=kept, notes=list(filter(None, notes)))


def _solve_levels(
    trade_off: TradeOff, levels: Floats, end: End
) -> tuple[dict[float, FrontPoint], dict[float, str], list[str]]:
    """By level, the points and what is said of those in doubt. Then the audit's warnings."""
    held = bounded(trade_off.problem, trade_off.name, trade_off.sign)
    instances, last = at_levels(trade_off.parameters, levels), len(levels) - 1
    solved = solve_batch(Batch(held, instances, trade_off.settings).with_audits(_AUDITS))
    if end.policy and not solved.answered[last]:
        # The policies with the very best value can be too few for a search to meet again.
        solved.solutions.update(np.array([last]), end.policy)
        (objective,) = values_at(held, lambda p: [p.objective], instances, solved.solutions)
        solved.solutions.objective[last], solved.solutions.status[last] = objective[last], FEASIBLE
        solved.solver_messages[last] = "It may not be the best policy with this value."
    answered = np.flatnonzero(solved.answered).tolist()
    found = {float(levels[at]): _point(held, instances, solved, at) for at in answered}
    if end.policy:
        found[float(levels[last])] = replace(found[float(levels[last])], shadow_price=None)
    indices, texts = solved.messages
    doubted = np.flatnonzero(solved.solutions.status >= FEASIBLE).tolist()
    asked = f"the bound on {trade_off.name}"
    said = {float(levels[at]): texts[indices[at]].replace(LEVEL, asked) for at in doubted}
    return found, said, solved.audit.warnings("point")


def _account_for(
    trade_off: TradeOff,
    tried: list[float],
    found: dict[float, FrontPoint],
    kept: list[FrontPoint],
    said: dict[float, str],
) -> list[str]:
    """Why each value that was tried has no point, or has one that is not shown to be optimal."""
    name, notes = trade_off.name, []
    if missing := [level for level in tried if level not in found]:
        reason = f" At {missing[0]:.6g}: {said[missing[0]]}" if said.get(missing[0]) else ""
        notes.append(f"No policy was found for {_values(name, missing)}.{reason}")
    # A point that answers several levels counts for the last of them.
    owners = {point.values[name]: level for level, point in found.items()}
    last = {
        next(level for value, level in reversed(owners.items()) if _same(value, p.values[name]))
        for p in kept
    }
    if dropped := [level for level in found if level not in last]:
        (cap,) = caps_in_words(trade_off.problem, trade_off.parameters)
        notes.append(
            f"There is no separate point for {_values(name, dropped)}: the best policy that is at "
            f"least as good in {name} is one of those shown.{cap}"
        )
    doubts: dict[str, list[float]] = {}
    for level, point in found.items():
        if said.get(level) and any(point is each for each in kept):
            doubts.setdefault(said[level], []).append(point.values[name])
    return notes + [f"At {_values(name, at)}: {text}" for text, at in doubts.items()]


def _same(value: float | None, other: float) -> bool:
    return value is not None and math.isclose(value, other, rel_tol=1e-13)


def _values(name: str, values: list[float]) -> str:
    if len(values) > 4:
        return f"{len(values)} values of {name} from {values[0]:.6g} to {values[-1]:.6g}"
    return f"{name} = {', '.join(f'{value:.6g}' for value in values)}"


def _check_options(prefer: object, to: object, points: object) -> None:
    if prefer not in (None, "higher", "lower"):
        raise InputError(f"prefer must be 'higher' or 'lower', not {quote(prefer)}")
    if to is not None and not (isinstance(to, Real) and math.isfinite(to)):
        raise InputError(f"the front must end at a finite number, not {quote(to)}")
    if not (isinstance(points, Integral) and 2 <= int(points) <= MOST_POINTS):
        raise InputError(f"points must be from 2 to {MOST_POINTS:,}, not {quote(points)}")


def _quantity(problem: Problem, name: str) -> Quantity:
    quantities = {quantity.name: quantity for quantity in problem.quantities}
    if name not in quantities:
        raise unknown("quantity", str(name), quantities)
    quantity = quantities[name]
    if quantity.members:
        raise InputError(f"{name} is a list, and a front needs a single number")
    if name == problem.objective_name:
        raise InputError(f"{name} is the objective. Name another quantity to trade it against")
    if not problem.graph.depends[quantity.nodes[0]] & (INTEGER | CONTINUOUS):
        raise InputError(f"{name} cannot be traded: no decision changes it")
    return quantity


def _more_is_better(problem: Problem, quantity: Quantity) -> bool:
    signs = {row.sign for row in problem.rows if row.body == quantity.nodes[0]}
    has_floor = signs == {-1} and not quantity.decision
    return has_floor or bool(_MORE_IS_BETTER.fullmatch(quantity.name))


def _point(problem: Problem, instances: Floats, solved: BatchResult, at: int) -> FrontPoint:
    outcome, status = solved.solutions, solved.status(at)
    source = problem.limit if problem.limit and outcome.at_limit[at] else problem
    standing = slacks_and_duals(
        source, instances[:, [at]], outcome.points[:, [at]], status == "optimal"
    )[LEVEL]
    # A policy that overshoots its level begins a new piece of the front, and has no slope there.
    price = standing.shadow_price if standing.binding else None
    row = solved.row(problem.quantities, at)
    return FrontPoint(
        status, row.get(problem.objective_name) or float(solved.objective[at]), row, price
    )


def _first_price(result: Result, problem: Problem, node: int, sign: int) -> float | None:
    """Nothing at a free optimum, and the model's own price where it bounds the same quantity."""
    priced = {name: c.shadow_price for name, c in result.constraints.items() if c.shadow_price}
    own = {
        problem.constraints[s.constraint].name
        for s in problem.rows
        if (s.body, s.sign) == (node, sign)
    }
    return sum(priced.values(), 0.0) if own.issuperset(priced) else None


def _undominated(points: list[FrontPoint], name: str, sign: int, sense: int) -> list[FrontPoint]:
    """From the best value of the quantity down, each point must improve on the objective."""
    kept: list[FrontPoint] = []
    valued = [point for point in points if point.values[name] is not None]
    for point in sorted(valued, key=lambda p: (sign * p.values[name], sense * p.objective)):
        if kept and _same(point.values[name], kept[-1].values[name]):
            continue
        if not kept or sense * (kept[-1].objective - point.objective) > 1e-13 * abs(
            point.objective
        ):
            kept.append(point)
    return kept[::-1]
