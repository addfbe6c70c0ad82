"""Writes a linear model as an .mps or .lp file, through HiGHS, in the user's names and units."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from maintopt.errors import InputError, ResourceError
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.algebra.problem import Problem
from maintopt.solvers.linear.program import program_of
from maintopt.solvers.linear.session import load
from maintopt.solvers.linear.structure import structure_of

# What a reader of .lp files would take for a keyword or for the start of a number.
_RESERVED = re.compile(
    r"[\d(),]|inf|nan|e(\d|$)|(min|max)(imi[sz]e|imum)?$|"
    r"(st|subject|such|bounds?|free|end|bin|binary|binaries|gen|generals?|int|integers?|semis?|sos"
    r"|obj|name|rows|columns|rhs|ranges|endata|objsense)$",
    re.IGNORECASE,
)
_LONGEST = 240
# HiGHS drops a smaller coefficient, and takes a bound or a cost from the larger on for infinite.
_TINY, _HUGE = 1e-12, 1e20


def write_linear(problem: Problem, parameters: Floats, path: Path) -> None:
    import highspy

    program = program_of(problem, parameters)
    if (crossed := program.lower > program.upper).any():
        name = problem.variables[crossed.argmax()].name
        raise InputError(f"no value of {name} is allowed, so nothing is written")
    bounded = np.isfinite(program.right_side)
    rows = [problem.rows[at] for at in structure_of(problem).rows[bounded]]
    program = program.with_rows(bounded)
    sizes = np.abs(np.concatenate([program.values, program.cost, program.right_side]))
    if (sizes >= _HUGE).any() or ((program.values != 0) & (np.abs(program.values) <= _TINY)).any():
        raise InputError(
            f"a coefficient lies outside {_TINY:g} to {_HUGE:g}, which readers of this format "
            "would change: use other units, or write a .nl file"
        )
    highs, sense = highspy.Highs(), problem.sense
    limits = {"small_matrix_value": _TINY, "large_matrix_value": _HUGE}
    for name, value in {"output_flag": False, **limits}.items():
        highs.setOptionValue(name, value)
    load(highs, replace(program, cost=sense * program.cost + 0.0, offset=sense * program.offset))
    if sense < 0:
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    sides = Counter(row.constraint for row in rows)
    stated = (
        problem.constraints[row.constraint].name
        + ("" if sides[row.constraint] == 1 else "_lower" if row.sign < 0 else "_upper")
        for row in rows
    )
    for at, name in enumerate(_legal(variable.name for variable in problem.variables)):
        highs.passColName(at, name)
    for at, name in enumerate(_legal(stated)):
        highs.passRowName(at, name)
    if highs.writeModel(str(path)) == highspy.HighsStatus.kError:
        raise ResourceError(f"HiGHS could not write the {path.suffix} file")


def _legal(names: Iterable[str]) -> list[str]:
    """The nearest distinct names that both formats allow: `x[1,2]` becomes `x(1,2)`."""
    legal: dict[str, None] = {}
    for position, given in enumerate(names):
        name = re.sub(r"[^\w(),]", "_", given.replace("[", "(").replace("]", ")"), flags=re.ASCII)
        name = ("_" * bool(_RESERVED.match(name)) + name)[:_LONGEST]
        while name in legal:
            name = f"{name}_{position}"
        legal[name] = None
    return list(legal)
