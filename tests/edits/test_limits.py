"""Running to failure is derived from the model as it stands, whatever has been done to it."""

import math
import pickle

import pyomo.environ as pyo
import pytest

import maintopt as mo

AGE_OPTIMUM, AGE_MEAN = 0.00346204, 1000 * math.gamma(1.4)


def shifted_age_replacement():
    m = mo.AgeReplacement.example().build()
    m.cost_rate.expr += 0.003
    return m


@pytest.mark.parametrize("copy", [lambda m: m, pyo.ConcreteModel.clone], ids=["itself", "clone"])
def test_a_constant_added_to_the_cost_moves_no_optimum(copy):
    result = mo.solve(copy(shifted_age_replacement()))
    assert result.status == "optimal"
    assert result["interval"] == pytest.approx(493.047, rel=1e-5)
    assert result["cost_rate"] == pytest.approx(AGE_OPTIMUM + 0.003, rel=1e-6)


def test_the_baseline_of_the_saving_follows_the_edit():
    result = mo.solve(shifted_age_replacement())
    baseline = 5 / AGE_MEAN + 0.003
    assert result["run_to_failure_cost"] == pytest.approx(baseline, rel=1e-9)
    assert result["saving"] == pytest.approx(1 - (AGE_OPTIMUM + 0.003) / baseline, rel=1e-5)


def test_the_edit_reaches_every_study(tmp_path):
    m, best = shifted_age_replacement(), pytest.approx(AGE_OPTIMUM + 0.003, rel=1e-6)
    rows = mo.sweep(m, {"shape": [2.5, 0.9]})
    assert rows["status"].to_list() == ["optimal", "run_to_failure"]
    assert rows["cost_rate"][0] == best
    assert rows["cost_rate"][1] == pytest.approx(5 / (1000 * math.gamma(1 + 1 / 0.9)) + 0.003)
    assert mo.fleet(m, {"asset": ["a"]}).solve()["cost_rate"] == best
    assert [(run.status, run.objective) for run in mo.compare(m, solvers=["array"]).runs] == [
        ("optimal", best)
    ]
    assert min(p.objective for p in mo.frontier(m, "failure_rate", points=4).points) == best


def test_a_global_solver_proves_the_edited_optimum():
    pytest.importorskip("pyscipopt")
    result = mo.solve(shifted_age_replacement(), certify=True)
    assert (result.status, result.certificate.proved) == ("optimal", True)
    assert result.certificate.bound == pytest.approx(AGE_OPTIMUM + 0.003, rel=2e-4)


def test_a_term_added_to_the_objective_keeps_the_limit():
    m = mo.BlockReplacement.example(variant="renewal", shape=10, pm_cost=0.85).build()
    m.objective.expr += 1e-9 * m.pm_rate
    result = mo.solve(m)
    assert result.status == "run_to_failure"
    assert result.objective.value == pytest.approx(1 / (2000 * math.gamma(1.1)), rel=1e-9)


def test_the_paper_s_block_formula_never_costs_nothing():
    m = mo.BlockReplacement.example().build()
    m.objective.expr += 0.2 * m.pm_rate
    result = mo.solve(m)
    assert result.status == "run_to_failure"
    assert result.objective.value == pytest.approx(1 / (2000 * math.gamma(1.4)), rel=1e-9)


def test_a_constraint_between_two_vanishing_rates_does_not_hold_at_the_limit():
    m = mo.MinimalRepair.example(lifetime="lognormal", shape=0.3).build()
    m.ratio = pyo.Constraint(expr=m.pm_rate >= 4 * m.failure_rate)
    result = mo.solve(m)
    assert result.status == "optimal"
    assert (result["interval"], result["cost_rate"]) == pytest.approx((567.30, 0.0020258), rel=5e-5)


def test_the_opposite_constraint_does():
    m = mo.MinimalRepair.example(lifetime="lognormal", shape=0.3).build()
    m.ratio = pyo.Constraint(expr=m.pm_rate <= 4 * m.failure_rate)
    assert mo.solve(m).status == "run_to_failure"


def test_a_life_with_no_finite_mean_is_pointed_out():
    result = mo.solve(mo.AgeReplacement.example(lifetime="log-logistic", shape=0.9))
    assert (result.status, result["cost_rate"]) == ("run_to_failure", 0)
    assert "no finite mean" in " ".join(result.notes)
    assert not mo.solve(mo.AgeReplacement.example(lifetime="log-logistic", shape=3)).notes


