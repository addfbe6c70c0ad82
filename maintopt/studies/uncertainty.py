"""How sure a policy is, given the records: their bootstrap, solved as a sweep."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import polars as pl

from maintopt.annotations import Model
from maintopt.data.tables import table_from_frame
from maintopt.estimation.likelihood import CONFIDENCE
from maintopt.estimation.result import Fit
from maintopt.solvers import array
from maintopt.solvers.algebra.evaluation import assess
from maintopt.solvers.algebra.operations import Flags, Floats
from maintopt.solvers.algebra.reading import parameter_values, translate
from maintopt.solvers.batch import Settings
from maintopt.solvers.result import Result, json_ready
from maintopt.solvers.search.grid_search import MOST_AXES_COVERED
from maintopt.studies.instances import Group
from maintopt.studies.model_source import ModelSource, source_of
from maintopt.studies.sweep.engine import Sweep
from maintopt.studies.sweep.workers import open_pool

_RESAMPLES, _FULL_SOLVES, _AUDITED = 1000, 40, 3
_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Bootstrap:
    """The bootstrap of a policy. `ranges` hold the middle 95 % of the resamples' optima.

    `extra_cost` is how far the chosen policy falls short of a resample's best objective, on average
    over those in which it meets the constraints. `breaks_constraints` is the share of the others.
    """

    resamples: int
    seed: int
    resampled: str
    lifetimes: dict[str, float]
    ranges: dict[str, tuple[float, float]]
    extra_cost: float | None
    extra_cost_share: float | None
    run_to_failure: float
    breaks_constraints: float
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        document: dict[str, Any] = json_ready(asdict(self))
        return document


def usual_resamples(model: Model, fit: Fit) -> int:
    """Fewer where each costs a full solve, as many decisions do unless the life is a power law."""
    translation = translate(model)
    given = translation.problem, parameter_values(translation)
    if array.suits(*given, MOST_AXES_COVERED):
        return _RESAMPLES
    together = fit._weights().get("weibull", 0) if array.suits(*given) and not fit.modes else 0
    return round(_FULL_SOLVES / max(1 - together, _FULL_SOLVES / _RESAMPLES))


def bootstrap(
    source: ModelSource,
    fit: Fit,
    model: Model,
    result: Result,
    *,
    resamples: int,
    seed: int = 0,
    time_limit: float = math.inf,
    advance: Callable[[int], None] = lambda rows: None,
) -> Bootstrap:
    """`model` is the source at the fitted values, holding the solution that `result` reports."""
    translation = translate(model)
    drawn = fit._resampled(resamples, seed)
    lifetimes = Counter([fit.lifetime] * len(drawn) if fit.modes else drawn["lifetime"])
    if fit.modes:
        # A series has its parameters in its name, and only a built model can vary them.
        source = source_of(source.build())
    fitted = fit.values if not fit.modes else drawn.columns
    given = {"shape", *fitted} & set(source.names) - set(source.decide)
    drawn = drawn.select(name for name in drawn.columns if name in given)
    table = table_from_frame(drawn, "the bootstrap", expected=source.names)
    run = Sweep(source, table, Settings(array.SOLVER.name, time_limit), _AUDITED)
    solved = pl.concat(_results(run, advance))
    chosen = {
        v.name: own.value
        for v, own in zip(translation.problem.variables, translation.variables, strict=True)
    }
    reached, meets = np.full(len(drawn), np.nan), np.zeros(len(drawn), dtype=bool)
    for group in run.instances.read(next(table.chunks(len(drawn))))[0]:
        reached[group.positions], meets[group.positions] = _under(group, chosen)

    status, name = solved["status"].to_numpy(), result.objective.name
    answered = np.isin(status, ("optimal", "run_to_failure", "feasible"))
    judged = answered | (status == "infeasible")
    listed = [key for key in (*result.decisions, name) if key in solved and answered.any()]
    extra = share = None
    if name in solved and (compared := answered & meets).any():
        best = solved[name].to_numpy()[compared] * translation.problem.sense
        # Beyond the range in which a model holds, its formula can undercut the optimum.
        extra = float(np.maximum(reached[compared] - best, 0).mean())
        share = extra / size if (size := float(np.abs(best).mean())) else None
    return Bootstrap(
        resamples=resamples,
        seed=seed,
        resampled="records" if fit.assets is None else "assets" if fit.assets > 2 else "events",
        lifetimes={name: rows / len(drawn) for name, rows in lifetimes.most_common()},
        ranges={
            key: _range(solved[key].to_numpy()[answered])
            for key in listed
            if solved[key].dtype.is_numeric()
        },
        extra_cost=extra,
        extra_cost_share=share,
        run_to_failure=_share(status == "run_to_failure", judged),
        breaks_constraints=_share(~meets, judged),
        notes=_beyond_the_records(fit, result) + _notes(run, resamples - len(drawn), solved),
    )


def _results(run: Sweep, advance: Callable[[int], None]) -> Iterator[pl.DataFrame]:
    with open_pool() as pool:
        for chunk, results in run.results(pool):
            advance(len(chunk))
            yield results


def _beyond_the_records(fit: Fit, result: Result) -> list[str]:
    oldest = fit._records.time.max() + (result.parameters.get("location") or 0)
    if not oldest < result.values.get("interval", 0) < math.inf:
        return []
    return [
        f"The interval is beyond the oldest age in the records, {oldest:g}, so it rests on the "
        "form of the lifetime and not on what was seen."
    ]


def _under(group: Group, chosen: dict[str, float]) -> tuple[Floats, Flags]:
    """The chosen policy's objective for each resample, and whether it meets the constraints."""
    problem = group.problem
    point = np.array([chosen.get(each.name, each.initial) for each in problem.variables], float)
    if problem.limit and np.isinf(point).any():
        problem = problem.limit
    objective, violation = assess(problem, group.parameters, point[:, None])
    return objective, violation <= _TOLERANCE


def _range(values: Floats) -> tuple[float, float]:
    # Values that occur, and not means of two, since an interval may be infinite.
    tail = (1 - CONFIDENCE) / 2
    ordered = np.sort(values)
    outside = int(tail * len(ordered))
    return ordered[outside].item(), ordered[-1 - outside].item()


def _share(holds: Flags, among: Flags) -> float:
    return float(holds[among].mean()) if among.any() else 0.0


def _notes(run: Sweep, unfitted: int, solved: pl.DataFrame) -> list[str]:
    notes = []
    if unfitted:
        notes.append(f"Resamples left out, since no lifetime was most likely: {unfitted:,}.")
    for status in ("infeasible", "invalid", "failed"):
        if len(rows := solved.filter(pl.col("status") == status)):
            first = rows["message"][0]
            notes.append(f"Resamples that are {status}, and not in the ranges: {len(rows):,}.")
            if status != "infeasible":
                notes[-1] += f" The first: {first}"
    return notes + run.tally.audit.warnings("resample")
