"""`maintopt.fleet`."""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from maintopt.annotations import Model, annotations_of
from maintopt.data.frames import as_table, beside, is_pandas
from maintopt.errors import InputError, quote
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.reading import load_solution
from maintopt.solvers.algebra.translation import Translation
from maintopt.solvers.batch import Batch, Settings, solve_batch
from maintopt.solvers.batch_result import BatchResult
from maintopt.solvers.interface import OUT_OF_TIME
from maintopt.solvers.result import Objective
from maintopt.solvers.running import checked_limit
from maintopt.solvers.separable.problem import BlockGroup, PrimalSolution, blank_plan
from maintopt.solvers.solutions import FEASIBLE, INFEASIBLE
from maintopt.studies.fleet.assets import Assets, expected_columns
from maintopt.studies.fleet.blocks import Built, build_model
from maintopt.studies.fleet.coupling import Linked, solve_linked
from maintopt.studies.fleet.from_model import link_by_model
from maintopt.studies.fleet.from_text import link_by_text
from maintopt.studies.fleet.result import (
    FleetResult,
    fleet_totals,
    plan_frame,
    with_iis,
    with_status_and_duals,
)
from maintopt.studies.model_source import source_of
from maintopt.studies.sweep.columns import rename_collisions

_ASSETS_NAMED = 5


def fleet(
    model: Any,
    table: Any,
    *,
    where: str | Sequence[str] = (),
    by: str | None = None,
    minimize: str | None = None,
    maximize: str | None = None,
) -> "Fleet":
    """Make one problem of all the assets in a table, to be edited and then solved.

    Args:
        model: A formulation, a formulation's class, or a Pyomo model with any edits.
        table: A pandas or Polars frame, or a dict of columns, with a row for each asset. Its
            columns set parameters as in `sweep`. `count` weights a row, and `model` names another
            built-in model for it.
        where: Constraints as text. One with `sum`, `mean` or `prod` holds across the assets, and
            any other holds for each. They may use the table's numeric columns.
        by: A column. Constraints across assets then hold within each of its groups.
        minimize: A quantity whose total is minimised instead of the models' objective.
        maximize: A quantity whose total is maximised instead.

    Raises:
        InputError: A row, a constraint or an argument cannot be used.
    """
    if not isinstance(by, str | None):
        raise InputError(f"by is the name of one column, not {quote(by)}")
    source = source_of(model, where, minimize, maximize)
    return Fleet(Assets(source, as_table(table, expected_columns(source, by)), by), table)


