"""A plan as a person reads it."""

from collections import defaultdict

from maintopt.plans import Plan
from maintopt.reporting.console import Terminal
from maintopt.reporting.numbers import number
from maintopt.solvers.result import Result

_MOST_ROWS, _MOST_NAMES = 60, 12


def beside_plan(result: Result, names: list[str]) -> list[str]:
    """Without the quantities and constraints that the result's plan shows better."""
    covered = result.plan.covers if result.plan else ()
    return [name for name in names if name.partition("[")[0] not in covered]


def show_plan(terminal: Terminal, plan: Plan, *, apart: bool) -> None:
    """By component where the plan repeats, and otherwise by stop."""
    if apart:
        terminal.line()
    if plan.period:
        header = list(plan.rows[0])
        rows = [[str(row[header[0]]), *(number(row[k]) for k in header[1:])] for row in plan.rows]
        align, cut = "<" + ">" * (len(header) - 1), False
    else:
        hours: dict[int, float] = defaultdict(float)
        for row in plan.rows:
            hours[row["period"]] += row.get("pm_hours") or 0
        worked = any(hours.values())
        header, align = ["after period", "hours" * worked, "replace"], ">>~"
        jobs: dict[int, list[str]] = {period: [] for period in plan.stops}
        for name, periods in plan.replacements.items():
            for period in periods:
                jobs[period].append(str(name))
        rows = [[str(t), number(hours[t]) * worked, _listed(names)] for t, names in jobs.items()]
        cut = any(len(names) > _MOST_NAMES for names in jobs.values())
    if not rows:
        terminal.paragraph("No stop, and no replacement.", lead="  ")
        return
    shown = rows if len(rows) <= _MOST_ROWS else rows[: _MOST_ROWS // 3]
    terminal.table([header, *shown], align, header=True)
    if cut or shown is not rows:
        more = "" if shown is rows else f"{len(rows) - len(shown):,} more rows. "
        terminal.paragraph(f"{more}solve -o FILE writes the whole plan.", lead="  ", style="dim")


def plan_in_words(plan: Plan) -> str:
    """The start of a sentence that recommends it."""
    if plan.period:
        return f"Stop every {number(plan.period)}, and replace each component as the plan shows"
    if not plan.stops:
        return "Make no stop"
    stops, jobs = len(plan.stops), len(plan.rows)
    when = "after period" if stops == 1 else "the first after period"
    return (
        f"Make {jobs:,} replacement{'s' * (jobs != 1)} in {stops:,} stop{'s' * (stops != 1)}, "
        f"{when} {plan.stops[0]}, as the plan shows"
    )


def _listed(names: list[str]) -> str:
    more = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + (f" and {more:,} more" if more > 0 else "") or "nothing"
