"""Checks stored rows against the present model, where no fingerprint vouches for them.

Evaluating a point shows that it is feasible and what it costs, but not that it is optimal. So a
row is solved again, unless that is slow and nothing casts doubt on it. Either way, the values and
messages that go to the output are worked out from the present model.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl

from maintopt.data.chunks import Chunk
from maintopt.solvers import array
from maintopt.solvers.algebra.evaluation import assess
from maintopt.solvers.algebra.operations import Flags, Floats, Ints
from maintopt.solvers.algebra.problem import variables_in_use
from maintopt.solvers.batch_result import BatchResult
from maintopt.solvers.linear.structure import is_large_linear
from maintopt.solvers.search.cases import TooManyCasesError, integer_cases
from maintopt.solvers.solutions import OPTIMAL, Solutions
from maintopt.solvers.tolerances import AUDIT
from maintopt.studies.instances import Group
from maintopt.studies.sweep.checkpoint import Checkpoint, SolvedChunk
from maintopt.studies.sweep.columns import numbers_in
from maintopt.studies.sweep.engine import Sweep
from maintopt.studies.sweep.workers import Pool

SAMPLED_ROWS = 16
_SAME, _FEASIBLE = 1e-6, 1e-8
_OPTIMA = ["optimal", "run_to_failure"]
# The other statuses say that no answer was found, which a later solve cannot contradict.
_CLAIMS = [*_OPTIMA, "infeasible"]


class WrongRowError(Exception):
    """A stored row that is not the present model's answer."""


def sample_rows(checkpoint: Checkpoint) -> Ints:
    """Optimal rows to solve again: a seeded sample, and those where a column is least or most.

    A limit that has since been lifted held its quantity at such an extreme.
    """
    generator = np.random.default_rng(0)
    drawn: list[tuple[float, int]] = []
    extremes: dict[tuple[str, int], tuple[float, int]] = {}
    for index in checkpoint.indices():
        if (stored := checkpoint.load(index)) is None:
            continue
        optimal = np.flatnonzero(stored.results["status"].eq("optimal").to_numpy())
        rows = index * checkpoint.manifest.chunk_rows + optimal
        keys = generator.random(len(rows))
        drawn += [(keys[at], rows[at]) for at in np.argsort(keys)[:SAMPLED_ROWS]]
        for name, values in numbers_in(stored.results[optimal]).items():
            for sign in (1, -1) if np.isfinite(values).any() else ():
                least = np.fmin.reduce(sign * values)
                at = np.nanargmin(least)
                extreme = (least[at], rows[at])
                extremes[name, sign] = min(extreme, extremes.get((name, sign), extreme))
    chosen = [*sorted(drawn)[:SAMPLED_ROWS], *extremes.values()]
    return np.array([row for _, row in chosen], dtype=np.intp)


class Verification:
    """A check of stored chunks. The rows of `sample` are solved again, or all if that is None."""

    def __init__(self, sweep: Sweep, pool: Pool, sample: Ints | None) -> None:
        self._sweep, self._pool, self._sample = sweep, pool, sample
        self._rows = self._only_evaluated = 0

    def start(
        self, index: int, chunk: Chunk, stored: SolvedChunk
    ) -> Callable[[], tuple[int, SolvedChunk]]:
        """Gives a function that waits for the chunk as the present model gives it, or raises."""
        sweep = self._sweep
        groups, invalid = sweep.instances.read(chunk)
        before = [_Rows(group, stored.results) for group in groups]
        unsolved, known = [], []
        for group, rows in zip(groups, before, strict=True):
            kept = self._kept(rows, index * sweep.chunk_rows)
            if kept.any():
                known.append((_part(group, kept), rows.evaluated(kept)))
            if not kept.all():
                unsolved.append(_part(group, ~kept))
        pending = sweep.submit(index, len(chunk), unsolved, invalid, self._pool, known)

        def finish() -> tuple[int, SolvedChunk]:
            results, tally = pending()
            wrong = stored.results["status"].is_in(_CLAIMS).to_numpy(writable=True)
            for group, rows in zip(groups, before, strict=True):
                wrong[group.positions] &= ~rows.agree_with(_Rows(group, results))
            for at in np.flatnonzero(wrong)[:1].tolist():
                then, now = stored.results.row(at, named=True), results.row(at, named=True)
                raise WrongRowError(f"{sweep.table.unit} {chunk.lines[at]} {_contrast(then, now)}")
            self._rows += len(chunk)
            return index, SolvedChunk(results, tally, sweep.instances.fingerprint(groups, invalid))

        return finish

    def summary(self) -> str:
        said = f"The stored rows, {self._rows:,} in all, agree with this model."
        if not self._only_evaluated:
            return said
        return (
            f"{said} For {self._only_evaluated:,} of them the policy's feasibility and values "
            "were checked, and its optimality rests on the earlier run."
        )

    def _kept(self, rows: "_Rows", first_row: int) -> Flags:
        """The rows that the sweep's own solver need not solve again."""
        group = rows.group
        if self._sample is None or self._sweep.settings.is_vectorised(
            group.problem, group.parameters, 1
        ):
            return np.zeros(len(group.positions), dtype=bool)
        kept: Flags = (rows.status == "optimal") & rows.reproduced
        kept &= ~np.isin(first_row + group.positions, self._sample)
        if array.is_line(group.problem) and not is_large_linear(group.problem):
            with suppress(TooManyCasesError):
                best, unsettled = array.solve_rows(group.problem, group.parameters)
                same = np.isclose(best.objective, rows.objective, rtol=AUDIT, atol=0)
                confirmed: Flags = kept & same & (best.status == OPTIMAL) & ~unsettled
                return confirmed
        self._only_evaluated += int(kept.sum())
        return kept


