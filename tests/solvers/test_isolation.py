"""A solver that lies, hangs or crashes is reported as such, and harms nothing else."""

import subprocess
import sys
import time
from pathlib import Path

import psutil
import pyomo.environ as pyo
import pytest

import maintopt as mo

BAD = f"{Path(__file__).with_name('misbehaving.py')}:"
BEST = 18000.3561


def guo():
    return mo.ImperfectPM.example(min_availability=0.99, max_periods=9)


def eventually(condition):
    for _ in range(600):
        if condition():
            return True
        time.sleep(0.1)
    return False


def ended(pid):
    try:
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture(scope="module")
def contest(tmp_path_factory):
    pids = tmp_path_factory.mktemp("hanger") / "pids"
    names = ["LIAR", "BENDER", "RELAXER", "BOASTER", "QUITTER", "FALSE_PROVER"]
    names += ["HANGER", "CRASHER", "RAISER", "MUMBLER"]
    solvers = [*(BAD + name for name in names), "ipopt"]
    options = {"hanger": {"pids": str(pids)}}
    return mo.compare(guo(), solvers=solvers, time_limit=2, options=options), pids


@pytest.mark.parametrize(
    ("solver", "claimed", "status", "words"),
    [
        ("liar", "optimal", "suboptimal", "a better answer is known"),
        ("bender", "optimal", "wrong", "breaks a constraint"),
        ("relaxer", "optimal", "wrong", "is not whole"),
        ("boaster", "optimal", "wrong", "not the one it gave"),
        ("quitter", "infeasible", "wrong", "a feasible point is known"),
        ("false-prover", "optimal", "wrong", "better than its bound"),
        ("hanger", "feasible", "hung", "did not stop"),
        ("crasher", "feasible", "crashed", "out of cheese"),
        ("raiser", None, "crashed", "ZeroDivisionError"),
        ("mumbler", None, "crashed", "not an Attempt"),
    ],
)
def test_each_fault_is_named(contest, solver, claimed, status, words):
    (run,) = [run for run in contest[0].runs if run.solver == solver]
    assert (run.claimed, run.status, run.verified) == (claimed, status, False)
    assert run.false_claim == (status in ("suboptimal", "wrong"))
    assert words in run.message


def test_the_best_point_outlives_its_solver_and_the_others_still_run(contest):
    runs = {run.solver: run for run in contest[0].runs}
    for name in ("hanger", "crasher"):
        assert runs[name].decisions == pytest.approx({"interval": 0.9 * 9.872686, "periods": 7})
        assert runs[name].objective == pytest.approx(BEST * (1 + runs[name].gap_to_best))
    assert runs["ipopt"].verified
    assert runs["ipopt"].objective == pytest.approx(BEST)


def test_failures_are_charged_the_limit(contest):
    for standing in contest[0].summary[:-1]:
        assert standing.shifted_geomean_seconds == pytest.approx(2)


def test_a_hung_solver_is_ended_with_its_programs_and_its_folder(contest):
    *pids, folder = contest[1].read_text().split(maxsplit=2)
    assert eventually(lambda: all(map(ended, pids)))
    assert not Path(folder).exists()


@pytest.mark.skipif(sys.platform == "win32", reason="it takes a fork")
def test_nothing_outlives_a_parent_that_is_killed(tmp_path):
    file = tmp_path / "pids"
    command = [sys.executable, "-m", "maintopt", "solve", "block-replacement", "--example"]
    parent = subprocess.Popen([*command, "--solver", BAD + "HANGER", "--option", f"pids={file}"])
    try:
        assert eventually(lambda: file.exists() and file.read_text())
    finally:
        parent.kill()
        parent.wait()
    *pids, folder = file.read_text().split(maxsplit=2)
    assert eventually(lambda: all(map(ended, pids)) and not Path(folder).exists())


@pytest.mark.parametrize("name", ["LIAR", "BENDER", "RELAXER", "QUITTER", "CRASHER"])
def test_solve_never_passes_on_a_wrong_answer(name):
    result = mo.solve(guo(), BAD + name)
    assert (result.solver, result.check.verdict) == ("grid", "improved")
    assert result["cost_rate"] == pytest.approx(BEST)
    assert any("crashed" in note for note in result.notes) == (name == "CRASHER")


def test_solve_keeps_the_point_of_a_solver_that_hangs():
    result = mo.solve(guo(), BAD + "HANGER", time_limit=0.5)
    assert result.status == "feasible"
    assert result["interval"] == pytest.approx(0.9 * 9.872686)
    assert "did not stop" in result.notes[0]


def test_a_point_that_is_no_minimum_is_not_optimal_where_no_grid_covers_the_range():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(0, 10), initialize=2)
    across = sum((m.x[i] - m.x[0] - i) ** 2 for i in range(1, 4))
    m.cost = pyo.Objective(expr=0.01 + (m.x[0] - 3) ** 2 + 10 * across)
    assert mo.solve(m, BAD + "IDLER").status == "feasible"


def test_a_false_bound_proves_nothing():
    certificate = mo.solve(guo(), BAD + "FALSE_PROVER").certificate
    assert (certificate.proved, certificate.bound) == (False, None)


@pytest.mark.parametrize("log", [False, True])
def test_a_solver_leaves_no_file_and_prints_only_when_asked(log, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    assert mo.solve(guo(), BAD + "LITTERER", log=log).status == "optimal"
    assert tuple(capfd.readouterr()) == ("", "chatter\n" if log else "")
    assert not list(tmp_path.iterdir())
