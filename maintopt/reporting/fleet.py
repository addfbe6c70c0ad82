"""The summary of a fleet's plan."""

from maintopt.errors import on_command_line
from maintopt.reporting.answer import headline, show_conflicts
from maintopt.reporting.console import Terminal
from maintopt.reporting.numbers import number, percent
from maintopt.studies.fleet.result import FleetResult

_LIMITS_SHOWN, _PRICES_IN_WORDS = 40, 4


def show_fleet(terminal: Terminal, result: FleetResult) -> None:
    terminal.paragraph(f"Fleet of {headline(result)}", style="bold")
    if result.message:
        terminal.paragraph(result.message)
    if result.plan is not None:
        _show_totals(terminal, result)
        _show_limits(terminal, result)
        terminal.line()
        proof = "No bound is known."
        if result.gap is not None:
            gap = f"{100 * result.gap:.2g} %" if result.gap > 1e-8 else "under 0.000001 %"
            proof = f"No plan can beat {number(result.bound)}: a gap of {gap}."
        terminal.paragraph(f"Solved in {result.seconds:.2f} s. {proof}")
    elif result.conflicts:
        show_conflicts(terminal, result, None)
    if result.notes:
        terminal.line()
    for note in result.notes:
        terminal.paragraph(note, lead="Note: ")


def _show_totals(terminal: Terminal, result: FleetResult) -> None:
    values, objective = dict(result.values), result.objective
    units, failing = values.pop("units"), values.pop("units_run_to_failure")
    terminal.heading(f"Totals over {units:,} unit{'s' if units > 1 else ''}")
    # A share that is added up would pass for a share above 1.
    summed = f"sum of {objective.name}" if f"mean_{objective.name}" in values else objective.name
    rows = [[summed, number(objective.value)]]
    for name in (objective.name, *result.parts.get(objective.name, ())):
        if (value := values.pop(name, None)) is not None and name != objective.name:
            rows.append([f"  {name}", number(value)])
    extra, own = values.pop("extra_cost", 0), values.pop(f"own_{objective.name}", None)
    terminal.table([*rows, *([name, number(value)] for name, value in values.items())], "<>")
    if extra > 0 and own:
        terminal.paragraph(_effect_of_limits(result, extra, own), lead="  ")
    if failing:
        verb = "is" if failing == 1 else "are"
        terminal.paragraph(f"{failing:,} of the units {verb} best run to failure.", lead="  ")


def _effect_of_limits(result: FleetResult, extra: float, own: float) -> str:
    name = "cost" if result.objective.name == "cost_rate" else result.objective.name
    # On their own, assets may drive a rate to nearly 0, and a share of that says nothing.
    amount = number(extra) + (f" ({percent(extra / abs(own))})" if extra < 100 * abs(own) else "")
    change = f"add {amount} to" if result.objective.sense == "minimize" else f"take {amount} from"
    return f"The limits {change} the {name} of every asset at its own optimum."


def _show_limits(terminal: Terminal, result: FleetResult) -> None:
    if not result.constraints:
        return
    terminal.heading("Shared constraints")
    limits = list(result.constraints.items())
    if more := max(len(limits) - _LIMITS_SHOWN, 0):
        limits = sorted(limits, key=lambda limit: not limit[1].binding)[:_LIMITS_SHOWN]
    rows = [
        [
            name,
            number(result.used[name]),
            "binding" if standing.binding else number(standing.slack),
            number(standing.shadow_price),
        ]
        for name, standing in limits
    ]
    terminal.table([["", "value", "slack", "price"], *rows], "<>>>", header=True)
    if more:
        whole = "the output of --json" if on_command_line.get() else "to_dict()"
        terminal.paragraph(f"{more:,} more are in {whole}.", lead="  ")
    priced = [(name, each.shadow_price) for name, each in limits if each.shadow_price]
    for name, price in priced[:_PRICES_IN_WORDS]:
        terminal.paragraph(_in_words(result, name, price), lead="  ")
    if any(standing.shadow_price is None for _, standing in limits):
        legend = "A dash means that there is no such rate, as for a sum of whole numbers."
        terminal.paragraph(legend, lead="  ", style="dim")


def _in_words(result: FleetResult, name: str, price: float) -> str:
    """A price holds for small steps, so the step is a power of ten well below the limit."""
    level, step = abs(result.used[name]), 1.0
    if 0.9 < level < 1:
        level = 1 - level
    while step > max(level, 1e-300) / 10 > 1e-290:
        step /= 10
    helps = (price < 0) == (result.objective.sense == "minimize")
    effect = "saves" if result.objective.sense == "minimize" else "gains"
    return (
        f"{'Raising' if helps else 'Lowering'} the bound of {name} by {number(step)} {effect} "
        f"about {number(float(f'{abs(price) * step:.3g}'))}."
    )
