"""`compare`: its figures, its table and its plot."""

import json
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import maintopt as mo
from maintopt.solvers import grid
from maintopt.solvers.algebra.reading import read
from maintopt.solvers.interface import Attempt, Job
from maintopt.studies.compare.result import compared
from maintopt.studies.compare.runner import Entry, benchmark_of
from maintopt.studies.compare.verifier import Run, Verifier


@pytest.fixture(scope="module")
def comparison():
    table = pd.DataFrame({"asset": ["a", "b", "c"], "pm_cost": [0.25, -1, 0.5], "status": "old"})
    return mo.compare(mo.BlockReplacement.example(), table, solvers=["ipopt", "slsqp"])


def test_a_row_is_written_for_each_instance_and_solver(comparison):
    frame = comparison.to_frame()
    assert frame["asset"].to_list() == ["a", "a", "b", "b", "c", "c"]
    assert frame["status"].to_list()[::2] == ["optimal", "invalid", "run_to_failure"]
    assert frame["input_status"].to_list() == ["old"] * 6
    assert frame["interval"].to_list()[::2] == [pytest.approx(1107.366), None, math.inf]
    assert "pm_cost must be" in frame["message"][2]
    assert frame["version"][1].startswith("SciPy")
    assert "processor" in frame["environment"][0]


def test_an_invalid_row_counts_against_no_solver(comparison):
    assert [(s.instances, s.share_verified) for s in comparison.summary] == [(2, 1), (2, 1)]
    assert json.loads(json.dumps(comparison.to_dict(), allow_nan=False))["runs"][4]["verified"]
    assert "Invalid rows" in comparison._repr_html_()


def test_the_mean_and_the_profile_follow_their_definitions():
    times = {"ipopt": [0.09, 0.99, None], "grid": [0.27, 0.33, 0.5]}
    benchmark = benchmark_of(list(times), time_limit=9.99)
    benchmark.runs = lambda number, _: [
        Run(number, name, "optimal", verified=True, seconds=own[number - 1])
        if own[number - 1]
        else Run(number, name, "suboptimal", false_claim=True, seconds=0.001)
        for name, own in times.items()
    ]
    made = compared(benchmark, [Entry(None)] * 3)
    first = made.summary[0]
    assert (first.share_verified, first.share_false_claims) == pytest.approx((2 / 3, 1 / 3))
    assert first.shifted_geomean_seconds == pytest.approx((0.1 * 1 * 10) ** (1 / 3) - 0.01)
    lines = {line.get_label(): line for line in mo.plot(made).axes[0].lines}
    for name, shares in {"ipopt": [1 / 3, 2 / 3], "grid": [2 / 3, 1]}.items():
        x, y = lines[name].get_data()
        assert np.interp([1.0, 3.01], x, y) == pytest.approx(shares)


def test_the_model_is_left_as_it_was():
    m = mo.BlockReplacement.example().build()
    m.short = pyo.Constraint(expr=m.interval <= 500)
    before = m.interval.value
    (run,) = mo.compare(m, solvers=["ipopt"]).runs
    assert (run.decisions["interval"], m.interval.value) == (500, before)


def test_a_point_that_bends_a_constraint_does_not_set_the_mark():
    """At an availability of 0.99999, a millionth more downtime is a tenth of all there is."""
    m = mo.ImperfectPM.example(min_availability=0.99999, max_periods=1).build()
    translation, parameters = read(m)
    job = Job(translation.problem, parameters)
    honest = grid.SOLVER.run(job)
    bent = replace(honest, point=honest.point * [[1.02], [1], [1]])
    verifier = Verifier(job, [honest, bent])
    fair, unfair = (verifier.verdict(Run(1, "", "failed"), each) for each in (honest, bent))
    assert fair.verified
    assert unfair.violation < 1e-6
    assert (unfair.verified, unfair.false_claim) == (False, True)


def test_running_to_failure_is_no_answer_where_it_does_not_compete():
    """The paper's optimum costs more than running to failure here, and is still the answer."""
    translation, parameters = read(mo.BlockReplacement.example(shape=7, pm_cost=1).build())
    job = Job(translation.problem, parameters)
    honest, gave_up = grid.SOLVER.run(job), Attempt("optimal", job.subproblems.upper)
    verifier = Verifier(job, [honest, gave_up])
    verdicts = [verifier.verdict(Run(1, "", "failed"), each).status for each in (honest, gave_up)]
    assert verdicts == ["optimal", "suboptimal"]


def test_an_optimum_of_zero_is_not_out_of_reach():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(-4, 9))
    m.cost = pyo.Objective(expr=(m.x - 1.3) ** 2)
    assert all(run.verified for run in mo.compare(m, solvers="ipopt,slsqp,bonmin").runs)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"solvers": []}, "one or more"),
        ({"solvers": ["ipopt", "ipopt"]}, "named twice"),
        ({"solvers": "ipop"}, "Did you mean 'ipopt'"),
        ({"options": {"tol": 1}}, "by solver"),
        ({"options": {"scip": {}}}, "unknown solver 'scip'"),
        ({"instances": 0}, "instances must be"),
        ({"instances": 2, "seed": -1}, "seed"),
        ({"instances": 2, "table": {"shape": [2]}}, "not both"),
        ({"time_limit": 0}, "time limit"),
    ],
)
def test_bad_arguments_are_refused(arguments, words):
    with pytest.raises(mo.InputError, match=words):
        mo.compare(mo.BlockReplacement.example(), **{"solvers": ["ipopt"], **arguments})
