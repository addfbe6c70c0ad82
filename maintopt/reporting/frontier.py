"""A Pareto front as a table."""

import math

from maintopt.reporting.answer import headline, show_answer
from maintopt.reporting.console import Terminal
from maintopt.reporting.numbers import number, percent
from maintopt.reporting.sensitivity import decided
from maintopt.studies.frontier import Frontier


def show_frontier(terminal: Terminal, front: Frontier) -> None:
    result = front.result
    if result.objective.value is None:
        show_answer(terminal, result)
        return
    terminal.paragraph(headline(result), style="bold")
    show_front(terminal, front)
    if front.notes or result.notes:
        terminal.line()
    for note in (*front.notes, *result.notes):
        terminal.paragraph(note, lead="Note: ")


def show_front(terminal: Terminal, front: Frontier) -> None:
    result, objective = front.result, front.result.objective
    best = objective.value or math.nan
    terminal.heading(f"{objective.name} against {front.against}, where {front.prefer} is better")
    shown = (front.against, objective.name)
    decisions = [n for n in result.decisions if n not in shown and not isinstance(result[n], list)]
    rows = [[*shown, "change", *decisions, "price", ""]]
    others = _told_apart([point.values[front.against] for point in front.points])
    objectives = _told_apart([point.objective for point in front.points])
    for point, *pair in zip(front.points, others, objectives, strict=True):
        share = (point.objective - best) / abs(best)
        rows.append(
            [
                *pair,
                percent(share, decimals=2, signed=True),
                *(decided(point.values[name]) for name in decisions),
                number(point.shadow_price),
                "" if point.status == "optimal" else point.status.replace("_", " "),
            ]
        )
    terminal.table(rows, ">" * (len(rows[0]) - 1) + "<", header=True)
    legend = f"A price is the change in {objective.name} per unit rise of {front.against}."
    if any(point.shadow_price is None for point in front.points):
        legend += " A dash means that there is no such rate, as at an end or a jump."
    terminal.paragraph(legend, lead="  ", style="dim")


def _told_apart(values: list[float]) -> list[str]:
    """With more digits than usual, if a short front needs them."""
    texts = [decided(value) for value in values]
    for digits in range(6, 15):
        if len(set(texts)) < len(set(values)):
            texts = [f"{v:,.{digits}g}" if math.isfinite(v) else decided(v) for v in values]
    return texts
