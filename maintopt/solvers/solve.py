"""`solve`: from a Pyomo model to a checked result."""

import math
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from maintopt.annotations import Model, annotations_of
from maintopt.errors import InputError, quote
from maintopt.solvers.algebra.evaluation import evaluate
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.problem import Problem
from maintopt.solvers.algebra.reading import as_model, read
from maintopt.solvers.algebra.translation import Translation
from maintopt.solvers.interface import Job, Solver
from maintopt.solvers.registry import find_solver
from maintopt.solvers.result import Objective, Result, remember
from maintopt.solvers.running import checked_options
from maintopt.solvers.verify.certificate import certified, installed_provers
from maintopt.solvers.verify.check import checked_run
from maintopt.solvers.verify.duals import constraint_results
from maintopt.solvers.verify.iis import explain
from maintopt.solvers.verify.ranges import is_void
from maintopt.solvers.verify.status import STATUSES, describe_edge

# The last optimum is a start if no parameter has changed by more than this share.
_NEARBY = 0.25


def solve(
    model: Model,
    solver: str | Solver = "ipopt",
    *,
    time_limit: float | None = None,
    options: Mapping[str, object] | None = None,
    certify: bool = False,
    log: bool = False,
) -> Result:
    """Find a model's optimum, check it by a second search, and leave it in the model.

    Args:
        model: A Pyomo model, or a formulation to build one from.
        solver: The solver's name.
        time_limit: Seconds after which the best point so far is returned.
        options: The solver's own options, by name.
        certify: Have a global solver bound the optimum, for the result's `certificate`.
        log: Write the solver's log to standard error.

    Raises:
        InputError: The model, a parameter's value or an argument cannot be used.
    """
    started = time.perf_counter()
    model, chosen, seconds = as_model(model), find_solver(solver), checked_limit(time_limit)
    translation, parameters = read(model)
    problem, about = translation.problem, annotations_of(model)
    provers = installed_provers() if certify else []
    job = Job(problem, parameters, time.monotonic() + seconds, checked_options(options), log)
    if chosen.name == "ipopt" and not (options or log):
        job = replace(job, last_optimum=_nearby_optimum(translation, parameters))
    checked, certificate = checked_run(chosen, job), None
    if certify or chosen.abilities.search == "proof":
        checked, certificate = certified(chosen, job, checked, provers)
    outcome, attempt = checked.outcome, checked.attempt
    status = STATUSES[outcome.status[0]]
    translation.solved = (parameters, outcome.points) if status == "optimal" else None
    objective = Objective(
        problem.objective_name, "minimize" if problem.sense > 0 else "maximize", None
    )
    result = Result(
        model=about.model or model.name,
        variant=about.variant,
        status=status,
        solver=checked.solver,
        objective=objective,
        check=checked.check,
        parameters=_parameters(translation, about.parameters),
        notes=list(attempt.notes),
        message=attempt.message,
        certificate=certificate,
    )
    if status == "infeasible":
        ((conflicts, message),) = explain(find_solver("ipopt"), problem, parameters)
        result = replace(result, conflicts=conflicts, message=message)
    elif status != "failed":
        source = problem.limit if problem.limit and outcome.at_limit[0] else problem
        values, notes = reported_values(source, parameters, outcome.points)
        if outcome.edge[0]:
            notes.insert(0, describe_edge(problem, int(outcome.edge[0])))
        elif status == "feasible" and not is_void(problem, parameters, outcome.points)[0]:
            notes.insert(
                0,
                f"This is the best point found, and may not be optimal. {attempt.message}".strip(),
            )
        if status != "feasible" or outcome.edge[0]:
            result = replace(result, message="" if status != "optimal" else attempt.message)
        shown = [part.name for part in about.parts if part.name in values]
        result = replace(
            result,
            objective=replace(objective, value=problem.sense * float(outcome.objective[0]) + 0.0),
            values=values,
            decisions=[quantity.name for quantity in source.quantities if quantity.decision],
            parts={about.total.name: shown} if about.total is not None else {},
            constraints=constraint_results(
                source, parameters, outcome.points, status != "feasible"
            ),
            notes=notes + result.notes,
        )
        for variable, value in zip(
            translation.variables, outcome.points[:, 0].tolist(), strict=True
        ):
            variable.set_value(
                round(value) if variable.is_integer() and math.isfinite(value) else value,
                skip_validation=True,
            )
        if about.advise and status != "optimal":
            advice = about.advise(model, lambda other: solve(other, "array"))
            result = replace(result, notes=result.notes + advice)
    result = replace(result, seconds=time.perf_counter() - started)
    remember(result, model, problem, parameters, outcome.points)
    return result


def _nearby_optimum(translation: Translation, parameters: Floats) -> Floats | None:
    if translation.solved is None:
        return None
    before, point = translation.solved
    return None if (abs(parameters - before) > _NEARBY * abs(before)).any() else point


def checked_limit(time_limit: object) -> float:
    if time_limit is None:
        return math.inf
    if (
        isinstance(time_limit, bool)
        or not isinstance(time_limit, int | float)
        or not time_limit > 0
    ):
        raise InputError(
            f"the time limit must be a number of seconds above 0, not {quote(time_limit)}"
        )
    return float(time_limit)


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
