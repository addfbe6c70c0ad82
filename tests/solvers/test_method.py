"""The method for a model beyond enumeration, and a time limit that covers our own steps."""

import itertools
import time

import numpy as np
import pyomo.environ as pyo
import pytest

import maintopt as mo
from maintopt.solvers import portfolio, running
from maintopt.solvers.algebra.reading import read
from maintopt.solvers.iis import find_iis
from maintopt.solvers.interface import Attempt, Job, MissingError, Solver
from maintopt.solvers.registry import find_solver
from maintopt.solvers.search.branching import BranchingTree
from maintopt.solvers.search.cases import TooManyCasesError, integer_cases
from tests.solvers.linear.models import opportunistic


class Grouping(mo.Formulation):
    """Indirect grouping. It has 4,096 cases, and over 10,000 once `n` or `most` grows."""

    title = "Indirect grouping"
    setup_cost: float = mo.parameter("S", "cost of a stop", example=50, gt=0)
    n: int = mo.parameter("n", "components", example=6, gt=0, structural=True)
    most: int = mo.parameter("K", "largest multiple", example=4, gt=0, structural=True)

    def formulate(self, m, about):
        m.interval = pyo.Var(doc="base interval")
        m.k = pyo.Var(range(self.n), domain=pyo.Integers, bounds=(1, self.most), doc="multiples")
        own = sum(90 / (k * m.interval) + k * m.interval / (1 + i * i) for i, k in m.k.items())
        m.cost_rate = pyo.Expression(expr=m.setup_cost / m.interval + own)
        m.objective = pyo.Objective(expr=m.cost_rate)
        about.search(m.interval, 0.5, 50)


def least_grouping_cost(n, most):
    """For given multiples the cost is a/T + b·T, whose least value is 2·sqrt(a·b)."""
    k = np.array(list(itertools.product(range(1, most + 1), repeat=n)))
    a, b = 50 + (90 / k).sum(axis=1), (k / (1 + np.arange(n) ** 2)).sum(axis=1)
    return 2 * np.sqrt(a * b).min()


def tied():
    """Too many cases, and no two of its integers are independent. It costs 0.35 at 0, 10, 21."""
    m = pyo.ConcreteModel()
    m.n = pyo.Var(range(3), domain=pyo.Integers, bounds=(0, 50))
    steps = (m.n[1] - m.n[0] - 10.3) ** 2 + (m.n[2] - m.n[1] - 10.9) ** 2
    m.cost = pyo.Objective(expr=steps + (m.n[0] + m.n[2] - 20.5) ** 2)
    return m


def test_studies_work_where_a_neighbour_has_too_many_cases(tmp_path):
    study = mo.sensitivity(Grouping.example())
    assert study.result.objective.value == pytest.approx(least_grouping_cost(6, 4))
    assert study.parameters["n"].high.objective == pytest.approx(least_grouping_cost(7, 4))
    assert study.parameters["most"].high.objective == pytest.approx(least_grouping_cost(6, 5))
    assert mo.report(Grouping.example(), tmp_path / "report.html").status == "optimal"


def test_a_model_beyond_enumeration_goes_to_a_global_solver():
    pytest.importorskip("pyscipopt")
    result = mo.solve(tied())
    assert (result.status, result["n"]) == ("optimal", [0, 10, 21])
    assert result.solver == result.certificate.solver
    assert result.solver in ("scip", "maingo")
    assert result.certificate.bound == pytest.approx(0.35, rel=1e-4)


def test_without_a_global_solver_it_is_feasible_and_says_what_to_install(monkeypatch):
    version = Solver.version

    def only_bonmin(solver):
        if solver.abilities.search == "proof":
            raise MissingError(solver.name)
        return version(solver)

    monkeypatch.setattr(Solver, "version", only_bonmin)
    monkeypatch.setattr(portfolio, "find_spec", lambda _: None)
    result = mo.solve(tied())
    assert (result.status, result.solver, result["n"]) == ("feasible", "bonmin", [0, 10, 21])
    assert "pip install 'maintopt[global]'" in result.notes[-1]


def test_the_best_point_and_the_best_bound_may_be_different_solvers(monkeypatch):
    good, poor = np.array([[0.0], [10], [21]]), np.array([[0.0], [10], [20]])
    attempts = {
        "scip": Attempt("optimal", poor, bound=1.15),
        "maingo": Attempt("feasible", poor, bound=0.175, stop="timeout"),
        "bonmin": Attempt("optimal", good),
    }
    first, run = [Attempt("failed", stop="timeout")], running.run

    def scripted(solver, job):
        if solver.name == "scip" and first:
            return first.pop()
        return attempts[solver.name] if solver.name in attempts else run(solver, job)

    monkeypatch.setattr(running, "run", scripted)
    monkeypatch.setattr(portfolio, "suitable", lambda _: list(map(find_solver, attempts)))
    result = mo.solve(tied())
    # SCIP's "proof" is beaten by Bonmin's point, and so counts for nothing.
    assert (result.status, result.solver, result["n"]) == ("feasible", "bonmin", [0, 10, 21])
    assert (result.certificate.solver, result.certificate.gap) == ("maingo", pytest.approx(0.5))
    assert "time_limit=" in result.notes[-1]


@pytest.mark.parametrize(("where", "most_steps"), [((), 500), ("stops <= 4", 20_000)])
def test_counting_the_cases_of_a_large_model_gives_up_early(where, most_steps, monkeypatch):
    steps, tighten = [], BranchingTree.tighten
    monkeypatch.setattr(BranchingTree, "tighten", lambda *a: steps.append(1) or tighten(*a))
    translation, parameters = read(opportunistic(where))
    with pytest.raises(TooManyCasesError):
        integer_cases(translation.problem, parameters)
    assert len(steps) < most_steps


def test_the_search_for_a_conflict_keeps_to_the_time_limit():
    curved = mo.AgeReplacement.example().build()
    curved.never = pyo.Constraint(expr=curved.cost_rate <= 0)
    for m in (curved, opportunistic("stops <= 3")):
        translation, parameters = read(m)
        ((conflicts, message),) = find_iis(translation.problem, parameters, seconds=-1)
        assert not conflicts
        assert "time ran out" in message


def test_a_large_nlp_under_a_time_limit_is_compiled_where_it_can_be_stopped():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(200), bounds=(0, 9))
    m.cost = pyo.Objective(expr=sum((x - 1) ** 2 for x in m.x.values()))
    translation, parameters = read(m)
    ipopt = find_solver("ipopt")
    assert running.may_overrun(ipopt, Job(translation.problem, parameters, time.monotonic() + 9))
    assert not running.may_overrun(ipopt, Job(translation.problem, parameters))
