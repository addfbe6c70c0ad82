"""A simulation beside the model's numbers."""

import math

from maintopt.reporting.answer import model_label
from maintopt.reporting.console import Terminal
from maintopt.reporting.numbers import number, percent
from maintopt.reporting.plan import beside_plan, show_plan
from maintopt.studies.simulation.estimators import Horizon, Spread
from maintopt.studies.simulation.result import Estimate, Simulation

_HEADER = ["", "model", "simulated", "standard error", "gap", ""]


def show_simulation(terminal: Terminal, simulation: Simulation) -> None:
    result = simulation.result
    name = model_label(result)
    terminal.paragraph(f"{name}: {simulation.verdict}", style="bold")
    terminal.paragraph(simulation.message)
    if simulation.verdict == "skipped":
        return
    terminal.heading("Policy played")
    policy = [(n, result[n]) for n in beside_plan(result, list(simulation.policy))]
    terminal.table([[n, "never" if v == math.inf else number(v)] for n, v in policy], "<~")
    if result.plan:
        show_plan(terminal, result.plan, apart=bool(policy))
    terminal.heading(f"Long run, from {simulation.cycles:,} cycles with seed {simulation.seed}")
    parts = {part for names in result.parts.values() for part in names}
    rows = [
        [f"  {name}" if name in parts else name, *_cells(each), "differs" if each.differs else ""]
        for name, each in simulation.quantities.items()
    ]
    terminal.table([_HEADER, *rows], "<>>>><", header=True)
    if simulation.stricter:
        terminal.heading("The same policy's cost_rate without a simplification of the paper's")
        rows = [[change, *_cells(each)[1:]] for change, each in simulation.stricter.items()]
        terminal.table([["", *_HEADER[2:5]], *rows], "<>>>", header=True)
    if simulation.horizon:
        _show_horizon(terminal, simulation.horizon, planned=bool(result.plan))
    if simulation.notes:
        terminal.line()
    for note in simulation.notes:
        terminal.paragraph(note, lead="Note: ")


def _cells(estimate: Estimate) -> list[str]:
    # What is left of an exact sum is rounding, not chance.
    exact = estimate.standard_error < 1e-12 * abs(estimate.simulated)
    error = 0 if exact else float(f"{estimate.standard_error:.2g}")
    gap = percent(estimate.gap, decimals=2, signed=True)
    return [number(estimate.model), number(estimate.simulated), number(error), gap]


def _show_horizon(terminal: Terminal, horizon: Horizon, planned: bool) -> None:
    terminal.heading(f"The first {number(horizon.length)}, in {horizon.histories:,} histories")
    spreads = {"present cost" if horizon.discounted else "cost": horizon.cost}
    if horizon.availability:
        spreads["availability"] = horizon.availability
    labels = ["mean", "standard deviation", *(f"{p[1:]} %" for p in horizon.cost.percentiles)]
    columns = [_figures(spread) for spread in spreads.values()]
    rows = [list(row) for row in zip(labels, *columns, strict=True)]
    terminal.table([["", *spreads], *rows], "<" + ">" * len(spreads), header=True)
    if horizon.model_cost is not None:
        start = "after a random stop" if planned else "with a new unit, and so may cost less"
        terminal.paragraph(
            f"The model's long-run rate comes to {number(horizon.model_cost)} in that time. A "
            f"history starts {start}.",
            lead="  ",
            style="dim",
        )


def _figures(spread: Spread) -> list[str]:
    deviation = spread.standard_deviation
    steady = deviation < 1e-12 * abs(spread.mean)
    return [
        number(v) for v in (spread.mean, 0 if steady else deviation, *spread.percentiles.values())
    ]
