"""`maintopt.simulate`."""

from collections.abc import Sequence
from typing import Any

from maintopt.studies.simulation.result import Simulation
from maintopt.studies.simulation.study import simulate_subject
from maintopt.studies.subject import subject_of


def simulate(
    model: Any,
    *,
    seed: int = 0,
    horizon: float | None = None,
    cycles: int | None = None,
    where: str | Sequence[str] = (),
    minimize: str | None = None,
    maximize: str | None = None,
    solver: str = "ipopt",
    time_limit: float | None = None,
) -> Simulation:
    """Solve a model, and play its policy event by event to check the model's numbers.

    Args:
        model: A Pyomo model with any edits, or a formulation. It is left as it is.
        seed: The seed of the random numbers.
        horizon: A time over which to give the spread of the cost as well.
        cycles: The number of cycles from new to new. By default, about a second's worth.
        where: Constraints as text. `"interval == 300"` plays that policy.
        minimize: A quantity to minimise instead of the model's objective.
        maximize: A quantity to maximise instead.
        solver: The solver's name.
        time_limit: Seconds for the solve.

    Returns:
        The simulation: `simulation["cost_rate"]` has `model`, `simulated` and `standard_error`.

    Raises:
        InputError: The model has no simulator, or an argument cannot be used.
    """
    subject = subject_of(model, where, minimize, maximize)
    return simulate_subject(
        subject, seed=seed, horizon=horizon, cycles=cycles, solver=solver, time_limit=time_limit
    )
