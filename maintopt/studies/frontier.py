"""`maintopt.frontier`: the Pareto front by the epsilon-constraint method."""

import math
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from maintopt.display import Displayed
from maintopt.errors import InputError, on_command_line, quote, unknown
from maintopt.solvers.algebra.evaluation import evaluate
from maintopt.solvers.algebra.graph import CONTINUOUS, INTEGER
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.problem import Problem, Quantity
from maintopt.solvers.algebra.transforms import LEVEL, aiming_at, at_levels, bounded, without
from maintopt.solvers.batch import Batch, BatchResult, Settings, solve_batch
from maintopt.solvers.result import Result, Status, json_ready, origin_of
from maintopt.solvers.solutions import RUN_TO_FAILURE
from maintopt.solvers.solve import solve
from maintopt.solvers.verify.duals import constraint_results
from maintopt.studies.model_source import source_of

if TYPE_CHECKING:
    import polars as pl

MOST_POINTS = 1000
_AUDITS = 3
# Smaller differences than this share are rounding.
_SAME = 1e-9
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
        minimize: A quantity to minimise instead of the model's objective.
        maximize: A quantity to maximise instead.
        solver: A solver for every point. By default IPOPT finds the optimum, and the array solver
            the rest.
        time_limit: Seconds for each point that is solved on its own.

    Raises:
        InputError: The model or an argument cannot be used.
    """
    built = source_of(model, where, minimize, maximize).build()
    result = solve(built, solver, time_limit=time_limit)
    settings = Settings.of(solver, time_limit)
    return study_frontier(result, against, prefer, to, points, settings)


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
    problem = without(origin.problem, lambda _, s: (s.body, s.sign) == (node, sign))
    if to is not None and sign * (to - start) >= 0:
        raise InputError(
            f"the front cannot end at {to:g}: the optimum has {against} = {start:.6g}, and "
            f"{front.prefer} values are preferred"
        )
    end, is_utmost, notes = _far_end(result, problem, against, sign, to, settings)
    levels = _levels(start, end, points, quantity.whole, sign)
    optimum = {quantity.name: result.values.get(quantity.name) for quantity in problem.quantities}
    found = [FrontPoint(result.status, result.objective.value, optimum, None)]
    if len(levels):
        held, instances = bounded(problem, against, sign), at_levels(origin.parameters, levels)
        solved = solve_batch(Batch(held, instances, settings).with_audits(_AUDITS))
        answered = np.flatnonzero(solved.answered).tolist()
        found += [_point(held, instances, solved, at) for at in answered]
        if is_utmost and solved.answered[-1]:
            found[-1] = replace(found[-1], shadow_price=None)
        if missing := int((~solved.answered).sum()):
            notes.append(f"No policy was found for {missing} of the values of {against}.")
        notes += solved.audit.warnings("point")
    if not (quantity.whole or result.status != "optimal"):
        found[0] = replace(found[0], shadow_price=_first_price(result, origin.problem, node, sign))
    kept = _undominated(found, against, sign, problem.sense)
    if len(kept) == 1 and not notes:
        notes.append(f"There is no trade-off: no policy has {front.prefer} {against} than this.")
    return replace(front, points=kept, notes=notes)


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


def _far_end(
    result: Result, problem: Problem, name: str, sign: int, to: float | None, settings: Settings
) -> tuple[float, bool, list[str]]:
    """Where the front ends, whether nothing lies beyond, and what the user should know of it."""
    parameters, start = origin_of(result).parameters, float(result[name])
    utmost = _best(problem, parameters, name, sign, settings)
    if utmost is not None and (to is None or sign * (to - utmost) <= 0):
        note = f"The best {name} that can be had is {utmost:.10g}."
        return utmost, True, [] if to in (None, utmost) else [note]
    if to is not None:
        return to, False, []
    best = problem.sense * (result.objective.value or 0.0)
    capped = at_levels(parameters, [2 * best if best > 0 else best / 2 if best else 1.0])
    end = _best(bounded(problem, None, 1), capped, name, sign, settings)
    place = f"where {result.objective.name} is twice as bad"
    if end is None:
        step = 3 * abs(start) if sign * start < 0 else 0.75 * abs(start)
        end = start - sign * (step or 1.0) if math.isfinite(start) else start
        place = f"at {end:.6g}"
    note = f"The best {name} is never reached, so the front is cut {place}."
    note += f" {'frontier --to VALUE' if on_command_line.get() else 'to='!r} sets another end."
    return end, False, [note] if math.isfinite(end) else []


def _best(
    problem: Problem, parameters: Floats, name: str, sign: int, settings: Settings
) -> float | None:
    """The best value of a quantity, if some policy attains it at a finite objective."""
    solved = solve_batch(Batch(aiming_at(problem, name, sign), parameters, settings))
    if not solved.answered[0] or solved.solutions.search_bound[0]:
        return None
    if solved.solutions.status[0] == RUN_TO_FAILURE and problem.limit:
        limit = problem.limit
        if not np.isfinite(evaluate(limit, [limit.objective], parameters, solved.solutions.points)):
            return None
    return float(solved.objective[0])


def _levels(start: float, end: float, count: int, whole: bool, sign: int) -> Floats:
    """The values to ask for, after the optimum's own."""
    if math.isinf(start) and math.isfinite(end):
        start = 10 * end
    if not (math.isfinite(start + end) and sign * (start - end) > _SAME * abs(start)):
        return np.empty(0)
    levels = np.linspace(start, end, count)[1:]
    return np.array(list(dict.fromkeys(-sign * np.ceil(-sign * levels)))) if whole else levels


def _point(problem: Problem, instances: Floats, solved: BatchResult, at: int) -> FrontPoint:
    outcome, status = solved.solutions, solved.status(at)
    source = problem.limit if problem.limit and outcome.at_limit[at] else problem
    standing = constraint_results(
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
        if kept and math.isclose(point.values[name], kept[-1].values[name], rel_tol=1e-13):
            continue
        if not kept or sense * (kept[-1].objective - point.objective) > 1e-13 * abs(
            point.objective
        ):
            kept.append(point)
    return kept[::-1]
