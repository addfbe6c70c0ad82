"""Optimal preventive-maintenance policies by mathematical programming."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from maintopt import toolkit as toolkit
    from maintopt.errors import InputError
    from maintopt.estimation.api import fit
    from maintopt.formulations.age_replacement import AgeReplacement
    from maintopt.formulations.base import Formulation, parameter
    from maintopt.formulations.block_replacement import BlockReplacement
    from maintopt.formulations.delay_time import DelayTime
    from maintopt.formulations.failure_count import FailureCount
    from maintopt.formulations.fallible_pm import FalliblePM
    from maintopt.formulations.grouped_pm import GroupedPM
    from maintopt.formulations.imperfect_pm import ImperfectPM
    from maintopt.formulations.lifetimes.custom import Lifetime
    from maintopt.formulations.lifetimes.selection import LifetimeFormulation
    from maintopt.formulations.markov_inspection import MarkovInspection
    from maintopt.formulations.minimal_repair import MinimalRepair
    from maintopt.formulations.pm_calendar import PMCalendar
    from maintopt.formulations.proof_test import ProofTest
    from maintopt.formulations.sequential_pm import SequentialPM
    from maintopt.formulations.spares_interval import SparesInterval
    from maintopt.reporting.plots.api import plot
    from maintopt.reporting.report.api import report
    from maintopt.solvers.result import Result
    from maintopt.solvers.solve import solve
    from maintopt.studies.compare.api import compare
    from maintopt.studies.fleet.api import fleet
    from maintopt.studies.frontier import frontier
    from maintopt.studies.sensitivity.api import sensitivity
    from maintopt.studies.simulation.api import simulate
    from maintopt.studies.sweep.api import sweep

__all__ = [
    "AgeReplacement",
    "BlockReplacement",
    "DelayTime",
    "FailureCount",
    "FalliblePM",
    "Formulation",
    "GroupedPM",
    "ImperfectPM",
    "InputError",
    "Lifetime",
    "LifetimeFormulation",
    "MarkovInspection",
    "MinimalRepair",
    "PMCalendar",
    "ProofTest",
    "Result",
    "SequentialPM",
    "SparesInterval",
    "compare",
    "fit",
    "fleet",
    "frontier",
    "parameter",
    "plot",
    "report",
    "sensitivity",
    "simulate",
    "solve",
    "sweep",
]

# Names load on first use, so that `maintopt --help` does not wait for Pyomo.
_HOMES = {
    "AgeReplacement": "formulations.age_replacement",
    "BlockReplacement": "formulations.block_replacement",
    "DelayTime": "formulations.delay_time",
    "FailureCount": "formulations.failure_count",
    "FalliblePM": "formulations.fallible_pm",
    "Formulation": "formulations.base",
    "GroupedPM": "formulations.grouped_pm",
    "ImperfectPM": "formulations.imperfect_pm",
    "InputError": "errors",
    "Lifetime": "formulations.lifetimes.custom",
    "LifetimeFormulation": "formulations.lifetimes.selection",
    "MarkovInspection": "formulations.markov_inspection",
    "MinimalRepair": "formulations.minimal_repair",
    "PMCalendar": "formulations.pm_calendar",
    "ProofTest": "formulations.proof_test",
    "Result": "solvers.result",
    "SequentialPM": "formulations.sequential_pm",
    "SparesInterval": "formulations.spares_interval",
    "compare": "studies.compare.api",
    "fit": "estimation.api",
    "fleet": "studies.fleet.api",
    "frontier": "studies.frontier",
    "parameter": "formulations.base",
    "plot": "reporting.plots.api",
    "report": "reporting.report.api",
    "sensitivity": "studies.sensitivity.api",
    "simulate": "studies.simulation.api",
    "solve": "solvers.solve",
    "sweep": "studies.sweep.api",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "toolkit":
            return import_module("maintopt.toolkit")
        if name not in _HOMES:
            raise AttributeError(f"module 'maintopt' has no attribute {name!r}")
        return getattr(import_module(f"maintopt.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
