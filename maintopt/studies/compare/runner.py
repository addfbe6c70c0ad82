"""Runs each solver on each instance, on equal terms."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from maintopt.annotations import Model
from maintopt.data.tables import Table
from maintopt.errors import InputError, quote, unknown
from maintopt.solvers import grid, ipopt
from maintopt.solvers.algebra.problem import Problem
from maintopt.solvers.algebra.reading import read
from maintopt.solvers.interface import Job, MissingError, Solver, UnsuitableError
from maintopt.solvers.isolation.parent import Watched, run_in_child
from maintopt.solvers.linear.structure import is_large_linear, why_not_linear
from maintopt.solvers.method import choose_method
from maintopt.solvers.registry import NAMES, find_solver
from maintopt.solvers.running import can_enumerate, check_options, check_suits, checked_options
from maintopt.solvers.search.cases import TooManyCasesError
from maintopt.studies.compare.verifier import Run, Verifier
from maintopt.studies.instances import Instances

_ROWS_AT_A_TIME = 64
USUAL_LIMIT = 60.0
_FOR_LARGE_LINEAR = ("highs", "scip")


@dataclass(frozen=True)
class Entry:
    """One instance with its row's `inputs`: a `job`, or else the `fault` that it has."""

    job: Job | None
    inputs: dict[str, Any] = field(default_factory=dict)
    fault: str = ""


def entry_of(model: Model, inputs: dict[str, Any] | None = None) -> Entry:
    translation, parameters = read(model)
    return Entry(Job(translation.problem, parameters), inputs or {})


def entries_of(instances: Instances, table: Table) -> Iterator[Entry]:
    for chunk in table.chunks(_ROWS_AT_A_TIME):
        groups, invalid = instances.read(chunk)
        jobs = {
            position: Job(group.problem, group.parameters[:, [column]])
            for group in groups
            for column, position in enumerate(group.positions.tolist())
        }
        for position, inputs in enumerate(chunk.frame.iter_rows(named=True)):
            yield Entry(jobs.get(position), inputs, invalid.get(position, ""))


@dataclass
class BenchmarkRun:
    """The solvers of a comparison, with their options and versions, and notes on any left out."""

    solvers: list[Solver]
    time_limit: float
    log: bool = False
    notes: list[str] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=dict)
    options: dict[str, dict[str, object]] = field(default_factory=dict)
    named: bool = True

    def narrow(self, problem: Problem) -> None:
        """Where the user named none, keep the solvers that are meant for this kind of model."""
        if self.named:
            return
        if is_large_linear(problem):
            kept = {*_FOR_LARGE_LINEAR, *self.options}
            self.solvers = [solver for solver in self.solvers if solver.name in kept]
            self.notes.append(
                "The model is linear, so solvers for nonlinear models take part only if named."
            )
        elif why_not_linear(problem):
            self.solvers = [solver for solver in self.solvers if solver.abilities.nonlinear]

    def give(self, options: Mapping[str, object]) -> None:
        by_name = {solver.name: solver for solver in self.solvers}
        for name, own in options.items():
            if not isinstance(own, Mapping):
                raise InputError("give options by solver, as in {'ipopt': {'max_iter': 50}}")
            if name not in by_name:
                raise InputError(f"options for an {unknown('solver', name, by_name)}")
            self.options[name] = checked_options(own)
            check_options(by_name[name], self.options[name])

    def runs(self, number: int, entry: Entry) -> list[Run]:
        if (job := entry.job) is None:
            return [Run(number, each.name, "invalid", message=entry.fault) for each in self.solvers]
        runs = {each.name: Run(number, each.name, "failed") for each in self.solvers}
        watched: dict[str, Watched] = {}
        for solver in self.solvers:
            name = solver.name
            try:
                given = replace(job, options=self.options.get(name, {}), log=self.log)
                watched[name] = self._run(solver, given)
            except (UnsuitableError, TooManyCasesError, MissingError) as error:
                status = "missing" if isinstance(error, MissingError) else "unsupported"
                runs[name] = replace(runs[name], status=status, message=str(error))
        attempts = [each.attempt for each in watched.values()]
        for referee in _referees(job):
            if referee not in self.solvers or self.options.get(referee.name):
                with suppress(TooManyCasesError, UnsuitableError):
                    attempts.append(self._run(referee, job).attempt)
        verifier = Verifier(job, attempts)
        for name, each in watched.items():
            self.versions[name], built = each.version, each.attempt.build_seconds
            timed = replace(runs[name], seconds=each.seconds - built, build_seconds=built)
            runs[name] = verifier.verdict(timed, each.attempt)
        return list(runs.values())

    def _run(self, solver: Solver, job: Job) -> Watched:
        check_suits(solver, job)
        deadline = time.monotonic() + self.time_limit
        return run_in_child(solver, replace(job, deadline=deadline), cold=True)


def _referees(job: Job) -> list[Solver]:
    """They always look for the best answer, so that a lone solver is not its own measure."""
    if is_large_linear(job.problem) or not can_enumerate(job):
        return [choose_method(job)]
    return [ipopt.SOLVER, grid.SOLVER]


def benchmark_of(
    solvers: str | Sequence[str | Solver] | None,
    time_limit: float | None,
    options: Mapping[str, object] | None = None,
    log: bool = False,
) -> BenchmarkRun:
    """Without `solvers`, it is between all the built-in ones that are installed."""
    chosen, notes = _installed() if solvers is None else (_named(solvers), [])
    benchmark = BenchmarkRun(
        chosen, time_limit or USUAL_LIMIT, log, notes, named=solvers is not None
    )
    benchmark.give(checked_options(options))
    return benchmark


def _installed() -> tuple[list[Solver], list[str]]:
    solvers, notes = [], []
    for solver in map(find_solver, NAMES):
        try:
            solver.version()
            solvers.append(solver)
        except MissingError as error:
            notes.append(str(error))
    return solvers, notes


def _named(names: str | Sequence[str | Solver]) -> list[Solver]:
    if isinstance(names, str):
        names = [name.strip() for name in names.split(",") if name.strip()]
    if not isinstance(names, Sequence) or not names:
        raise InputError("name one or more solvers, as in ipopt,scip")
    solvers = [find_solver(name) for name in names]
    called = [solver.name for solver in solvers]
    for name in called:
        if called.count(name) > 1:
            raise InputError(f"the solver {quote(name)} is named twice")
    return solvers
