"""`solve`: compile a Pyomo model, run a solver, verify and check its answer, and report."""

import math
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from maintopt.annotations import Model, annotations_of
from maintopt.solvers.algebra.evaluation import evaluate
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.problem import Problem
from maintopt.solvers.algebra.reading import as_model, load_solution, read
from maintopt.solvers.algebra.translation import Translation
from maintopt.solvers.iis import find_iis
from maintopt.solvers.interface import Job, Solver
from maintopt.solvers.linear.program import is_linear
from maintopt.solvers.method import choose_method
from maintopt.solvers.registry import find_solver
from maintopt.solvers.result import Objective, Result, remember
from maintopt.solvers.running import checked_limit, checked_options
from maintopt.solvers.solutions import STATUSES
from maintopt.solvers.verify.accuracy import MOST_ROUNDS, remedy, shortfalls
from maintopt.solvers.verify.certificate import certified, installed_provers
from maintopt.solvers.verify.check import Checked, check_attempt, run_solver
from maintopt.solvers.verify.duals import slacks_and_duals
from maintopt.solvers.verify.ranges import describe_optimum_in_range, is_void
from maintopt.solvers.verify.status import describe_search_bound

# The last optimum is a start if no parameter has changed by more than this share.
_NEARBY = 0.25
_BEST_FOUND = "This is the best point found, and may not be optimal."


def solve(
    model: Model,
    solver: str | Solver | None = None,
    *,
    time_limit: float | None = None,
    options: Mapping[str, object] | None = None,
    certify: bool = False,
    log: bool = False,
) -> Result:
    """Find a model's optimum, check it by a second search, and leave it in the model.

    Args:
        model: A Pyomo model, or a formulation to build one from.
        solver: The solver's name. By default the method follows the model's structure.
        time_limit: Seconds after which the best point so far is returned.
        options: The solver's own options, by name.
        certify: Have a global solver bound the optimum, for the result's `certificate`.
        log: Write the solver's log to standard error.

    Raises:
        InputError: The model, a parameter's value or an argument cannot be used.
    """
    started, deadline = time.perf_counter(), time.monotonic() + checked_limit(time_limit)
    model, named = as_model(model), None if solver is None else find_solver(solver)

    for rounds_left in reversed(range(MOST_ROUNDS)):
        # Compile.
        translation, parameters = read(model)
        job = Job(translation.problem, parameters, deadline, checked_options(options), log)
        provers = installed_provers(job) if certify else []
        # Choose a method.
        chosen = named or choose_method(job)
        if is_linear(job.problem, job.parameters) and chosen.abilities.integers != "enumerated":
            job = replace(job, warm_start=_present_values(translation))
        elif chosen.name == "ipopt" and not (options or log):
            job = replace(job, warm_start=_warm_start(translation, parameters))
        # Run the solver, verify its point, and check it by a second search.
        checked, certificate = check_attempt(chosen, job, run_solver(chosen, job)), None
        # Go round again if an integral or a series was too coarse for this answer.
        coarse = shortfalls(translation, parameters, checked.outcome)
        if job.overdue or not (rounds_left and coarse and remedy(translation, coarse)):
            break
    if certify or chosen.abilities.search == "proof":
        checked, certificate = certified(chosen, job, checked, provers)
    # Report.
    result = _report(model, translation, job, checked)
    points, advise = checked.outcome.points, annotations_of(model).advise
    translation.solved = (parameters, points) if result.status == "optimal" else None
    if result.objective.value is not None:
        load_solution(translation, points[:, 0])
        if advise and result.status != "optimal":
            result.notes.extend(advise(model, lambda other: solve(other, "array")))
    result = replace(result, certificate=certificate, seconds=time.perf_counter() - started)
    remember(result, model, job.problem, parameters, points)
    return result


def _present_values(translation: Translation) -> Floats:
    """A MIP start, with NaN for a variable that has no value."""
    return np.array([variable.value for variable in translation.variables], float).reshape(-1, 1)


