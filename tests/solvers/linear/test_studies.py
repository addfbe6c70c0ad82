"""Linear models in sweeps, studies and files."""

import signal

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest

import maintopt as mo
from maintopt.solvers.export import export_model
from maintopt.solvers.linear import session
from maintopt.solvers.linear.session import Session
from tests.solvers.linear.models import Opportunistic, market_split, opportunistic, wyndor


def spy(monkeypatch, owner, name):
    calls, real = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a: calls.append(a) or real(*a))
    return calls


def test_a_sweep_loads_the_model_once_and_starts_each_row_from_the_last_answer(monkeypatch):
    loads, solves = spy(monkeypatch, session, "load"), spy(monkeypatch, Session, "solve")
    rows = mo.sweep(Opportunistic.example(), {"setup_cost": [10, 100, 1000]})
    # Five stops cost 1410 in parts, and four 1880.
    assert rows["cost"].to_list() == [1460, 1910, 5880]
    assert rows["status"].to_list() == ["optimal"] * 3
    assert len(loads) == 1
    assert np.isnan(solves[0][3]).all()
    assert [call[3][-60:].sum() for call in solves[1:]] == [5, 5]


@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
def test_changes_in_place_give_what_a_new_model_does(domain):
    random = np.random.default_rng(3)
    weights, gains = random.uniform(1, 9, (2, 18)).tolist()

    def model(weight=1.0, gain=1.0, room=30.0, most=3.0, need=0.0):
        m = pyo.ConcreteModel()
        given = {"weight": weight, "gain": gain, "room": room, "most": most, "need": need}
        for name, value in given.items():
            m.add_component(name, pyo.Param(initialize=value, mutable=True))
        m.x = pyo.Var(range(18), domain=domain, bounds=(0, m.most))
        load = m.weight * m.x[0] + sum(weights[j] * m.x[j] for j in range(1, 18))
        m.fits, m.enough = (
            pyo.Constraint(expr=load <= m.room),
            pyo.Constraint(expr=m.x[1] >= m.need),
        )
        m.worth = pyo.Expression(expr=m.gain * (1 + m.x[0]) + sum(gains[j] * m.x[j] for j in m.x))
        m.objective = pyo.Objective(expr=m.worth, sense=-1)
        return m

    table = {
        "weight": random.choice([0, 0.5, 40, 1e5], 16),
        "gain": random.uniform(-9, 9, 16),
        "room": random.uniform(20, 60, 16),
        "most": random.uniform(1, 4, 16),
        "need": random.choice([0, 1, 1, 5], 16),
    }
    rows = mo.sweep(model(), table)
    assert set(rows["status"]) == {"optimal", "infeasible"}
    for row in rows.iter_rows(named=True):
        alone = mo.solve(model(*(float(row[name]) for name in table)))
        assert (row["status"], row["message"] or "") == (alone.status, alone.message)
        assert row["worth"] == pytest.approx(alone.objective.value)


def test_a_sweep_gives_the_gap_of_a_row_that_ran_out_of_time():
    m = market_split()
    m.base = pyo.Param(initialize=1, mutable=True)
    m.missed.expr += m.base
    (row,) = mo.sweep(m, {"base": [2]}, time_limit=0.3).iter_rows(named=True)
    assert row["status"] == "feasible"
    assert "The gap is" in row["message"]


def test_a_front_tries_each_whole_number_of_stops_once(monkeypatch):
    solves = spy(monkeypatch, Session, "solve")
    front = mo.frontier(Opportunistic.example(), "stops")
    points = [(p.values["stops"], p.objective, p.shadow_price) for p in front.points]
    assert points == [(5, 1460, None), (4, 1920, None)]
    assert len(solves) <= 5


def test_sensitivity_does_not_take_a_tie_for_a_change():
    effect = mo.sensitivity(opportunistic()).parameters["setup_cost"]
    assert effect.elasticities["cost"] == pytest.approx(50 / 1460, abs=1e-6)
    assert (effect.low.objective, effect.high.objective, effect.changes) == (1450, 1470, [])


