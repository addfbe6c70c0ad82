"""What holds for every solver, as far as its declared abilities go."""

import math
import time

import numpy as np
import pyomo.environ as pyo
import pytest

import maintopt as mo
from maintopt.solvers.algebra.reading import read
from maintopt.solvers.interface import Attempt, Job, MissingError
from maintopt.solvers.minlp import driver
from maintopt.solvers.nlp.scaled import ScaledProblem
from maintopt.solvers.registry import NAMES, find_solver

# These two take only models of a special structure, and have tests of their own.
SPECIAL = ("highs", "decomposition")
EVERY = [*(name for name in NAMES if name not in SPECIAL), "pyomo:pounce"]


@pytest.fixture(params=EVERY)
def solver(request):
    try:
        find_solver(request.param).version()
    except MissingError as error:
        pytest.skip(str(error))
    return request.param


def whole_number_model():
    """Relaxed, the optimum has n = 2.4. Whole, it is 7.84 at n = 2 and x = 1."""
    m = pyo.ConcreteModel()
    m.x, m.n = pyo.Var(bounds=(-3, 3)), pyo.Var(domain=pyo.Integers, bounds=(0, 5))
    m.room = pyo.Constraint(expr=m.x**2 <= 1)
    m.gain = pyo.Objective(expr=9 - (m.n - 2.4) ** 2 - (m.x - 2) ** 2, sense=pyo.maximize)
    return m


def test_it_solves_a_binding_constraint_to_full_accuracy(solver, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    result = mo.solve(mo.SparesInterval.example(), solver)
    assert (result.status, result.solver) == ("optimal", solver)
    assert result.check.verdict == ("skipped" if solver == "grid" else "agrees")
    assert result["interval"] == pytest.approx(199.61 * (-math.log(0.35)) ** (1 / 1.21), rel=1e-8)
    assert result.constraints["reliability_floor"].binding
    assert tuple(capfd.readouterr()) == ("", "")
    assert not list(tmp_path.iterdir())


def test_it_keeps_an_integer_whole_and_maximises(solver):
    (run,) = mo.compare(whole_number_model(), solvers=[solver]).runs
    assert run.verified
    assert run.decisions == pytest.approx({"x": 1, "n": 2}, rel=1e-4)
    assert run.objective == pytest.approx(7.84, rel=1e-5)
    if find_solver(solver).abilities.search == "proof":
        assert 7.84 - 1e-5 <= run.bound <= 7.84 * (1 + 1e-4)
    else:
        assert run.bound is None


def test_it_is_indifferent_to_units_and_looks_beyond_the_expected_range(solver):
    """Minimal repair of a Weibull life has a closed form."""
    random = np.random.default_rng(4)
    shape, scale = random.uniform(1.5, 4, 3), 10 ** random.uniform(-4, 7, 3)
    money = 10 ** random.uniform(-9, 9, 3)
    m = mo.MinimalRepair.example().build()
    m.dearer = pyo.Objective(expr=m.cost_rate + 999 * m.pm_cost * m.pm_rate)
    m.objective.deactivate()
    table = {"shape": shape, "scale": scale, "pm_cost": money, "repair_cost": 5 * money}
    runs = mo.compare(m, table, solvers=[solver]).runs
    best = scale * (200 / (shape - 1)) ** (1 / shape)
    assert [run.verified for run in runs] == [True] * 3
    assert [run.decisions["interval"] for run in runs] == pytest.approx(best, rel=1e-2)


def test_it_works_in_a_sweep(solver):
    model = mo.BlockReplacement.example()
    rows = mo.sweep(model, {"pm_cost": [0.25, 0.5]}, solver=solver)
    assert rows["status"].to_list() == ["optimal", "run_to_failure"]
    assert rows["cost_rate"].to_list() == pytest.approx([4.099520e-4, 5.635302e-4], rel=1e-6)


def test_it_refuses_an_unknown_option(solver):
    with pytest.raises(mo.InputError, match="no_such_thing"):
        mo.solve(mo.BlockReplacement.example(), solver, options={"no_such_thing": 1})


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("ipopt", {"max_iter": 1}),
        ("slsqp", {"maxiter": 1}),
        ("trust-constr", {"maxiter": 1}),
        ("differential-evolution", {"maxiter": 1}),
        ("bonmin", {"max_iter": 1}),
        ("scip", {"limits/nodes": 0}),
        ("maingo", {"BAB_maxIterations": 1}),
        ("pyomo:pounce", {"max_iter": 1}),
    ],
)
def test_an_option_reaches_its_solver(name, options):
    model = mo.MarkovInspection.example()
    (run,) = mo.compare(model, solvers=[name], options={name: options}).runs
    if run.status == "missing":
        pytest.skip(run.message)
    assert run.claimed != "optimal"
    with pytest.raises(mo.InputError, match=next(iter(options))):
        mo.solve(model, name, options=dict.fromkeys(options, "many"))


def test_it_solves_what_it_declares_and_says_why_it_refuses_the_rest(solver):
    able = find_solver(solver).abilities

    def model(low, high, rule=None, extra=lambda m: 0):
        m = pyo.ConcreteModel()
        m.x, m.y = pyo.Var(bounds=(low, high), initialize=1), pyo.Var(bounds=(0, 2), initialize=1)
        m.cost = pyo.Objective(expr=1 + (m.x - 2) ** 2 + (m.y - 2) ** 2 + extra(m))
        m.rule = pyo.Constraint(expr=rule(m) if rule else m.x + m.y <= 2)
        return m

    for m, takes, words in [
        (model(0, 2, lambda m: m.x + m.y == 2), able.equalities, "equality"),
        (model(None, None), able.unbounded_variables, "bound on x"),
        (model(0, 2, extra=lambda m: pyo.floor(m.x / 9)), "floor" not in able.lacks, "floor"),
    ]:
        (run,) = mo.compare(m, solvers=[solver]).runs
        if not takes:
            assert run.status == "unsupported"
            with pytest.raises(mo.InputError, match=f"{solver} cannot take .*{words}"):
                mo.solve(m, solver)
        elif solver != "pyomo:pounce" or words != "floor":
            assert run.objective == pytest.approx(3, rel=1e-4)


