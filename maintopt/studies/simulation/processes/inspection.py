"""A unit that wears in stages, and is inspected at random times."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from maintopt.solvers.algebra.operations import Ints
from maintopt.studies.simulation.cycles import Cycles


def markov_inspection(values: Mapping[str, Any], cycles: Cycles) -> None:
    """Stage 0 is new and is never inspected. A unit fails on leaving the last stage."""
    random = cycles.random

    def stop(who: Ints, work: str, kind: str) -> None:
        duration = random.exponential(values[f"{work}_time"], len(who))
        cycles.wait(who, duration, up=False)
        lost = values[f"{kind}_downtime_cost"] * duration
        cycles.book(who, over=duration, **{f"{kind}_downtime_part": lost})

    who, stage = cycles.all, np.zeros(len(cycles.all), dtype=int)
    while who.size:
        wears = random.exponential(values["stage_time"], len(who))
        due = values["interval"] * random.standard_exponential(len(who))
        inspected = (due < wears) & (stage > 0)
        cycles.wait(who, np.where(inspected, due, wears))
        stage = stage + ~inspected
        failed = stage > values["stages"]
        worn = inspected & (stage >= values["major_threshold"])
        cycles.book(who[inspected], inspection_rate=1)
        stop(who[inspected], "inspection", "planned")
        for work, needed in (("minor", inspected & ~worn), ("major", worn)):
            cycles.book(who[needed], pm_rate=1, **{f"{work}_part": values[f"{work}_cost"]})
            stop(who[needed], work, "planned")
        cycles.book(who[failed], failure_rate=1, repair_part=values["repair_cost"])
        stop(who[failed], "repair", "repair")
        who, stage = who[~(worn | failed)], stage[~(worn | failed)]