def test_no_failures_at_all_means_the_failure_free_time():
    m = mo.AgeReplacement.example(location=200).build()
    m.never = pyo.Constraint(expr=m.failure_rate <= 0)
    for result in (mo.solve(m), mo.sweep(m, {"pm_cost": [1]}).row(0, named=True)):
        assert (result["interval"], result["cost_rate"]) == pytest.approx((200, 1 / 200))


@pytest.mark.parametrize(
    "relation",
    [lambda m: m.availability >= 1, lambda m: m.reliability >= 1, lambda m: m.failure_rate <= 0],
)
def test_rounding_does_not_meet_the_end_of_a_range(relation):
    m = mo.AgeReplacement.example(repair_time=5).build()
    m.perfect = pyo.Constraint(expr=relation(m))
    assert mo.solve(m).status == "infeasible"
    assert mo.sweep(m, {"pm_cost": [1]})["status"][0] == "infeasible"


class Saturating(mo.Formulation):
    """Costs 1/T + 2·T/(1 + T) - dip·exp(-(ln T)²), which tends to 2."""

    dip: float = mo.parameter("d", "depth of the dip at 1", example=0, ge=0)
    stated: float | None = mo.parameter("L", "the limit", default=None, structural=True)

    def formulate(self, m, about):
        m.interval = t = pyo.Var()
        m.wear = pyo.Expression(expr=2 * t / (1 + t))
        m.cost_rate = pyo.Expression(expr=3 / t + m.wear - m.dip * pyo.exp(-(pyo.log(t) ** 2)))
        m.objective = pyo.Objective(expr=m.cost_rate)
        about.search(t, 0.1, 10)
        about.run_to_failure(t, [] if self.stated is None else [(m.wear, self.stated)])


@pytest.mark.parametrize("stated", [None, 2])
def test_a_user_s_model_runs_to_failure_with_or_without_a_stated_limit(stated):
    result = mo.solve(Saturating(dip=0, stated=stated))
    assert (result.status, result["cost_rate"]) == ("run_to_failure", pytest.approx(2))
    assert mo.solve(Saturating(dip=3, stated=stated)).status == "optimal"


def test_a_stated_limit_follows_an_edit():
    m = Saturating(dip=0, stated=2).build()
    m.wear.expr += 5
    result = mo.solve(m)
    assert (result.status, result["cost_rate"]) == ("run_to_failure", pytest.approx(7))


def test_a_stated_limit_that_the_model_does_not_approach_is_not_believed():
    right, wrong = (mo.solve(Saturating(dip=3, stated=stated)) for stated in (2, 0.1))
    assert wrong.status == "optimal"
    assert wrong["cost_rate"] == pytest.approx(right["cost_rate"])
    assert mo.solve(Saturating(dip=0, stated=0.1))["cost_rate"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("term", "limit"),
    [
        (lambda t: (3 * t**2 + t) / (t**2 + 7), 3),
        (lambda t: pyo.log(t) / t**0.1, 0),
        (lambda t: t**30 * pyo.exp(-t), 0),
        (lambda t: t * (1 - pyo.exp(-4 / t)), 4),
        (lambda t: t * pyo.log(1 + 2 / t), 2),
        (lambda t: pyo.sqrt(9 * t**2 + 1) / t, 3),
        (lambda t: abs(5 - t) - t, -5),
        (lambda t: pyo.atan(t), math.pi / 2),
    ],
)
def test_the_limit_of_a_reported_expression(term, limit):
    m = Saturating(dip=0).build()
    m.term = pyo.Expression(expr=term(m.interval))
    result = mo.solve(m)
    assert (result.status, result["term"]) == ("run_to_failure", pytest.approx(limit))


def test_a_limit_that_does_not_exist_is_not_reported():
    m = Saturating(dip=0).build()
    m.term = pyo.Expression(expr=pyo.sin(m.interval))
    assert "term" not in mo.solve(m).values


def test_a_result_still_pickles():
    result = mo.solve(shifted_age_replacement())
    assert pickle.loads(pickle.dumps(result)).values == result.values