class _Rows:
    """A group's rows in a table of results, read back as points of the present problem."""

    def __init__(self, group: Group, results: pl.DataFrame) -> None:
        self.group, problem = group, group.problem
        rows = results[group.positions]
        self.status, self.values = rows["status"].to_numpy(), numbers_in(rows)
        self._points = _points(group, self.values)
        # Not so where a continuous decision is hidden, or the interval is infinite.
        self.has_point: Flags = np.asarray(np.isfinite(self._points).all(axis=0))
        self._points[:, ~self.has_point] = np.nan
        objective, self._violation = assess(problem, group.parameters, self._points)
        reported = self.values.get(problem.objective_name, [np.nan])[0]
        self.objective = np.where(self.has_point, objective, problem.sense * reported)

    def evaluated(self, chosen: Flags) -> BatchResult:
        """What the present model reports at the chosen rows' points."""
        outcome = Solutions.blank(self.group.problem, int(chosen.sum()))
        outcome.status[:] = OPTIMAL
        outcome.objective, outcome.points = self.objective[chosen], self._points[:, chosen]
        return BatchResult(self.group.problem, self.group.parameters[:, chosen], outcome)

    @cached_property
    def reproduced(self) -> Flags:
        """Where the point is feasible, and gives the values that stand beside it."""
        sound: Flags = self.has_point & (self._violation <= _FEASIBLE)
        if sound.any():
            stated = {name: values[:, sound] for name, values in self.values.items()}
            sound[sound.copy()] = _close(stated, self.evaluated(sound).values)
        return sound

    def agree_with(self, other: "_Rows") -> Flags:
        # On a flat or tied optimum, another policy with the same objective is as right.
        tied = np.isclose(self.objective, other.objective, rtol=_SAME, atol=0)
        tied &= self.reproduced | ~self.has_point
        optima = np.isin(self.status, _OPTIMA) & np.isin(other.status, _OPTIMA)
        same = (self.status == other.status) & _close(self.values, other.values)
        return np.asarray(same | (optima & tied))


def _points(group: Group, values: dict[str, Floats]) -> Floats:
    """A row for each variable, with NaN where the reported decisions do not give its value."""
    problem = group.problem
    found: dict[int, Floats] = {}
    for quantity in problem.quantities:
        if quantity.decision and quantity.name in values:
            members = _padded(values[quantity.name], len(quantity.nodes))
            # A list is cut where its members stop mattering, so the first can stand in.
            members = np.where(np.isnan(members), members[0], members)
            found.update(zip(quantity.nodes, members, strict=False))
    points = np.full((len(problem.variables), len(group.positions)), np.nan)
    for at, variable in enumerate(problem.variables):
        points[at] = found.get(variable.node, np.nan)
    # Hidden integers take the first assignment that fits the reported ones.
    integers = np.array(variables_in_use(problem)[0], dtype=np.intp)
    shown = np.array([problem.variables[at].node in found for at in integers], dtype=bool)
    if not shown.all():
        with suppress(TooManyCasesError):
            cases = integer_cases(problem, group.parameters).T[::-1]
            fitting = {tuple(case[shown].tolist()): case for case in cases}
            for row, reported in enumerate(points[integers[shown]].T.tolist()):
                points[integers, row] = fitting.get(tuple(reported), np.nan)
    return points


def _close(these: dict[str, Floats], those: dict[str, Floats]) -> Flags:
    """By row, whether the columns that both have agree. A release may report more, or fewer."""
    close = np.array(True)
    for name in these.keys() & those.keys():
        length = max(len(these[name]), len(those[name]))
        ours, theirs = _padded(these[name], length), _padded(those[name], length)
        # A difference, such as a saving near 0, is only as exact as its terms.
        noise = 1e-9 * np.abs(ours[np.isfinite(ours)]).max(initial=0) + 1e-12
        near = np.isclose(ours, theirs, _SAME, noise, equal_nan=True)
        close = np.asarray(close & near.all(axis=0))
    return close


def _padded(members: Floats, length: int) -> Floats:
    return np.pad(members, ((0, max(0, length - len(members))), (0, 0)), constant_values=np.nan)


def _part(group: Group, chosen: Flags) -> Group:
    return replace(group, positions=group.positions[chosen], parameters=group.parameters[:, chosen])


def _contrast(then: dict[str, object], now: dict[str, object]) -> str:
    def shown(value: object) -> str:
        text = "empty" if value is None else str(value)
        return re.sub(r"[\d.]{9,}(e[-+]?\d+)?", lambda digits: f"{float(digits[0]):.6g}", text)

    for name in (name for name in then if name in now and name != "message"):
        if shown(then[name]) != shown(now[name]):
            return f"has {name} {shown(then[name])}, where it is now {shown(now[name])}"
    return "has other values"
