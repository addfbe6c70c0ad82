"""Against a real Dask scheduler and workers, started here on the loopback interface."""

import json
import socket
import warnings

import dask
import numpy as np
import psutil
import pyomo.environ as pyo
import pytest
from distributed import Client, LocalCluster
from polars.testing import assert_frame_equal

import maintopt as mo
from maintopt.cli import main
from maintopt.solvers import array
from maintopt.studies.parametric_model import ParametricModel
from maintopt.studies.sweep import cluster, engine
from maintopt.studies.sweep.checkpoint import Checkpoint

TABLE = {"repair_cost": np.linspace(1000, 9000, 600), "most": np.linspace(20, 200, 600)}
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "scheduler_kwargs": {"dashboard": False},
    "silence_logs": 50,
}


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(n_workers=2, threads_per_worker=2, **LOOPBACK) as local,
        Client(local) as c,
    ):
        yield c


@pytest.fixture
def model(monkeypatch):
    monkeypatch.setattr(engine, "_MOST_ROWS", 40)
    m = mo.ImperfectPM.example(max_periods=8).build()
    m.most = pyo.Param(initialize=60, mutable=True)
    m.life = pyo.Constraint(expr=m.interval * m.periods <= m.most)
    return m


def test_local_workers_give_the_same_table(model):
    assert_frame_equal(mo.sweep(model, TABLE, workers=2), mo.sweep(model, TABLE), check_exact=True)


def test_two_decisions_in_machine_code_give_the_same_table_everywhere(client, monkeypatch):
    monkeypatch.setattr(engine, "_MOST_ROWS", 3000)
    m = mo.AgeReplacement.example().build()
    m.effort = pyo.Var(bounds=(0.01, 1))
    m.objective.set_value(m.cost_rate - 0.5 * m.effort * m.failure_part + 1e-3 * m.effort**2)
    table, parametric = {"shape": np.linspace(1.5, 4, 20_000)}, ParametricModel(m)
    assert array.is_large(parametric.problem, parametric.values, 20_000)
    expected = mo.sweep(m, table)
    assert_frame_equal(mo.sweep(m, table, workers=2), expected, check_exact=True)
    assert_frame_equal(mo.sweep(m, table, client=client), expected, check_exact=True)


def test_a_worker_is_killed_in_the_middle_of_a_run(model, client, monkeypatch):
    expected = mo.sweep(model, TABLE)
    victim = psutil.Process(next(iter(client.run(lambda: psutil.Process().pid).values())))
    assemble, finished = engine.result_frame, []

    def kill_after_three_chunks(*arguments):
        finished.append(1)
        if len(finished) == 3:
            victim.kill()
        return assemble(*arguments)

    monkeypatch.setattr(engine, "result_frame", kill_after_three_chunks)
    assert_frame_equal(mo.sweep(model, TABLE, client=client), expected, check_exact=True)
    assert len(finished) == 15
    assert not victim.is_running()


def test_the_command_line_takes_an_address(client, capsys):
    command = ["sweep", "spares-interval", "--example", "--vary", "min_reliability=0.3:0.8:0.1"]
    command += ["--where", "interval >= 80"]
    assert main(command) == 0
    alone = capsys.readouterr().out
    assert main([*command, "--scheduler", client.scheduler.address]) == 0
    assert capsys.readouterr().out == alone
    assert "infeasible" in alone


def test_rows_do_not_travel_in_the_task_graph(model, client, monkeypatch):
    monkeypatch.setattr(engine, "_MOST_ROWS", 600)
    with (
        dask.config.set({"distributed.admin.large-graph-warning-threshold": "10kB"}),
        warnings.catch_warnings(action="error", category=UserWarning),
    ):
        assert len(mo.sweep(model, TABLE, client=client)) == 600


SWEEP = ["sweep", "block-replacement", "--example", "--vary", "pm_cost=0.01:0.6:0.001"]


def after_two_chunks(monkeypatch, act):
    save = Checkpoint.save

    def save_and_act(self, index, chunk):
        save(self, index, chunk)
        if index == 1:
            act()

    monkeypatch.setattr(engine, "_MOST_ROWS", 40)
    monkeypatch.setattr(Checkpoint, "save", save_and_act)


def assert_fails_and_resumes(address, cause, tmp_path, monkeypatch, capfd):
    command = [*SWEEP, "-o", str(tmp_path / "out.csv")]
    assert main([*command, "--scheduler", address]) == 1
    said = " ".join(capfd.readouterr().err.split())
    assert cause in said
    assert "Go on with --resume" in said
    monkeypatch.undo()
    assert main([*command, "--resume", "--json"]) == 0
    assert 80 <= json.loads(capfd.readouterr().out)["summary"]["resumed"] < 591


@pytest.fixture
def lone():
    # Closing a cluster waits this long for a scheduler that is already gone.
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "2s"}),
        LocalCluster(n_workers=1, processes=False, protocol="tcp", **LOOPBACK) as local,
    ):
        yield local


def test_the_last_worker_is_lost(lone, tmp_path, monkeypatch, capfd):
    monkeypatch.setattr(cluster, "_WAIT_FOR_A_WORKER_SECONDS", 0.5)
    after_two_chunks(monkeypatch, lambda: lone.sync(lone.workers[0].close))
    assert_fails_and_resumes(lone.scheduler_address, "has no workers", tmp_path, monkeypatch, capfd)


def test_the_scheduler_is_lost(lone, tmp_path, monkeypatch, capfd):
    after_two_chunks(monkeypatch, lambda: lone.sync(lone.scheduler.close))
    assert_fails_and_resumes(lone.scheduler_address, "was lost", tmp_path, monkeypatch, capfd)


def test_no_scheduler_at_the_address(monkeypatch):
    monkeypatch.setattr("maintopt.studies.sweep.cluster._CONNECT_SECONDS", 0.3)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        with pytest.raises(mo.InputError, match="no Dask scheduler answers"):
            mo.sweep(mo.BlockReplacement.example(), {"shape": [2]}, client=address)
