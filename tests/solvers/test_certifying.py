"""Proofs of an optimum."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

import maintopt as mo
from maintopt.solvers.algebra.program import Program
from maintopt.solvers.algebra.reading import read
from maintopt.solvers.minlp.bounds import Instance
from maintopt.solvers.minlp.intervals import interval_bounds
from maintopt.solvers.minlp.scaled import Minlp
from maintopt.solvers.verify import certificate
from tests.draws import MODELS, draw, each_row

pytest.importorskip("pyscipopt")


@pytest.mark.parametrize(
    ("formulation", "best"),
    [
        (mo.ImperfectPM, 16575.4528),
        (mo.MarkovInspection, 19.924296),
        (mo.FalliblePM, 3.2441979),
        (mo.BlockReplacement, 4.099520e-4),
        (mo.SparesInterval, 2818068.4),
    ],
)
def test_each_papers_example_is_proved(formulation, best):
    result = mo.solve(formulation.example(), certify=True)
    proof = result.certificate
    assert proof.proved
    assert best * (1 - 1e-4) <= proof.bound <= best * (1 + 1e-6)
    assert proof.gap == pytest.approx(1 - proof.bound / result.objective.value, abs=1e-12)
    low, high = proof.ranges["interval"]
    assert low < result["interval"] <= high
    assert proof.message.startswith("Within 0.01 % of the global optimum, proved by ")
    assert f"interval from {low:.4g} to {high:.4g}" in proof.message


def test_a_maximum_is_bounded_from_above():
    m = mo.BlockReplacement.example().build()
    m.objective.deactivate()
    m.gain = pyo.Objective(expr=m.saving, sense=pyo.maximize)
    best = 1 - 4.099520 / 5.635302
    assert best * (1 - 1e-6) <= mo.solve(m, certify=True).certificate.bound <= best * (1 + 1e-4)


def test_a_better_point_that_the_prover_finds_becomes_the_answer():
    """A well that is too narrow for a descent or for multistart in three dimensions."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, 10), initialize=5)
    distance = sum((m.x[i] - at) ** 2 for i, at in enumerate((1, 8, 3)))
    bowl = sum((m.x[i] - 5) ** 2 for i in range(3)) / 100
    m.cost = pyo.Objective(expr=2 + bowl - pyo.exp(-30 * distance))
    assert mo.solve(m.clone()).objective.value == pytest.approx(2)
    result = mo.solve(m, certify=True)
    assert result["x"] == pytest.approx([1, 8, 3], abs=1e-2)
    assert result.objective.value == pytest.approx(1.29, abs=1e-3)
    assert result.certificate.proved
    assert "found a better point than ipopt" in result.notes[0]


def test_the_range_of_a_proof_covers_an_answer_far_from_the_expected():
    m = mo.MinimalRepair.example().build()
    m.rare = pyo.Constraint(expr=m.pm_rate <= 1e-6)
    proof = mo.solve(m, certify=True).certificate
    assert proof.proved
    assert proof.ranges["interval"][1] > 1e6


def test_infeasibility_and_running_to_failure_can_be_proved():
    m = mo.SparesInterval.example().build()
    m.late = pyo.Constraint(expr=m.interval >= 300)
    result = mo.solve(m, certify=True)
    assert (result.status, result.certificate.proved) == ("infeasible", True)
    result = mo.solve(mo.MinimalRepair.example(shape=1), certify=True)
    assert (result.status, result.certificate.proved) == ("run_to_failure", True)
    assert result.certificate.bound == pytest.approx(5 / 1000)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [({"pm_cost": 0}, "no optimum was found"), ({"pm_cost": 0.5}, "running to failure")],
)
def test_what_has_no_optimum_is_not_proved(changes, reason):
    proof = mo.solve(mo.BlockReplacement.example(**changes), certify=True).certificate
    assert (proof.proved, proof.bound) == (False, None)
    assert reason in proof.message


def test_a_gap_that_is_left_open_is_stated_and_not_called_proved():
    result = mo.solve(mo.ImperfectPM.example(max_periods=9), "scip", options={"limits/gap": 0.5})
    proof = result.certificate
    assert not proof.proved
    assert proof.gap > 1e-4
    assert proof.message.startswith(f"Not proved: the gap is {100 * proof.gap:.3f} %")


def test_without_a_global_solver_it_says_how_to_get_one(monkeypatch):
    monkeypatch.setattr(certificate, "find_spec", lambda name: None)
    with pytest.raises(mo.InputError, match=r"maintopt\[global\]"):
        mo.solve(mo.BlockReplacement.example(), certify=True)


@pytest.mark.parametrize("name", MODELS)
def test_the_scaled_minlp_is_the_model_and_stays_within_its_enclosures(name):
    m, table = draw(name, 2, seed=11)
    random = np.random.default_rng(11)
    for _ in each_row(m, table):
        translation, parameters = read(m)
        instance = Instance(translation.problem, parameters)
        minlp = Minlp(instance, instance.ranges)
        columns, nodes = minlp.columns, minlp.graph.below(minlp.outputs)
        at = np.array([random.uniform(c.low, c.high, 50) for c in columns])
        at = np.where([[c.integer] for c in columns], np.rint(at), at)
        values = Program(minlp.graph, [c.node for c in columns], nodes).table(list(at), (50,))
        for row, (low, high) in zip(
            values, interval_bounds(minlp.graph, columns, nodes).values(), strict=True
        ):
            assert not ((row < low) | (row > high)).any()
        for variable, value in zip(translation.variables, minlp.point(at[:, 0]), strict=True):
            variable.set_value(float(value[0]), skip_validation=True)
        scaled = values[nodes.index(minlp.objective), 0]
        assert math.isclose(scaled * minlp.scale, pyo.value(m.objective), rel_tol=1e-7)
