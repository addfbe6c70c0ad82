"""SCIP, through pyscipopt: spatial branch and bound on the MINLP itself."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from maintopt.errors import unknown
from maintopt.solvers.algebra.graph import CONTINUOUS, INTEGER, Graph, Node
from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.interface import Abilities, Attempt, Job, Solver, Termination, bad_option
from maintopt.solvers.linear.driver import solve_linear
from maintopt.solvers.linear.program import LinearProgram, is_linear
from maintopt.solvers.minlp.driver import GAP, JUMPS, solve_whole
from maintopt.solvers.minlp.intervals import Ends, interval_bounds, terms_to_bound
from maintopt.solvers.minlp.scaled import Minlp, arithmetic
from maintopt.solvers.tolerances import LINEAR_GAP, LOOSE_FEASIBILITY

OPTIONS: dict[str, object] = {
    "limits/gap": GAP,
    "limits/absgap": 1e-9,
    "numerics/feastol": 1e-7,
    # The start leaves out the variables that stand in for terms, which may be most of them.
    "heuristics/completesol/maxunknownrate": 1.0,
}
_LINEAR_OPTIONS: dict[str, object] = {"limits/gap": LINEAR_GAP, "numerics/feastol": 1e-7}
_CLAIMS: dict[str, Termination] = {
    "optimal": "optimal",
    "gaplimit": "optimal",
    "infeasible": "infeasible",
}


def _build(minlp: Minlp, job: Job) -> Callable[[], Attempt]:
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput(not job.log)
    variables = [
        model.addVar(f"x{at}", "I" if each.integer else "C", *_ends((each.low, each.high)))
        for at, each in enumerate(minlp.columns)
    ]
    _write(model, minlp, variables)
    start = model.createPartialSol()
    for variable, column in zip(variables, minlp.columns, strict=True):
        model.setSolVal(start, variable, column.start)
    model.addSol(start)
    return _solver(model, variables, job, OPTIONS, minlp.point)


def _build_linear(program: LinearProgram, job: Job) -> Callable[[], Attempt]:
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput(not job.log)
    columns = (program.integer, program.lower, program.upper, program.cost)
    variables = [
        model.addVar("", "I" if whole else "C", *_ends((low, high)), obj=cost)
        for whole, low, high, cost in zip(*(each.tolist() for each in columns), strict=True)
    ]
    model.addObjoffset(program.offset)
    for low, terms, high in program.constraints():
        if terms or not low <= 0 <= high:
            body = pyscipopt.quicksum(value * variables[column] for column, value in terms)
            low, high = max(low, -model.infinity()), min(high, model.infinity())
            model.addCons(pyscipopt.ExprCons(body, low, high))
    if job.warm_start is not None and program.violation(job.warm_start) <= LOOSE_FEASIBILITY:
        start = model.createSol()
        for variable, value in zip(variables, job.warm_start.tolist(), strict=True):
            model.setSolVal(start, variable, value)
        model.addSol(start)
    return _solver(model, variables, job, _LINEAR_OPTIONS, np.array)


def _solver(
    model: Any,
    variables: list[Any],
    job: Job,
    options: dict[str, object],
    point_of: Callable[[list[float]], Floats],
) -> Callable[[], Attempt]:
    import pyscipopt

    _set_options(model, {**options, "limits/time": job.seconds_left, **job.options})

    def solution() -> list[float]:
        return [model.getSolVal(model.getBestSol(), variable) for variable in variables]

    if keep := job.on_incumbent:
        found = [pyscipopt.SCIP_EVENTTYPE.BESTSOLFOUND]
        model.attachEventHandlerCallback(lambda *_: keep(point_of(solution())), found)

    def solve() -> Attempt:
        try:
            model.optimize()
        except Exception as error:  # pyscipopt raises nothing narrower for an LP that goes wrong.
            if not model.getNSols():
                return Attempt("failed", None, str(error))
            return Attempt(
                "feasible", np.array(solution()), str(error), objective=model.getPrimalbound()
            )
        status, bound = model.getStatus(), model.getDualbound()
        if model.isInfinity(abs(bound)):
            bound = math.inf if status == "infeasible" else None
        message = f"SCIP's status is {status}."
        if not model.getNSols():
            return Attempt(_CLAIMS.get(status, "failed"), None, message, bound=bound)
        claim = _CLAIMS.get(status, "feasible")
        return Attempt(claim, np.array(solution()), message, bound, objective=model.getObjVal())

    return solve


def _write(model: Any, minlp: Minlp, variables: list[Any]) -> None:
    import pyscipopt

    # As a general expression, a product of sums is not multiplied out.
    general, graph = pyscipopt.scip.buildGenExprObj, minlp.graph
    named = {name: getattr(pyscipopt, name) for name in ("exp", "log", "sqrt", "sin", "cos")}
    operations = arithmetic(**named, abs=abs, tan=lambda x: named["sin"](x) / named["cos"](x))
    lifted = {*terms_to_bound(graph, minlp.outputs), *_mixed_products(graph, minlp.outputs)}
    within = interval_bounds(graph, minlp.columns, [*lifted, minlp.objective])

    def lift(node: Node, term: Any) -> Any:
        """A variable of known range stands in for the term.

        Left to itself, SCIP finds that a denominator may be 0, and then has no bound at all. It
        also multiplies a polynomial out until the coefficients vanish, and proves what is not so.
        """
        if node not in lifted:
            return term
        unit = _unit(*within[node])
        low, high = _ends((within[node][0] / unit, within[node][1] / unit))
        stand_in = model.addVar(lb=low, ub=high)
        model.addCons(term / unit - stand_in == 0)
        return general(stand_in) * unit

    objective, *bodies = minlp.written([general(each) for each in variables], operations, lift)
    cost = model.addVar("cost", lb=_ends(within[minlp.objective])[0])
    model.addCons(objective - cost <= 0)
    model.setObjective(cost)
    for row, body in zip(minlp.rows, map(general, bodies), strict=True):
        model.addCons(body == 0 if row.equality else body <= 0)


def _mixed_products(graph: Graph, outputs: list[Node]) -> list[Node]:
    """Products of two continuous terms that an integer also moves."""
    return [
        node
        for node in graph.below(outputs)
        if graph.ops[node] == "mul"
        and graph.depends[node] & INTEGER
        and all(graph.depends[each] & CONTINUOUS for each in graph.args[node])
    ]


def _unit(low: float, high: float) -> float:
    """A size near the small end of a range, since SCIP's tolerances are absolute."""
    small, large = sorted((abs(low), abs(high)))
    if not 0 < large < math.inf:
        return small if 0 < small < math.inf else 1.0
    return max(small, large * 1e-5) if low * high > 0 else large * 1e-2


def _ends(ends: Ends) -> list[float | None]:
    return [end if abs(end) < 1e19 else None for end in ends]


def _set_options(model: Any, options: dict[str, object]) -> None:
    for name, value in options.items():
        try:
            fractional = type(model.getParam(name)) is int and isinstance(value, float)
            if fractional and not float(str(value)).is_integer():
                raise ValueError
            model.setParam(name, value)
        except KeyError:
            raise unknown("scip option", name, model.getParams()) from None
        except (TypeError, ValueError, OverflowError, LookupError):
            raise bad_option("scip", name, value) from None


def _run(job: Job) -> Attempt:
    if is_linear(job.problem, job.parameters):
        return solve_linear(_build_linear, job)
    return solve_whole(_build, job)


def _version() -> str:
    import pyscipopt

    model = pyscipopt.Model()
    return f"{model.getMajorVersion()}.{model.getMinorVersion()}.{model.getTechVersion()}"


SOLVER = Solver(
    "scip",
    "spatial branch and bound, with a proven bound",
    run=_run,
    abilities=Abilities("branched", "proof", lacks=JUMPS | {"asin", "acos", "atan"}),
    options=None,
    load=_version,
    install="It comes with: pip install 'maintopt[global]'",
)