def test_six_solvers_and_a_global_one_are_verified_on_guos_example():
    pytest.importorskip("pyscipopt")
    solvers = [name for name in NAMES if name not in ("trust-constr", "bonmin", *SPECIAL)]
    table = {"min_availability": [0.9, 0.99]}
    runs = mo.compare(mo.ImperfectPM.example(), table, solvers=solvers).runs
    for run in (run for run in runs if run.status != "missing"):
        assert run.verified, run
        assert run.decisions["periods"] == 7
        assert run.objective == pytest.approx([16575.4528, 18000.3561][run.instance - 1], rel=1e-4)


def test_more_cases_than_can_be_listed_need_a_proof_to_be_optimal():
    pytest.importorskip("pyscipopt")
    m = pyo.ConcreteModel()
    m.n = pyo.Var(range(4), domain=pyo.Integers, bounds=(0, 50))
    m.cost = pyo.Objective(expr=sum((m.n[i] - 10.3 * i - 0.1) ** 2 for i in range(4)))
    proved, local = mo.solve(m, "scip"), mo.solve(m, "bonmin")
    assert proved["n"] == local["n"] == [0, 10, 21, 31]
    assert (proved.status, local.status) == ("optimal", "feasible")
    assert mo.compare(m, solvers=["ipopt"]).runs[0].status == "unsupported"


@pytest.mark.parametrize("name", ["ipopt", "slsqp", "trust-constr"])
def test_the_time_limit_stops_a_descent_and_keeps_its_last_point(name, monkeypatch):
    """Time is up after a few gradients of Rosenbrock's function, which starts at 24.2."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(-2, 2), initialize=-1.2), pyo.Var(bounds=(-2, 2), initialize=1)
    m.cost = pyo.Objective(expr=100 * (m.y - m.x**2) ** 2 + (1 - m.x) ** 2)
    calls, gradient = [], ScaledProblem.gradient
    monkeypatch.setattr(ScaledProblem, "gradient", lambda *a: calls.append(1) or gradient(*a))
    monkeypatch.setattr(time, "monotonic", lambda: 100.0 * (len(calls) > 5))
    translation, parameters = read(m)
    job = Job(translation.problem, parameters, deadline=60)
    attempt = find_solver(name).run(job)
    assert (attempt.claim, attempt.stop) == ("feasible", "timeout")
    assert 0.1 < job.feasible_objective(attempt.point) < 24
    assert len(calls) < 10


def test_time_that_runs_out_in_the_last_integer_case_leaves_no_claim_of_optimality(monkeypatch):
    translation, parameters = read(whole_number_model())
    job, cases = Job(translation.problem, parameters, deadline=60), []
    monkeypatch.setattr(time, "monotonic", lambda: 100.0 * (len(cases) == 6))

    def one_case(*_):
        cases.append(1)
        point = np.ones((2, 1))
        return Attempt("optimal", point) if len(cases) < 6 else Attempt("failed"), 0.0

    monkeypatch.setattr(driver, "_passes", one_case)
    attempt = driver.solve_each_case(None, job)
    assert (attempt.claim, attempt.stop) == ("feasible", "timeout")


def test_a_pyomo_solver_that_relaxes_integers_gets_each_case():
    pytest.importorskip("pyomo_pounce")
    result = mo.solve(whole_number_model(), "pyomo:pounce")
    assert (result["n"], result.solver) == (2, "pyomo:pounce")
    assert "each integer case" in result.notes[0]


def test_a_pyomo_solver_that_keeps_integers_gets_the_minlp():
    pytest.importorskip("maingopy")
    result = mo.solve(whole_number_model(), "pyomo:appsi_maingo")
    assert (result["n"], result.solver, result.notes) == (2, "pyomo:appsi_maingo", [])


def test_a_missing_solver_says_how_to_get_it_and_stops_no_other():
    with pytest.raises(mo.InputError, match=r"not installed.*put its program on PATH"):
        mo.solve(whole_number_model(), "pyomo:nowhere")
    runs = mo.compare(whole_number_model(), solvers="pyomo:nowhere,grid").runs
    assert [run.status for run in runs] == ["missing", "optimal"]


@pytest.mark.parametrize(
    ("model", "where"),
    [
        # From the middle of the range, the constraint's slope leads away from where it holds.
        (mo.BlockReplacement.example(), "cost_rate >= 0.002"),
        (mo.AgeReplacement.example(shape=2), "saving <= -0.19"),
        # At the start the reliability has underflowed, and has no slope at all.
        (
            mo.SparesInterval.example(shape=1.07, holding_cost=1e-9, failure_cost=0, repair_time=0),
            (),
        ),
    ],
)
def test_ipopt_alone_finds_a_feasible_set_that_no_slope_leads_to(model, where):
    (run,) = mo.compare(model, solvers=["ipopt"], where=where).runs
    assert (run.claimed, run.status) == ("optimal", "optimal")


def test_options_that_break_a_solver_are_not_dropped_in_silence():
    result = mo.solve(
        mo.BlockReplacement.example(), options={"linear_solver": "ma57", "hsllib": "x"}
    )
    assert result["interval"] == pytest.approx(1107.366)
    assert "With the options given, ipopt" in result.notes[0]
