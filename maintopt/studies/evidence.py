"""An answer, with all that a report shows in its support."""

from dataclasses import dataclass

from maintopt.annotations import Model
from maintopt.errors import InputError
from maintopt.solvers.batch import Settings
from maintopt.solvers.result import Result
from maintopt.studies.cost_profile import CostProfile, cost_profile
from maintopt.studies.frontier import Frontier, study_frontier
from maintopt.studies.model_source import ModelSource
from maintopt.studies.sensitivity.api import Sensitivity, study_sensitivity
from maintopt.studies.simulation.api import simulate_source
from maintopt.studies.simulation.result import Simulation

_FRONT_POINTS = 11


@dataclass(frozen=True)
class Evidence:
    """A part that cannot be had for this model is the reason why."""

    model: Model
    result: Result
    cost_profile: CostProfile | str
    sensitivity: Sensitivity
    simulation: Simulation | str
    frontier: Frontier | None = None


def gather(
    source: ModelSource,
    model: Model,
    result: Result,
    settings: Settings,
    seed: int,
    against: str | None = None,
) -> Evidence:
    """`result` is the answer to `model`, which `source` has built."""
    front = None
    if against is not None:
        front = study_frontier(result, against, None, None, _FRONT_POINTS, settings)
    around: CostProfile | str
    simulation: Simulation | str
    try:
        around = cost_profile(result, settings)
    except InputError as error:
        around = str(error)
    try:
        simulation = simulate_source(source, result, seed=seed)
    except InputError as error:
        simulation = str(error)
    sensitivity = study_sensitivity(source, model, result, settings)
    return Evidence(model, result, around, sensitivity, simulation, front)
