"""What to do, in plain sentences."""

import math
from typing import TYPE_CHECKING

from maintopt.reporting.indexed import count_in_words, families, is_large
from maintopt.reporting.numbers import number, percent
from maintopt.reporting.plan import beside_plan, plan_in_words
from maintopt.solvers.result import Result, origin_of
from maintopt.studies.evidence import Evidence
from maintopt.studies.near_optimal import Band

if TYPE_CHECKING:
    from maintopt.estimation.result import Fit
    from maintopt.studies.uncertainty import Bootstrap

# The decisions that are known to be times.
_TIMES = ("interval", "intervals")


def recommendation(result: Result, fit: "Fit | None" = None) -> str:
    objective = result.objective
    if objective.value is None:
        if result.status == "infeasible":
            return f"No policy meets the constraints. {result.message}"
        return f"The solver found no policy. {result.message}"
    aim = "lowest" if objective.sense == "minimize" else "highest"
    outcome = f"{_meaning(result, objective.name)}, {number(objective.value)}"
    if result.status == "run_to_failure":
        return f"Do no preventive work: running to failure gives the {aim} {outcome}."
    settings = [_setting(result, name, fit) for name in result.decisions]
    policy = f"Set {_listed(settings)}" if settings else "There is nothing to decide"
    policy = plan_in_words(result.plan) if result.plan else policy
    if result.status == "optimal":
        return f"{policy}, for the {aim} {outcome}."
    return f"{policy}, for the {aim} {outcome}, that was found. It is not shown to be optimal."


def units(fit: "Fit | None") -> str:
    if fit is None:
        return "Times and costs are in the units of the inputs."
    if fit.time_unit is None:
        return "Times are in the unit of the records' ages, and costs in that of the inputs."
    return (
        f"Times are in {fit.time_unit} and rates are per {fit.time_unit.removesuffix('s')}, from "
        "the records' dates. Any time among the inputs is read in that unit too."
    )


def uncertainty(result: Result, fit: "Fit | None", bootstrap: "Bootstrap | None") -> list[str]:
    """How far the records leave the answer open."""
    if fit is None or not result.values:
        return []
    # This brings in the table readers, which other reports need not wait for.
    from maintopt.reporting.bootstrap import risks

    if bootstrap is None or not bootstrap.ranges:
        return ["The lifetime is fitted to records, and no 95 % range was computed."]
    spans = [
        f"{_amount(low, name, fit)} to {_amount(high, name, fit)} for the best {name}"
        if low != high
        else f"only {_amount(low, name, fit)} for the best {name}"
        for name, (low, high) in bootstrap.ranges.items()
    ]
    said = [f"Given the records, the 95 % range is {_listed(spans)}."]
    return said + risks(bootstrap)


def reasons(evidence: Evidence, fit: "Fit | None" = None) -> list[str]:
    """What a planner asks next."""
    result, said = evidence.result, []
    if result.status != "run_to_failure" and (saving := _saving(result)) > 0:
        total = next(iter(result.parts), result.objective.name)
        of = "" if total == result.objective.name else f" of {total}"
        said.append(f"That saves {percent(saving)}{of} over running to failure.")
    if isinstance(shared := result.values.get("grouping_saving"), float) and shared > 0:
        said.append(f"Sharing stops saves {percent(shared)} over maintaining each component alone.")
    binding = beside_plan(result, [name for name, it in result.constraints.items() if it.binding])
    binding = [n if own == [n] else f"{len(own):,} members of {n}" for n, own in families(binding)]
    if binding:
        said.append(f"The policy is at the limit set by {_listed(binding)}.")
    return said + [_latitude(result, band, fit) for band in evidence.sensitivity.near_optimal[:1]]


def warnings(
    evidence: Evidence, fit: "Fit | None" = None, bootstrap: "Bootstrap | None" = None
) -> list[str]:
    """What speaks against the recommendation, which must not wait for the end of the page."""
    said, simulation = [], evidence.simulation
    if (saving := _saving(evidence.result)) < -1e-9:
        said.append(f"This policy costs {percent(-saving)} more than running to failure.")
    if evidence.result.status == "feasible":
        said += evidence.result.notes[:1]
    elif evidence.result.status == "run_to_failure":
        said += evidence.result.notes
    if not isinstance(simulation, str) and simulation.verdict == "differs":
        said.append(f"The simulation differs from the model. {simulation.message}")
    # The counts of resamples that were left out stay with the bootstrap's table.
    notes = [n for n in bootstrap.notes if not n.startswith("Resamples")] if bootstrap else []
    return said + (fit.warnings if fit else []) + notes


def _saving(result: Result) -> float:
    saving = result.values.get("saving") if "run_to_failure_cost" in result.values else None
    return saving if isinstance(saving, float) else 0.0


def _latitude(result: Result, band: Band, fit: "Fit | None") -> str:
    share = percent(band.within, decimals=0)
    span = f"from {number(band.low)} to {_amount(band.high, band.decision, fit)}"
    if math.isinf(band.high):
        span = f"of {_amount(band.low, band.decision, fit)} or more"
    others = ", with the other decisions unchanged" if len(result.decisions) > 1 else ""
    if band.solved_again:
        others = f", with {_listed(band.solved_again)} chosen to suit it"
    return f"Any {band.decision} {span} stays within {share} of the best{others}."


def _setting(result: Result, name: str, fit: "Fit | None") -> str:
    value = result[name]
    if is_large(value):
        return f"the {_meaning(result, name)} as listed below ({count_in_words(value)})"
    if isinstance(value, list) and len(value) > 4:
        first, last = number(value[0]), _amount(value[-1], name, fit)
        return f"the {_meaning(result, name)} as listed below, from {first} to {last}"
    return f"the {_meaning(result, name)} to {_amount(value, name, fit)}"


def _amount(value: object, name: str, fit: "Fit | None") -> str:
    if value == math.inf:
        return "never"
    unit = fit.time_unit if fit and name in _TIMES else None
    return f"{number(value)} {unit}" if unit else number(value)


def _meaning(result: Result, name: str) -> str:
    return origin_of(result).meanings.get(name) or f"value of {name}"


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))
