"""What to do, in plain sentences."""

import math

from maintopt.reporting.numbers import number, percent
from maintopt.solvers.origin import origin_of
from maintopt.solvers.result import Result
from maintopt.studies.evidence import Evidence
from maintopt.studies.latitude import Band


def recommendation(result: Result) -> str:
    objective = result.objective
    if objective.value is None:
        if result.status == "infeasible":
            return f"No policy meets the constraints. {result.message}"
        return f"The solver found no policy. {result.message}"
    aim = "lowest" if objective.sense == "minimize" else "highest"
    outcome = f"{_meaning(result, objective.name)}, {number(objective.value)}"
    if result.status == "run_to_failure":
        return f"Do no preventive work: running to failure gives the {aim} {outcome}."
    settings = [_setting(result, name) for name in result.decisions]
    policy = f"Set {_listed(settings)}" if settings else "There is nothing to decide"
    if result.status == "optimal":
        return f"{policy}, for the {aim} {outcome}."
    return f"{policy}, for the {aim} {outcome}, that was found. It is not shown to be optimal."


def reasons(evidence: Evidence) -> list[str]:
    """What a planner asks next."""
    result, said = evidence.result, []
    if result.status != "run_to_failure" and (saving := _saving(result)) > 0:
        said.append(f"That saves {percent(saving)} over running to failure.")
    binding = [name for name, standing in result.constraints.items() if standing.binding]
    if binding:
        said.append(f"The policy is at the limit set by {_listed(binding)}.")
    return said + [_latitude(result, band) for band in evidence.sensitivity.near_optimal[:1]]


def warnings(evidence: Evidence) -> list[str]:
    """What speaks against the recommendation, which must not wait for the end of the page."""
    said, simulation = [], evidence.simulation
    if (saving := _saving(evidence.result)) < -1e-9:
        said.append(f"This policy costs {percent(-saving)} more than running to failure.")
    if evidence.result.status == "feasible":
        said += evidence.result.notes[:1]
    if not isinstance(simulation, str) and simulation.verdict == "differs":
        said.append(f"The simulation differs from the model. {simulation.message}")
    return said


def _saving(result: Result) -> float:
    saving = result.values.get("saving") if "run_to_failure_cost" in result.values else None
    return saving if isinstance(saving, float) else 0.0


def _latitude(result: Result, band: Band) -> str:
    share = percent(band.within, decimals=0)
    span = f"from {number(band.low)} to {number(band.high)}"
    if math.isinf(band.high):
        span = f"of {number(band.low)} or more"
    others = ", with the other decisions unchanged" if len(result.decisions) > 1 else ""
    return f"Any {band.decision} {span} stays within {share} of the best{others}."


def _setting(result: Result, name: str) -> str:
    value = result[name]
    if isinstance(value, list) and len(value) > 4:
        first, last = number(value[0]), number(value[-1])
        return f"the {_meaning(result, name)} as listed below, from {first} to {last}"
    return f"the {_meaning(result, name)} to {'never' if value == math.inf else number(value)}"


def _meaning(result: Result, name: str) -> str:
    return origin_of(result).meanings.get(name) or f"value of {name}"


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))
