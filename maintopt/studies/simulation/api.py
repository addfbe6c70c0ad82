"""`maintopt.simulate`: plays the optimal policy, and holds the model's numbers against it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pyomo.environ as pyo

from maintopt.annotations import Model, annotations_of
from maintopt.errors import InputError, checked_count, checked_seed, option, quote, unknown
from maintopt.solvers.result import Result
from maintopt.solvers.solve import solve
from maintopt.studies.model_source import ModelSource, source_of
from maintopt.studies.simulation.cycles import COST, Player, Values
from maintopt.studies.simulation.estimators import (
    ENOUGH_SEEN,
    LEAST_CYCLES,
    LongRun,
    long_run,
    over_horizon,
)
from maintopt.studies.simulation.processes import PROCESSES, Process
from maintopt.studies.simulation.result import SIGNIFICANT, Estimate, Simulation

_MOST_CYCLES = 1_000_000_000
_ALWAYS_KEPT = {COST, "availability", "cycle_length"}


class NoSimulatorError(InputError):
    """The model says nothing of the process behind it."""


def simulate_source(
    source: ModelSource,
    result: Result | None = None,
    *,
    seed: int = 0,
    horizon: float | None = None,
    cycles: int | None = None,
    solver: str | None = None,
    time_limit: float | None = None,
) -> Simulation:
    """Play the policy of `result`, which is the source's own optimum if none is given."""
    seed, horizon = checked_seed(seed), _checked_horizon(horizon)
    if cycles is not None:
        cycles = checked_count("cycles", cycles, LEAST_CYCLES, _MOST_CYCLES)
    model = source.build()
    process, notes = _process_of(source, model)
    result = result or solve(model, solver, time_limit=time_limit)
    if result.status not in ("optimal", "run_to_failure", "feasible"):
        message = f"There is no policy to simulate: the model is {result.status}. {result.message}"
        return Simulation(result, "skipped", message.replace("is failed", "failed").strip(), seed)

    values, parts = _values(model, result), tuple(p for ps in result.parts.values() for p in ps)
    random = np.random.default_rng(seed)
    player = Player(process.play, values, parts, random, horizon)
    expected = [name for name, value in result.values.items() if isinstance(value, float) and value]
    run = long_run(player, cycles, expected)
    quantities = _estimates(model, result, run, values[process.span] if process.span else 1)
    spread = None
    if horizon is not None:
        spread = over_horizon(
            player, run, horizon, result.values.get(COST), "availability" in quantities
        )
    stricter: dict[str, Estimate] = {}
    for change, play in process.stricter.get(result.variant, {}).items():
        other = replace(player, simulator=play, random=random.spawn(1)[0])
        ratio = long_run(other, max(LEAST_CYCLES, run.cycles // 4), []).ratios[COST]
        stricter[change] = Estimate(result.values.get(COST, math.nan), *ratio.estimate())
    verdict, message = _verdict(quantities, run, process.approximations.get(result.variant))
    if verdict == "agrees" and not run.endless:
        notes += [f"The agreement is weak: {doubt}" for doubt in _doubts(quantities, run)]
    if result.status == "feasible":
        notes.append("The policy meets the constraints, but is not shown to be optimal.")
    return Simulation(
        result, verdict, message, seed, run.cycles, quantities, stricter, spread, notes
    )


def _checked_horizon(horizon: object) -> float | None:
    if horizon is None:
        return None
    if isinstance(horizon, bool) or not isinstance(horizon, Real) or not 0 < float(horizon) < 1e300:
        raise InputError(f"the horizon must be a finite time above 0, not {quote(horizon)}")
    return float(horizon)


def _process_of(source: ModelSource, model: Model) -> tuple[Process, list[str]]:
    about = annotations_of(model)
    if about.play is not None:
        return Process(about.play), []
    if source.formulation is None and about.model in PROCESSES:
        return PROCESSES[about.model], []
    for kind in source.formulation.__mro__ if source.formulation else ():
        name = getattr(kind, "name", "")
        if kind.__module__.startswith("maintopt.") and name in PROCESSES:
            note = f"The process played is that of {name}, without what {about.model} changes."
            return PROCESSES[name], [] if kind is source.formulation else [note]
    raise NoSimulatorError(
        f"{about.model or 'this model'} has no simulator, and its equations do not say which "
        "events lie behind them. To give it one, call about.simulator(play) in formulate: "
        "see docs/simulation.md."
    )


def _values(model: Model, result: Result) -> Values:
    """The parameters and the decisions, and none of the quantities that are to be checked."""
    values = Values(result.parameters, variant=result.variant)
    for variable in model.component_objects(pyo.Var, descend_into=False):
        if variable.name in result.values:
            values[variable.name] = result.values[variable.name]
        elif not variable.is_indexed() and variable.fixed:
            values[variable.name] = variable.value
    return values


def _estimates(model: Model, result: Result, run: LongRun, span: float) -> dict[str, Estimate]:
    for name in run.ratios:
        if (
            name not in _ALWAYS_KEPT
            and model.component(name) is None
            and annotations_of(model).play
        ):
            raise InputError(f"the simulator books an {unknown('quantity', name, result.values)}")
    measured = {name: ratio.estimate() for name, ratio in run.ratios.items()}
    for total, parts in result.parts.items():
        for name, source in [(total, COST), *zip(parts, parts, strict=True)]:
            mean, error = run.ratios[source].estimate()
            measured[name] = span * mean, span * error
    if run.endless:
        del measured["cycle_length"]
    first = [*(name for total, parts in result.parts.items() for name in (total, *parts)), COST]
    names = [n for n in dict.fromkeys([*first, "availability", *result.values]) if n in measured]
    estimates = {n: Estimate(result.values[n], *measured[n]) for n in names if n in result.values}
    if not estimates:
        raise InputError("the simulator books none of the model's quantities")
    return estimates


def _verdict(quantities: dict[str, Estimate], run: LongRun, reason: str | None) -> tuple[Any, str]:
    apart = [name for name, estimate in quantities.items() if estimate.differs]
    if not apart:
        message = f"The model agrees with the process, within {SIGNIFICANT} standard errors."
        return "agrees", f"{message} {reason}" if reason else message
    message = f"The model and the process differ in {', '.join(apart)}."
    if doubt := next(_doubts(quantities, run), None):
        return "undecided", f"{message} That need not be a fault: {doubt}"
    return "differs", f"{message} {reason}" if reason else message


def _doubts(quantities: dict[str, Estimate], run: LongRun) -> Iterator[str]:
    if run.endless:
        yield (
            "the unit is never renewed, so the model gives the limit at an infinite age, and the "
            f"simulation the first {run.time / run.cycles:.3g} of its life."
        )
    rare = run.scarce([name for name, each in quantities.items() if each.model])
    # An event of which the model expects plenty is not missing by chance.
    counts = [quantities[n].model * run.time for n in rare if n.endswith("_rate") and n != COST]
    if rare and max(counts, default=0) < 10 * ENOUGH_SEEN:
        yield (
            f"fewer than {ENOUGH_SEEN} cycles added to {', '.join(rare)}, too few for a standard "
            f"error. Play more with {option('cycles')}."
        )
    if run.ratios[COST].lopsided:
        yield "a few very long lives outweigh the rest, so the standard errors are too small."


def simulate(
    model: Any,
    *,
    seed: int = 0,
    horizon: float | None = None,
    cycles: int | None = None,
    where: str | Sequence[str] = (),
    minimize: str | None = None,
    maximize: str | None = None,
    solver: str | None = None,
    time_limit: float | None = None,
) -> Simulation:
    """Solve a model, and play its policy event by event to check the model's numbers.

    Args:
        model: A Pyomo model with any edits, or a formulation. It is left as it is.
        seed: The seed of the random numbers.
        horizon: A time over which to give the spread of the cost as well.
        cycles: The number of cycles from new to new. By default, about a second's worth.
        where: Constraints as text. `"interval == 300"` plays that policy.
        minimize: A quantity or an expression to minimise instead of the model's objective.
        maximize: One to maximise instead.
        solver: The solver's name.
        time_limit: Seconds for the solve.

    Returns:
        The simulation: `simulation["cost_rate"]` has `model`, `simulated` and `standard_error`.

    Raises:
        InputError: The model has no simulator, or an argument cannot be used.
    """
    source = source_of(model, where, minimize, maximize)
    return simulate_source(
        source, seed=seed, horizon=horizon, cycles=cycles, solver=solver, time_limit=time_limit
    )
