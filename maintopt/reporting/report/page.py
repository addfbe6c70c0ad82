"""Lays out the report."""

import base64
import io
import platform
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, StrictUndefined
from markupsafe import Markup

from maintopt.data.output import atomic
from maintopt.formulations.base import Formulation
from maintopt.reporting import answer
from maintopt.reporting.answer import model_label
from maintopt.reporting.console import Terminal
from maintopt.reporting.frontier import show_front
from maintopt.reporting.markup import Page
from maintopt.reporting.plots.api import plot
from maintopt.reporting.plots.policy import draw_cost_profile
from maintopt.reporting.plots.timeline import draw_timeline
from maintopt.reporting.report.recommendation import (
    reasons,
    recommendation,
    uncertainty,
    units,
    warnings,
)
from maintopt.reporting.sensitivity import show_bands, show_effects
from maintopt.reporting.simulation import show_simulation
from maintopt.solvers.registry import NAMES, find_solver
from maintopt.solvers.result import Result
from maintopt.studies.evidence import Evidence

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from maintopt.estimation.result import Fit
    from maintopt.studies.uncertainty import Bootstrap

SUFFIXES = (".html", ".htm")
_LIBRARIES = ("maintopt", "pyomo", "casadi", "numpy", "scipy")
_MEANING_OF_OPTIMAL = (
    "Optimal means that a converged solver and a search of the same model agree, or that a bound "
    "proves it. It holds for the model and these inputs, which may both differ from the plant."
)


@dataclass(frozen=True)
class Inputs:
    """What was asked. `stated` names the values that are not the example's or a default.

    A model from Python has no `command`, and has the `changes` that were made to it.
    """

    formulation: type[Formulation]
    stated: frozenset[str]
    where: Sequence[str]
    command: str
    fit: "Fit | None" = None
    bootstrap: "Bootstrap | None" = None
    changes: Sequence[str] = ()


def write_report(evidence: Evidence, inputs: Inputs, path: Path) -> None:
    page = render(evidence, inputs)
    with atomic(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")


def render(evidence: Evidence, inputs: Inputs) -> str:
    """The page. The template escapes all text, and `Page` has done so for the tables."""
    result, model, study = evidence.result, evidence.model, evidence.sensitivity
    formulation, simulation, front = inputs.formulation, evidence.simulation, evidence.frontier
    answered = result.objective.value is not None
    sections: dict[str, Any] = dict.fromkeys(("policy", "constraints", "check", "simulation"))
    if answered:
        sections["policy"] = _html(answer.show_quantities, result, model)
        sections["constraints"] = _html(answer.show_constraints, result, model, headed=False)
        sections["check"] = _html(answer.show_check, result)
    elif result.conflicts:
        sections["constraints"] = _html(answer.show_conflicts, result, model, headed=False)
    if not isinstance(simulation, str):
        sections["simulation"] = _html(show_simulation, simulation)
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = (files(__package__) / "template.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        **sections,
        **_records(inputs, result),
        result=result,
        headline=answer.headline(result),
        formulation=formulation,
        recommendation=recommendation(result, inputs.fit),
        uncertainty=uncertainty(result, inputs.fit, inputs.bootstrap),
        units=units(inputs.fit),
        reasons=reasons(evidence, inputs.fit),
        warnings=warnings(evidence, inputs.fit, inputs.bootstrap),
        plots=_policy_plots(evidence),
        no_plot=around
        if isinstance(around := evidence.cost_profile, str) and not result.plan
        else "",
        bands=_html(show_bands, study),
        tornado=study.parameters and _image(plot(study, width=6.2)),
        effects=_html(show_effects, study),
        study_notes=study.notes,
        front=front and front.points and _html(show_front, front),
        front_plot=front and len(front.points) > 1 and _image(plot(front)),
        front_notes=front.notes if front else [],
        no_simulation=simulation if isinstance(simulation, str) else "",
        caveats=[
            *result.notes,
            *formulation.caveats,
            *([_MEANING_OF_OPTIMAL] if result.status == "optimal" else []),
        ],
        variant=formulation.variants.get(result.variant, "") if "(" in model_label(result) else "",
        parameters=_html(_show_parameters, result, inputs),
        where=inputs.where,
        changes=inputs.changes,
        command=inputs.command,
        versions=_versions(result.solver),
    )


def _html(show: Callable[..., None], *things: object, headed: bool = True) -> Markup:
    page = Page(headed=headed)
    show(page, *things)
    return Markup(page.html())


def _records(inputs: Inputs, result: Result) -> dict[str, str | None]:
    if inputs.fit is None:
        return dict.fromkeys(("fit", "fit_plot", "bootstrap"))
    # These bring in the table readers, which other reports need not wait for.
    from maintopt.reporting.bootstrap import show_bootstrap
    from maintopt.reporting.fit import show_source

    return {
        "fit": _html(show_source, inputs.fit),
        "fit_plot": _image(plot(inputs.fit)),
        "bootstrap": _html(show_bootstrap, inputs.bootstrap, result) if inputs.bootstrap else None,
    }


def _policy_plots(evidence: Evidence) -> list[tuple[str, str]]:
    """Each column of the usual plot on its own, so that they can stack on a phone."""
    around, name = evidence.cost_profile, evidence.result.objective.name
    plots = []
    if plan := evidence.result.plan:
        figure = draw_timeline(evidence.result, plan, headed=False)
        plots.append(("The plan as a timeline", _image(figure)))
    if isinstance(around, str):
        return plots
    if around.curve:
        figure = draw_cost_profile(around, only="curve")
        plots.append((f"{name} against {around.curve.line.label}", _image(figure)))
    if around.choices:
        figure = draw_cost_profile(around, only="choices")
        plots.append((f"The best {name} by {around.choices.name}", _image(figure)))
    return plots


def _image(figure: "Figure") -> str:
    """As an image and not as markup, an SVG can run nothing and fetch nothing."""
    from matplotlib import rc_context

    drawing = io.BytesIO()
    with rc_context({"svg.hashsalt": "maintopt", "svg.fonttype": "path"}):
        figure.savefig(drawing, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(drawing.getvalue()).decode()


def _show_parameters(terminal: Terminal, result: Result, inputs: Inputs) -> None:
    described = {info.name: info for info in inputs.formulation.describe_parameters()}
    rows, tables = [["parameter", "value", "source and meaning"]], {}
    for name, value in result.parameters.items():
        info = described.get(name)
        source = "given" if name in inputs.stated else "example" if info else "model"
        if info and name not in inputs.stated and not info.required and value == info.default:
            source = "default"
        if inputs.fit and name in inputs.fit.intervals:
            source = "fitted"
        if isinstance(value, list) and value and isinstance(value[0], list):
            tables[name], value = value, "see below"
        if value is None and name in result.decisions:
            source, value = "decided", result[name]
        rows.append([name, _exact(value), f"{source}: {info.meaning}" if info else source])
    terminal.table(rows, "<>~", header=True)
    for name, cells in tables.items():
        terminal.heading(name)
        shown = [["" if cell is None else _exact(cell) for cell in row] for row in cells]
        terminal.table(shown, "<" + ">" * (len(cells[0]) - 1), header=True)


def _exact(value: object) -> str:
    if isinstance(value, list):
        return "\n".join(map(_exact, value))
    return f"{value:,.10g}" if isinstance(value, float) else "none" if value is None else str(value)


def _versions(solver: str) -> str:
    found = {name: version(name) for name in _LIBRARIES} | {"Python": platform.python_version()}
    if solver in NAMES and (its := find_solver(solver).version()):
        found[solver] = its
    return ", ".join(f"{name} {number}" for name, number in found.items())