def _warm_start(translation: Translation, parameters: Floats) -> Floats | None:
    if translation.solved is None:
        return None
    before, point = translation.solved
    return None if (abs(parameters - before) > _NEARBY * abs(before)).any() else point


def _report(model: Model, translation: Translation, job: Job, checked: Checked) -> Result:
    """The result: an IIS if the model is infeasible, and otherwise values and shadow prices."""
    problem, parameters, about = job.problem, job.parameters, annotations_of(model)
    outcome, attempt, status = checked.outcome, checked.attempt, STATUSES[checked.outcome.status[0]]
    sense: Any = "minimize" if problem.sense > 0 else "maximize"
    result = Result(
        model=about.model or model.name,
        variant=about.variant,
        status=status,
        solver=checked.solver,
        objective=Objective(problem.objective_name, sense, None),
        check=checked.check,
        parameters=_parameters(translation, about.parameters),
        notes=list(attempt.notes),
        message=attempt.message,
    )
    if status == "infeasible":
        ((conflicts, message),) = find_iis(problem, parameters, job.deadline - time.monotonic())
        return replace(result, conflicts=conflicts, message=message)
    if status == "failed":
        return result
    source = problem.limit if problem.limit and outcome.at_limit[0] else problem
    values, notes = reported_values(source, parameters, outcome.points)
    if outcome.search_bound[0]:
        notes.insert(0, describe_search_bound(problem, int(outcome.search_bound[0])))
    elif status == "feasible" and not is_void(problem, parameters, outcome.points)[0]:
        notes.insert(0, f"{_BEST_FOUND} {attempt.message}".strip())
    if status == "feasible" and not outcome.at_limit[0]:
        notes += describe_optimum_in_range(problem, parameters, outcome.points)
    value = problem.sense * float(outcome.objective[0]) + 0.0
    shown = [part.name for part in about.parts if part.name in values]
    return replace(
        result,
        objective=replace(result.objective, value=value),
        values=values,
        decisions=[quantity.name for quantity in source.quantities if quantity.decision],
        parts={about.total.name: shown} if about.total is not None else {},
        constraints=slacks_and_duals(source, parameters, outcome.points, status != "feasible"),
        notes=notes + result.notes,
        message="" if outcome.search_bound[0] or status == "run_to_failure" else attempt.message,
    )


def reported_values(
    problem: Problem, parameters: Floats, point: Floats
) -> tuple[dict[str, Any], list[str]]:
    """The reported values, and the notes whose conditions hold."""
    nodes = [node for quantity in problem.quantities for node in quantity.nodes]
    nodes += [q.length for q in problem.quantities if q.length is not None]
    nodes += [when for _, when in problem.notes]
    at = dict(
        zip(nodes, (evaluate(problem, nodes, parameters, point)[:, 0] + 0.0).tolist(), strict=True)
    )
    values: dict[str, Any] = {}
    for quantity in problem.quantities:
        numbers = [at[node] for node in quantity.nodes]
        if quantity.whole:
            numbers = [round(n) if math.isfinite(n) else n for n in numbers]
        if quantity.members:
            length = None if quantity.length is None else round(at[quantity.length])
            values[quantity.name] = numbers[:length]
        elif quantity.decision or math.isfinite(numbers[0]):
            values[quantity.name] = numbers[0]
    return values, [text for text, when in problem.notes if at[when] == 1]


def _parameters(translation: Translation, built_with: dict[str, object]) -> dict[str, Any]:
    """What the formulation was given, brought up to date with the model's own values."""
    parameters = dict(built_with)
    for source in translation.parameters:
        name = source.name
        if name in parameters or (source.is_parameter_type() and "[" not in name):
            value = source.value
            parameters[name] = value if isinstance(value, int) else float(value)
    for variable in translation.variables:
        if (
            parameters
            and not variable.parent_component().is_indexed()
            and variable.name in parameters
        ):
            parameters[variable.name] = None
    return parameters