class Fleet:
    """A fleet of assets under shared limits: edit `model` if need be, then call `solve`."""

    def __init__(self, assets: Assets, given: Any = None) -> None:
        self._assets, self._given, self._linked = assets, given, link_by_text(assets)

    def __repr__(self) -> str:
        assets, kinds = self._assets, self._assets.kinds
        models = ", ".join(annotations_of(kind.instances.prototype.model).model for kind in kinds)
        shared = ", ".join(coupling.name for coupling in self._linked.couplings[1:]) or "none"
        size = f"{len(assets):,} rows and {assets.counts.sum():,.0f} units"
        return f"<Fleet of {models or 'a Pyomo model'}: {size}; shared constraints: {shared}>"

    @cached_property
    def _built(self) -> Built:
        return build_model(self._assets)

    @property
    def model(self) -> Model:
        """The Pyomo model, with the block `asset[i]` for row `i`. It is built on first use."""
        return self._built.model

    def solve(self, *, time_limit: float | None = None) -> FleetResult:
        """Find the best plan, and leave it in `model` if that has been built.

        Args:
            time_limit: Seconds after which the best plan so far is returned.
        """
        started, deadline = time.perf_counter(), time.monotonic() + checked_limit(time_limit)
        linked, translations = self._linked, list[Translation]()
        counts = self._assets.counts
        if "_built" in vars(self):
            counts = self._built.checked_counts(self._assets)
            linked, translations = link_by_model(self.model)
        result, plan = self._solve(linked, counts, deadline)
        for own, point in zip(translations, plan.points.T if plan else (), strict=False):
            load_solution(own, point)
        return replace(result, seconds=time.perf_counter() - started)

    def _solve(
        self, linked: Linked, counts: Floats, deadline: float
    ) -> tuple[FleetResult, PrimalSolution | None]:
        assets, result = self._assets, self._blank(linked)
        parts = [part for part in linked.parts if part.assets[0] < len(assets)]
        alone, said = _alone(linked, deadline)
        if (alone.status > FEASIBLE).any():
            return self._without_policy(result, parts, alone, said), None
        solved = solve_linked(linked, alone, deadline)
        if solved.solution.conflicts:
            return with_iis(result, linked, solved), None
        if (plan := solved.solution.plan) is None:
            late = f" {OUT_OF_TIME}" if time.monotonic() > deadline else ""
            message = f"No plan was found that meets the limits, nor a proof that none does.{late}"
            return replace(result, message=message), None
        result = with_status_and_duals(
            result, linked, solved, plan, late=time.monotonic() > deadline
        )
        frame = plan_frame(parts, plan, alone, proven=result.status == "optimal")
        costs = [*result.parts, *(name for names in result.parts.values() for name in names)]
        costs.append(f"own_{result.objective.name}")
        values = fleet_totals(frame, counts, costs)
        split = {
            total: names for total, names in result.parts.items() if {total, *names} <= {*values}
        }
        renamed = rename_collisions(assets.table.columns, frame.columns)
        notes = [f"Column '{old}' is kept as '{new}'." for old, new in renamed.items()]
        table = self._beside_input(renamed, frame)
        return replace(
            result, values=values, parts=split, plan=table, notes=result.notes + notes
        ), plan

    def _blank(self, linked: Linked) -> FleetResult:
        kinds = [annotations_of(kind.instances.prototype.model) for kind in self._assets.kinds]
        first, problems = kinds[0], [part.problem for part in linked.parts]
        always = [text for each in problems for text, when in each.notes if when == each.graph.one]
        shared = {
            name: value
            for name, value in first.parameters.items()
            if len(kinds) == 1 and name not in self._assets.kinds[0].instances.columns
        }
        sense = "minimize" if linked.sense > 0 else "maximize"
        return FleetResult(
            model=", ".join(about.model for about in kinds),
            variant=first.variant if len(kinds) == 1 else "",
            status="failed",
            solver="ipopt",
            objective=Objective(linked.couplings[0].quantity, sense, None),  # type: ignore[arg-type]
            parts={first.total.name: [p.name for p in first.parts]}
            if first.total is not None
            else {},
            parameters=shared,
            notes=list(dict.fromkeys([*self._assets.notes, *always])),
        )

    def _without_policy(
        self,
        result: FleetResult,
        parts: list[BlockGroup],
        alone: PrimalSolution,
        said: dict[int, str],
    ) -> FleetResult:
        """Name the assets that have no policy even without the shared limits."""
        rows, lines = np.flatnonzero(alone.status > FEASIBLE), []
        for row in rows[:_ASSETS_NAMED].tolist():
            part = next(part for part in parts if row in part.assets)
            one = BlockGroup(np.array([row]), part.problem, part.parameters[:, part.assets == row])
            (index,), texts = BatchResult(one.problem, one.parameters, alone.of(one)).messages
            lines.append(f"{self._assets.place(row)}: {texts[index] or said.get(row)}")
        if len(rows) > _ASSETS_NAMED:
            lines.append(f"So it is for {len(rows) - _ASSETS_NAMED:,} more.")
        message = " ".join(["An asset has no policy even on its own, at", *lines])
        if (alone.status == INFEASIBLE).any():
            return replace(result, status="infeasible", message=message)
        return replace(result, message=message)

    def _beside_input(self, renamed: dict[str, str], frame: pl.DataFrame) -> Any:
        if is_pandas(self._given):
            return beside(self._given, 1, renamed, frame)
        return self._assets.chunk.frame.rename(renamed).hstack(frame)


def _alone(linked: Linked, deadline: float) -> tuple[PrimalSolution, dict[int, str]]:
    """Each asset's own optimum, as `sweep` gives it, and what a solver said of some."""
    width = max(len(part.problem.variables) for part in linked.parts)
    plan = blank_plan(linked.weights.shape[1], width, len(linked.weights))
    said: dict[int, str] = {}
    for part in linked.parts:
        settings = Settings(time_limit=max(deadline - time.monotonic(), 1e-3))
        solved = solve_batch(Batch(part.problem, part.parameters, settings))
        plan.adopt(part, solved.solutions)
        said |= {int(part.assets[at]): text for at, text in solved.solver_messages.items()}
    return plan, said
