"""Writes a model for solvers elsewhere, in the user's own names and units."""

import math
import shutil
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import pyomo.environ as pyo

from maintopt.annotations import Model
from maintopt.data.output import atomic, check_output
from maintopt.errors import InputError
from maintopt.solvers.algebra.reading import read
from maintopt.solvers.interface import Job, Ranges
from maintopt.solvers.linear.files import write_linear
from maintopt.solvers.linear.program import obstacle
from maintopt.solvers.minlp.as_pyomo import Builder
from maintopt.solvers.minlp.bounds import Instance
from maintopt.solvers.minlp.scaled import Column
from maintopt.solvers.verify.certificate import decision_ranges, ranges_in_words

_FORMATS = {".nl": "nl", ".gms": "gams"}
_LINEAR_ONLY = (".mps", ".lp")
# An .nl file holds no names. They go into these two, where AMPL's solvers look for them.
_NAME_FILES = (".col", ".row")
_NOT_IN_GAMS = ("if", "le", "lt", "eq")


@dataclass(frozen=True)
class Exported:
    """The files that an export wrote, and its notes."""

    files: list[str]
    ranges: Ranges
    notes: list[str]


def export_model(model: Model, path: Path) -> Exported:
    """Parameters become numbers, and a decision with no bounds gets its expected range."""
    check_output(path, suffixes=(*_FORMATS, *_LINEAR_ONLY))
    suffix = path.suffix.lower()
    targets = [path, *(path.with_suffix(end) for end in _NAME_FILES if suffix == ".nl")]
    for target in targets[1:]:
        check_output(target, suffixes=_NAME_FILES)
    translation, parameters = read(model)
    job = Job(translation.problem, parameters)
    if suffix in _LINEAR_ONLY:
        if reason := obstacle(job.problem, parameters):
            raise InputError(
                f"{suffix} is for linear models, and {reason}: write a .nl file instead"
            )
        _write(partial(write_linear, job.problem, parameters), suffix, targets)
        return Exported([str(path)], {}, [])
    instance = Instance(translation.problem, parameters)
    plain = _plain(instance, _NOT_IN_GAMS if suffix == ".gms" else ())
    named = {"symbolic_solver_labels": True}
    _write(lambda file: plain.write(str(file), _FORMATS[suffix], io_options=named), suffix, targets)
    ranges = decision_ranges(job, {each.name: (each.low, each.high) for each in instance.ranges})
    notes = []
    if any(each.positive and each.widened() != each for each in instance.ranges):
        notes.append(
            f"The model is written{ranges_in_words(ranges)}. An answer on an end that you "
            "did not set is not an optimum: move that end with --where."
        )
    if job.problem.limit:
        notes.append("The file does not hold running to failure, which may cost less.")
    return Exported([str(target) for target in targets], ranges, notes)


def _write(writer: Callable[[Path], object], suffix: str, targets: list[Path]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        written = Path(folder, f"model{suffix}")
        writer(written)
        for target in targets:
            with atomic(target) as temporary:
                shutil.copyfile(written.with_suffix(target.suffix.lower()), temporary)


def _plain(instance: Instance, lacks: tuple[str, ...]) -> Model:
    problem, ranges = instance.problem, instance.ranges
    for each in ranges:
        if each.low > each.high:
            raise InputError(f"no value of {each.name} is allowed, so nothing is written")
    if not ranges:
        raise InputError("the model has no decision left to make, so nothing is written")
    # A decision that is held stays a variable, so that the solution names it.
    graph, nodes = instance.graph([replace(each, high=math.inf) for each in ranges])
    columns = [
        Column(e.name, nodes[problem.variables[e.index].node], e.integer, e.low, e.high, e.start)
        for e in ranges
    ]
    places = {"the objective": [nodes[problem.objective]]}
    for row in instance.rows:
        places.setdefault(problem.constraints[row.constraint].name, []).append(nodes[row.residual])
    for place, roots in places.items():
        for node in graph.below(roots):
            if not math.isfinite(graph.constants.get(node, 0)):
                raise InputError(
                    f"{place} has a term that is infinite or undefined at these values"
                )
            if graph.ops[node] in lacks:
                raise InputError(f"{place} has a condition on a variable: write a .nl file instead")
    built = Builder(graph, columns, [root for roots in places.values() for root in roots])
    sense = pyo.minimize if problem.sense > 0 else pyo.maximize
    goal = pyo.Objective(expr=problem.sense * built[nodes[problem.objective]], sense=sense)
    built.add(problem.objective_name, goal)
    for row in instance.rows:
        name, residual = problem.constraints[row.constraint].name, built[nodes[row.residual]]
        if not isinstance(residual, float):
            # Turned back, so that a dual value has the sign that the user expects.
            body = -residual if row.sign < 0 else residual
            ends = None if row.sign > 0 else 0, None if row.sign < 0 else 0
            built.add(name, pyo.Constraint(expr=(ends[0], body, ends[1])))
        elif residual > 0 or (residual and not row.sign):
            raise InputError(f"{name} fails whatever is decided, so nothing is written")
    return built.model
