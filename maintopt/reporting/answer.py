"""The short answer to one solve."""

import math
from heapq import nlargest

from maintopt.annotations import Model
from maintopt.formulations.registry import built_in
from maintopt.reporting.console import Terminal
from maintopt.reporting.indexed import count_in_words, families, is_large, nonzero_rows
from maintopt.reporting.numbers import number, percent, summand
from maintopt.reporting.plan import beside_plan, show_plan
from maintopt.solvers.registry import spelled
from maintopt.solvers.result import ConstraintResult, Result

_STATUSES = {
    "run_to_failure": "run to failure",
    "feasible": "feasible, not shown to be optimal",
}
_MOST_PRICES = 5
_ALL_OF_THEM = "which the result holds, as its JSON does."
_BASELINE = ("saving", "run_to_failure_cost")


def model_label(result: Result) -> str:
    """A user's model has the default variant's name too, though nobody has published it."""
    shown = result.variant not in ("", "published") or result.model in built_in()
    return (
        f"{result.model} ({result.variant})"
        if shown and result.variant
        else result.model or "model"
    )


def headline(result: Result) -> str:
    return f"{model_label(result)}: {_STATUSES.get(result.status, result.status)}"


def show_answer(terminal: Terminal, result: Result, model: Model | None = None) -> None:
    """Print a result. The model, if given, adds what its names mean."""
    terminal.paragraph(headline(result), style="bold")
    if result.status in ("infeasible", "invalid", "failed"):
        terminal.paragraph(result.message)
    if result.values and result.status != "infeasible":
        show_quantities(terminal, result, model)
        show_constraints(terminal, result, model)
        show_check(terminal, result)
    elif result.conflicts:
        show_conflicts(terminal, result, model)
    if result.certificate:
        terminal.paragraph(result.certificate.message)
    if result.notes:
        terminal.line()
    for note in result.notes:
        terminal.paragraph(note, lead="Note: ")


def show_quantities(terminal: Terminal, result: Result, model: Model | None) -> None:
    _show_policy(terminal, result, model)
    _show_cost(terminal, result)
    _show_others(terminal, result, model)


def _show_policy(terminal: Terminal, result: Result, model: Model | None) -> None:
    objective = result.objective
    aim = "least" if objective.sense == "minimize" else "greatest"
    terminal.heading(f"Policy for the {aim} {objective.name}")
    names = beside_plan(result, result.decisions)
    if objective.name in result.values and objective.name not in (*names, *result.parts):
        names.append(objective.name)
    _show_values(terminal, result, names, model)
    if objective.name not in result.values:
        terminal.table([[objective.name, number(objective.value)]], "<>")
    if result.plan:
        show_plan(terminal, result.plan, apart=bool(names) or objective.name not in result.values)


def _show_cost(terminal: Terminal, result: Result) -> None:
    rows = []
    for total, parts in result.parts.items():
        whole = result.values.get(total, math.nan)
        rows.append([total, summand(whole, whole), ""])
        for part in parts:
            value = result.values.get(part)
            share = percent(value / whole) if whole and isinstance(value, int | float) else ""
            rows.append([f"  {part}", summand(value, whole), share])
    if rows:
        terminal.heading("Cost")
        terminal.table(rows, "<>>")
    if _compares(result):
        saving, baseline = (result[name] for name in _BASELINE)
        effect = f"Saves {percent(saving)} over"
        if saving < 0:
            effect = f"Costs {percent(-saving)} more than"
        terminal.paragraph(f"{effect} running to failure ({number(baseline)}).", lead="  ")


def _compares(result: Result) -> bool:
    """Whether the policy differs from running to failure, and that has a finite cost."""
    return result.status != "run_to_failure" and all(
        isinstance(value := result.values.get(name), int | float) and math.isfinite(value)
        for name in _BASELINE
    )


def _show_others(terminal: Terminal, result: Result, model: Model | None) -> None:
    shown = {result.objective.name, *result.decisions, *result.parts}
    shown.update(*result.parts.values())
    if _compares(result) or result.status == "run_to_failure":
        shown.update(_BASELINE)
    if others := beside_plan(result, [name for name in result.values if name not in shown]):
        terminal.heading("Other quantities")
        _show_values(terminal, result, others, model)


