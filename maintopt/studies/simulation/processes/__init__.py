"""The process behind each built-in model, from its assumptions and not from its formulas."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

from maintopt.studies.simulation.cycles import Simulator
from maintopt.studies.simulation.processes import components, inspection, renewals, repairs


@dataclass(frozen=True)
class Process:
    """A built-in model's simulator.

    `approximations` say, by variant, why the model is expected to differ from the process.
    `stricter` are the same process with a simplification dropped, by variant and then by what
    changes. `span` names the parameter over which the model adds up its costs, if it does.
    """

    play: Simulator
    approximations: Mapping[str, str] = field(default_factory=dict)
    stricter: Mapping[str, Mapping[str, Simulator]] = field(default_factory=dict)
    span: str | None = None


_PAUSING = "if a repair stops the clock and the wear"
_GUO_PAUSING = {_PAUSING: partial(repairs.imperfect_pm, pausing=True)}
_GUO_AGE_ONCE = {"if the virtual age counts once": partial(repairs.imperfect_pm, age_once=True)}

PROCESSES = {
    "age-replacement": Process(renewals.age_replacement),
    "block-replacement": Process(
        renewals.block_replacement,
        approximations={
            "published": "The paper counts one failure a block at most, and the simulation counts "
            "them all. So does the variant renewal."
        },
    ),
    "delay-time": Process(inspection.delay_time),
    "failure-count": Process(repairs.failure_count),
    "fallible-pm": Process(renewals.fallible_pm),
    "grouped-pm": Process(components.grouped_pm),
    "imperfect-pm": Process(
        repairs.imperfect_pm,
        stricter={"published": {**_GUO_AGE_ONCE, **_GUO_PAUSING}, "virtual-age": _GUO_PAUSING},
    ),
    "markov-inspection": Process(
        inspection.markov_inspection,
        approximations={
            "printed-solution": "The paper's solved form has one stage too few, and the simulation "
            "plays the whole chain. So does the variant published."
        },
    ),
    "minimal-repair": Process(repairs.minimal_repair),
    "pm-calendar": Process(components.pm_calendar, span="horizon"),
    "proof-test": Process(inspection.proof_test),
    "sequential-pm": Process(repairs.sequential_pm),
    "spares-interval": Process(
        repairs.spares_interval,
        stricter={"published": {_PAUSING: partial(repairs.spares_interval, pausing=True)}},
        span="horizon",
    ),
}
