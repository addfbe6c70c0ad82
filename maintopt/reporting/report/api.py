"""`maintopt.report`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from maintopt.annotations import annotations_of
from maintopt.data.output import check_output
from maintopt.errors import InputError, checked_seed, quote
from maintopt.formulations.base import Formulation
from maintopt.formulations.changes import changes_to
from maintopt.reporting.report.page import SUFFIXES, Inputs, write_report
from maintopt.solvers.batch import Settings
from maintopt.solvers.result import Result, origin_of
from maintopt.solvers.solve import solve
from maintopt.studies.evidence import gather
from maintopt.studies.frontier import check_frontier
from maintopt.studies.model_source import source_of


def report(
    model: Any,
    path: str | Path,
    *,
    against: str | None = None,
    seed: int = 0,
    where: str | Sequence[str] = (),
    minimize: str | None = None,
    maximize: str | None = None,
    solver: str | None = None,
    time_limit: float | None = None,
) -> Result:
    """Solve a model, and write one page with the policy and the reasons to trust it.

    Args:
        model: A Pyomo model with any edits, which is left as it is, or a formulation.
        path: The HTML file to write.
        against: A quantity against which to add the trade-off.
        seed: The seed of the simulation.
        where: Constraints as text, such as `"periods <= 5"`.
        minimize: A quantity or an expression to minimise instead of the model's objective.
        maximize: One to maximise instead.
        solver: The solver for the answer. The plots and the sensitivity use it too, unless the
            array solver takes the model.
        time_limit: Seconds for each solve that is made on its own.

    Returns:
        The result that the page reports.

    Raises:
        InputError: The model or an argument cannot be used, or the file cannot be written.
    """
    if not isinstance(path, str | Path):
        raise InputError(f"path must name an .html file, not {quote(path)}")
    check_output(Path(path), suffixes=SUFFIXES)
    seed, source = checked_seed(seed), source_of(model, where, minimize, maximize)
    built = source.build()
    origin, changes = annotations_of(built).built_by, []
    kind, decide = (type(origin.formulation), origin.decide) if origin else (Formulation, {})
    if origin:
        changes = changes_to(built, origin.formulation.build(decide))
    if against is not None:
        check_frontier(built, against)
    result = solve(built, solver, time_limit=time_limit)
    settings = Settings.around(origin_of(result), solver, time_limit)
    evidence = gather(source, built, result, settings, seed, against)
    examples = {info.name: info.example for info in kind.describe_parameters()}
    stated = frozenset(
        k for k, v in result.parameters.items() if k in examples and v != examples[k]
    )
    where = () if origin else source.edits.where
    write_report(evidence, Inputs(kind, stated, where, "", changes=changes), Path(path))
    return result
