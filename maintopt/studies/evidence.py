"""An answer, with all that a report shows in its support."""

from dataclasses import dataclass

from maintopt.annotations import Model
from maintopt.errors import InputError
from maintopt.solvers.batch import Settings
from maintopt.solvers.result import Result
from maintopt.studies.cost_profile import Landscape, landscape
from maintopt.studies.frontier import Frontier
from maintopt.studies.model_source import Subject
from maintopt.studies.sensitivity.api import Sensitivity, study_sensitivity
from maintopt.studies.simulation.api import simulate_subject
from maintopt.studies.simulation.result import Simulation


@dataclass(frozen=True)
class Evidence:
    """A part that cannot be had for this model is the reason why."""

    model: Model
    result: Result
    landscape: Landscape | str
    sensitivity: Sensitivity
    simulation: Simulation | str
    frontier: Frontier | None = None


def gather(
    subject: Subject, model: Model, result: Result, settings: Settings, seed: int
) -> Evidence:
    """`result` is the answer to `model`, which `subject` has built."""
    around: Landscape | str
    simulation: Simulation | str
    try:
        around = landscape(result, settings)
    except InputError as error:
        around = str(error)
    try:
        simulation = simulate_subject(subject, result, seed=seed)
    except InputError as error:
        simulation = str(error)
    sensitivity = study_sensitivity(subject, model, result, settings)
    return Evidence(model, result, around, sensitivity, simulation)