def _show_values(terminal: Terminal, result: Result, names: list[str], model: Model | None) -> None:
    rows, large = [], [name for name in names if is_large(result[name])]
    for name in (name for name in names if name not in large):
        value = result[name]
        if isinstance(value, list):
            rows.append([name, "", number(value)])
        else:
            never = name in result.decisions and value == math.inf
            rows.append([name, "never" if never else number(value), _meaning(model, name)])
    terminal.table(rows, "<>~")
    for name in large:
        meaning = _meaning(model, name)
        label = f"{name} ({meaning})" if meaning else name
        terminal.paragraph(f"{label}: {count_in_words(result[name])}", lead="  ")
        rows, more = nonzero_rows(result, name, model)
        terminal.table([[f"  {member}", *rest] for member, *rest in rows], "<>~")
        if more:
            terminal.paragraph(f"{more:,} more, {_ALL_OF_THEM}", lead="    ", style="dim")


def show_constraints(terminal: Terminal, result: Result, model: Model | None) -> None:
    constraints = {k: result.constraints[k] for k in beside_plan(result, list(result.constraints))}
    if not result.constraints:
        return
    terminal.heading("Constraints")
    covered = (name.partition("[")[0] for name in result.constraints if name not in constraints)
    if planned := dict.fromkeys(covered):
        terminal.paragraph(f"The plan meets {' and '.join(planned)}.", lead="  ")
    if not constraints:
        return
    rows = [row for each in families(constraints) for row in _standing(result, *each, model)]
    terminal.table([["", "slack", "price", ""], *rows], "<>>~", header=True)
    prices = [
        constraints[name].shadow_price for row in rows if (name := row[0].strip()) in constraints
    ]
    legend = f"A price is the change in {result.objective.name} per unit rise of the bound."
    if None in prices:
        legend += " A dash means that there is no such rate, as for a whole number."
    if any(price != 0 for price in prices):
        terminal.paragraph(legend, lead="  ", style="dim")


def _standing(
    result: Result, name: str, members: list[str], model: Model | None
) -> list[list[str]]:
    """A constraint's row. A large indexed one has a count, and then its highest prices."""
    of = result.constraints
    if members == [name]:
        return [[name, _slack(of[name]), number(of[name].shadow_price), _meaning(model, name)]]
    binding = f"{sum(of[member].binding for member in members):,} of {len(members):,} binding"
    priced = (member for member in members if of[member].shadow_price)
    dearest = nlargest(_MOST_PRICES, priced, key=lambda member: abs(of[member].shadow_price or 0))
    rows = [[f"  {m}", _slack(of[m]), number(of[m].shadow_price), ""] for m in dearest]
    return [[name, binding, "", _meaning(model, name)], *rows]


def _slack(standing: ConstraintResult) -> str:
    return "binding" if standing.binding else number(standing.slack)


def show_conflicts(terminal: Terminal, result: Result, model: Model | None) -> None:
    terminal.heading("Constraints in conflict")
    rows = []
    for name, members in families(dict.fromkeys(c.constraint for c in result.conflicts)):
        if members == [name]:
            own = [c for c in result.conflicts if c.constraint == name]
            rows += [
                [name, number(c.required), number(c.nearest), _meaning(model, name)] for c in own
            ]
        else:
            listed = f"{len(members):,} members, from {members[0]} to {members[-1]}"
            rows.append([name, "", "", listed])
    terminal.table([["", "required", "nearest", ""], *rows], "<>>~", header=True)


def show_check(terminal: Terminal, result: Result) -> None:
    check = result.check
    found = {
        "agrees": "agrees",
        "improved": "improved on the first answer",
        "skipped": "could not confirm the answer" if check.method else "was skipped",
    }[check.verdict]
    method = spelled(check.method or "")
    verdict = f"The {method} check {found}" if method else f"The check {found}"
    if check.grid_objective is not None:
        best = "bound" if method == "duality" else "best"
        verdict += f" (its {best} is {number(check.grid_objective)})"
    if check.detail:
        verdict += f": {check.detail.removesuffix('.')}"
    terminal.line()
    terminal.paragraph(f"Solved by {result.solver} in {result.seconds:.2f} s. {verdict}.")


def _meaning(model: Model | None, name: str) -> str:
    component = None if model is None else model.component(name.partition("[")[0])
    return getattr(component, "doc", None) or ""
