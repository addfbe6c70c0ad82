"""Large indexed decisions and constraints, cut down to what a person wants to read."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

from maintopt.annotations import Model
from maintopt.errors import InputError
from maintopt.reporting.numbers import number
from maintopt.solvers.algebra.problem import quantity_of
from maintopt.solvers.result import Result, origin_of

# A list is printed whole up to the first length, and up to the second if few members are 0.
_SHORT, _LONG = 20, 100
_MOST_ROWS, _MOST_INDICES, _MOST_MEMBERS = 20, 30, 12
# The last element of a member's index, which is in quotes if it holds a comma.
_LAST = re.compile(r"""(.*?[\[,])('(?:[^'\\]|\\.)*'|"[^"]*"|[^,'"\[]*)\]""")


def is_large(value: object) -> bool:
    if not isinstance(value, list):
        return False
    return len(value) > _LONG or (len(value) > _SHORT and 2 * value.count(0) > len(value))


def count_in_words(values: Sequence[float]) -> str:
    count = sum(value != 0 for value in values)
    if not count:
        return f"all {len(values):,} are 0"
    return f"{count:,} of {len(values):,} {'is' if count == 1 else 'are'} not 0"


def nonzero_rows(result: Result, name: str, model: Model | None) -> tuple[list[list[str]], int]:
    """The first rows of a table of the members that are not 0, and how many members are left out.

    Members that are all 1 share a row if they differ only in their last index.
    """
    named = zip(_member_names(result, name, model), result[name], strict=False)
    nonzero = [(member, value) for member, value in named if value != 0]
    ends = [_LAST.fullmatch(member) for member, value in nonzero if value == 1]
    if len(ends) < len(nonzero) or not all(ends):
        rows = [[member, number(value), ""] for member, value in nonzero[:_MOST_ROWS]]
        return rows, len(nonzero) - len(rows)
    groups: dict[str, list[str]] = defaultdict(list)
    for end in filter(None, ends):
        groups[end[1]].append(end[2])
    shown = [(start, last[:_MOST_INDICES]) for start, last in groups.items()][:_MOST_ROWS]
    rows = [[f"{start}*]", "1", f"at {', '.join(last)}"] for start, last in shown]
    for row, (start, last) in zip(rows, shown, strict=True):
        row[2] += ", ..." * (len(groups[start]) > len(last))
    return rows, len(nonzero) - sum(len(last) for _, last in shown)


def _member_names(result: Result, name: str, model: Model | None) -> list[str]:
    """A result holds lists, so the indices come from its problem or its model."""
    try:
        problem = origin_of(result).problem
        leaves = {variable.node: variable.name for variable in problem.variables}
        leaves |= {node: member for member, node in problem.parameters.items()}
        names = [leaves.get(node, "") for node in quantity_of(problem, name).nodes]
        if all(member.startswith(f"{name}[") for member in names):
            return names
    except InputError:
        pass
    component = None if model is None else model.find_component(name)
    if component is not None and len(component) == len(result[name]):
        return [member.name for member in component.values()]
    return [f"member {position + 1}" for position in range(len(result[name]))]


def families(names: Iterable[str]) -> list[tuple[str, list[str]]]:
    """The members of each large indexed constraint under its name, and any other name alone."""
    members: dict[str, list[str]] = defaultdict(list)
    for name in names:
        members[family_of(name)].append(name)
    return [
        pair
        for family, own in members.items()
        for pair in ([(family, own)] if len(own) > _MOST_MEMBERS else [(n, [n]) for n in own])
    ]


def family_of(name: str) -> str:
    return re.sub(r"\[.*\]", "[*]", name)