def test_sensitivity_leaves_out_a_large_table_unless_a_member_is_given_a_range():
    m = pyo.ConcreteModel()
    m.price = pyo.Param(range(200), initialize=lambda _, j: 1 + j, mutable=True)
    m.x = pyo.Var(range(200), domain=pyo.Binary)
    m.one = pyo.Constraint(expr=sum(m.x.values()) >= 1)
    m.cost = pyo.Objective(expr=sum(m.price[j] * m.x[j] for j in m.x))
    study = mo.sensitivity(m, ranges={"price[0]": (0.5, 9)})
    assert list(study.parameters) == ["price[0]"]
    assert study.parameters["price[0]"].high.objective == 2
    assert "199 members" in study.notes[0]


@pytest.mark.parametrize(
    "study",
    [
        lambda m: mo.frontier(m, "x"),
        lambda m: mo.frontier(m, "stops", points=1),
        lambda m: mo.sensitivity(m, ranges={"nothing": (1, 2)}),
        lambda m: mo.report(m, "report.html", against="stop"),
    ],
)
def test_what_has_no_meaning_is_refused_before_the_solve(study, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    solves = spy(monkeypatch, Session, "solve")
    with pytest.raises(mo.InputError):
        study(Opportunistic.example())
    assert not solves


def test_compare_takes_the_linear_solvers_and_any_that_is_named():
    pytest.importorskip("pyscipopt")
    runs = mo.compare(opportunistic("stops <= 4")).runs
    assert [(run.solver, run.verified, run.bound) for run in runs] == [
        (name, True, pytest.approx(1920)) for name in ("highs", "scip")
    ]
    runs = mo.compare(opportunistic(), solvers="pyomo:highs,ipopt").runs
    assert [(run.status, run.objective) for run in runs] == [
        ("optimal", 1460),
        ("unsupported", None),
    ]


def awkward():
    """It gains 7 + 2·3 + 4 + 5 + 1 = 23, with every kind of bound and names that files dislike."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(["a b", "a_b", "é"], bounds=(None, 1))
    m.inflow, m.free = pyo.Var(domain=pyo.Integers, bounds=(-4, None)), pyo.Var()
    m.e1, m.end = pyo.Var(domain=pyo.NonNegativeIntegers), pyo.Var(domain=pyo.Binary)
    m.unused = pyo.Var(bounds=(2, 3))
    m.bounds = pyo.Constraint(expr=(-5, m.free - m.end, 9))
    m.st = pyo.Constraint(expr=2 * m.e1 == m.inflow + 10)
    m.cap = pyo.Constraint(expr=m.e1 + sum(m.x.values()) <= 6.5)
    gain = 7 + 2 * sum(m.x.values()) - m.inflow - m.free + 2 * m.end
    m.gain = pyo.Objective(expr=gain, sense=pyo.maximize)
    return m


@pytest.mark.parametrize("suffix", [".mps", ".lp", ".MPS"])
@pytest.mark.parametrize(
    ("build", "best"), [(awkward, 23), (wyndor, 36), (lambda: opportunistic("stops <= 4"), 1920)]
)
def test_another_solver_reads_an_exported_file_to_the_same_optimum(build, best, suffix, tmp_path):
    path = tmp_path / f"model{suffix}"
    assert export_model(build(), path).files == [str(path)]
    path = path.rename(tmp_path / f"read{suffix.lower()}")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(best)
    scip = pytest.importorskip("pyscipopt").Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(best)


def test_an_export_keeps_names_and_refuses_what_the_format_cannot_hold(tmp_path):
    export_model(opportunistic("few: stops <= 4"), path := tmp_path / "model.lp")
    assert all(name in path.read_text() for name in ("few:", "link(3,60):", "x(0,1)"))
    with pytest.raises(mo.InputError, match="the objective is not linear: write a"):
        export_model(mo.AgeReplacement.example().build(), path)
    with pytest.raises(mo.InputError, match="use other units"):
        export_model(wyndor(hours=1e-14), path)
    assert "few:" in path.read_text()


def test_ctrl_c_stops_highs_and_the_model_can_be_solved_again(monkeypatch):
    m, run, before = market_split(), highspy.Highs.run, signal.getsignal(signal.SIGINT)

    def interrupted(highs):
        signal.raise_signal(signal.SIGINT)
        run(highs)
        assert highs.getModelStatus() == highspy.HighsModelStatus.kInterrupt

    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with monkeypatch.context() as patch:
            patch.setattr(highspy.Highs, "run", interrupted)
            with pytest.raises(KeyboardInterrupt):
                mo.solve(m, time_limit=20)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert mo.solve(m, time_limit=0.3).status == "feasible"
