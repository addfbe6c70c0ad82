"""Every model against the process behind it."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import maintopt as mo
from maintopt.formulations.registry import built_in
from maintopt.studies.simulation.processes import PROCESSES
from tests.built_in_models import one_unit

MODELS = one_unit()
APPROXIMATE = {("block-replacement", "published"), ("markov-inspection", "printed-solution")}
EXACT = [(n, v) for n in MODELS for v in MODELS[n].variants if (n, v) not in APPROXIMATE]
SMALL = {"imperfect-pm": {"max_periods": 4}, "sequential-pm": {"max_periods": 3}}
SMALL["failure-count"] = {"max_failures": 3}
SHAPES = {"exponential": 1, "gamma": 4, "lognormal": 0.4, "log-logistic": 5, "gompertz": 0.05}


def example(name, **values):
    return MODELS[name].example(**SMALL.get(name, {}) | values)


def assert_agreement(simulation, precision=0.02):
    assert simulation.verdict == "agrees", simulation.message
    cost = simulation["cost_rate"]
    assert cost.standard_error < precision * cost.model
    assert cost.simulated == pytest.approx(cost.model, abs=4 * cost.standard_error, rel=2e-6)


def test_every_model_has_a_process():
    assert set(PROCESSES) == set(built_in())


@pytest.mark.parametrize(("name", "variant"), EXACT)
def test_an_optimum_and_all_its_quantities_agree(name, variant):
    cycles = 4000 if name == "imperfect-pm" else 100_000
    simulation = mo.simulate(example(name, variant=variant), cycles=cycles)
    assert_agreement(simulation, 0.01)
    result = simulation.result
    unchecked = set(result.values) - {*simulation.quantities, *result.decisions}
    assert unchecked <= {"run_to_failure_cost", "saving"}


@pytest.mark.parametrize("lifetime", [*SHAPES, "shifted"])
@pytest.mark.parametrize(
    ("name", "variant"), [pair for pair in EXACT if "lifetime" in MODELS[pair[0]].model_fields]
)
def test_a_fixed_policy_agrees_under_every_lifetime(name, variant, lifetime):
    values = {"lifetime": lifetime, "shape": SHAPES.get(lifetime), "scale": 100}
    if lifetime == "shifted":
        values = {"shape": 1.5, "scale": 100, "location": 30}
    floors = {"imperfect-pm": "min_availability", "spares-interval": "min_reliability"}
    values |= {floors[name]: 0} if name in floors else {}
    values |= {"max_unavailability": 1} if name == "proof-test" else {}
    values |= {"imperfect_probability": 0.05} if name == "fallible-pm" else {}
    m = example(name, variant=variant, **values).build()
    for index in m.component("intervals") or ():
        m.intervals[index].fix(160 / index)
    if name != "sequential-pm":
        m.interval.fix(160)
    if name in SMALL:
        (m.failure_limit if name == "failure-count" else m.periods).fix(3)
    assert_agreement(mo.simulate(m, cycles=20_000))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("age-replacement", {"pm_time": 20, "repair_time": 150}),
        ("age-replacement", {"pm_time": 20, "repair_time": 150, "discount_rate": 0.002}),
        ("minimal-repair", {"pm_time": 20, "repair_time": 150}),
        ("fallible-pm", {"imperfect_probability": (0.9, 0.1, 0.7)}),
        ("fallible-pm", {"imperfect_probability": 0.9, "learning_rate": 0.8}),
        ("markov-inspection", {"major_threshold": None, "minor_time": 0, "repair_time": 900}),
        ("markov-inspection", {"major_threshold": 1, "repair_cost": 1e5}),
        ("spares-interval", {"pm_downtime_weight": 0, "inventory_weight": 0.1, "horizon": 500}),
    ],
)
def test_optional_parameters_agree(name, values):
    simulation = mo.simulate(example(name, **values), cycles=40_000)
    assert simulation.result.status == "optimal"
    assert_agreement(simulation)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("age-replacement", {"shape": 0.8, "repair_time": 50}),
        ("age-replacement", {"shape": 1, "discount_rate": 0.001}),
        ("block-replacement", {"pm_cost": 0.5}),
        ("fallible-pm", {"shape": 1}),
        ("markov-inspection", {"major_threshold": 7}),
        ("minimal-repair", {"shape": 1, "repair_time": 100}),
        ("imperfect-pm", {"shape": 1}),
        ("sequential-pm", {"lifetime": "exponential"}),
        ("spares-interval", {"shape": 1, "min_reliability": 0, "inventory_weight": 0}),
    ],
)
def test_running_to_failure_agrees(name, values):
    simulation = mo.simulate(example(name, **values), cycles=3000)
    assert simulation.result.status == "run_to_failure"
    assert_agreement(simulation, 0.05)


def test_a_block_has_the_failures_that_the_paper_misses():
    # A gamma life of shape 2 has the renewal function t/2 - (1 - exp(-2t))/4.
    block = mo.BlockReplacement(lifetime="gamma", shape=2, scale=1, pm_cost=0.1, failure_cost=1)
    simulation = mo.simulate(block, where="interval == 0.9")
    rate = simulation["failure_rate"]
    renewals = 0.45 + math.expm1(-1.8) / 4
    assert rate.simulated == pytest.approx(renewals / 0.9, abs=4 * rate.standard_error)
    assert rate.model == pytest.approx(stats.gamma.cdf(0.9, 2) / 0.9)
    assert simulation.verdict == "differs"
    assert "one failure a block" in simulation.message


def test_the_printed_solution_is_held_against_the_whole_chain():
    printed = mo.simulate(mo.MarkovInspection.example(variant="printed-solution"), cycles=50_000)
    chain = mo.MarkovInspection.example().build()
    chain.interval.fix(printed.policy["interval"])
    cost = printed["cost_rate"]
    assert cost.simulated == pytest.approx(
        mo.solve(chain)["cost_rate"], abs=4 * cost.standard_error
    )
    assert printed.verdict == "differs"


def test_guos_simplifications_are_priced():
    simulation = mo.simulate(mo.ImperfectPM.example(max_periods=7), cycles=8000)
    once, pausing = simulation.stricter.values()
    m = mo.ImperfectPM.example(max_periods=7, variant="virtual-age").build()
    m.interval.fix(simulation.policy["interval"])
    m.periods.fix(simulation.policy["periods"])
    assert once.simulated == pytest.approx(mo.solve(m)["cost_rate"], abs=4 * once.standard_error)
    paper = simulation.result
    longer = paper["cost_rate"] / (1 + paper["failure_rate"] * 0.5 / 30)
    assert pausing.simulated == pytest.approx(longer, abs=4 * pausing.standard_error)


def test_the_standard_error_is_that_of_the_closed_form():
    life, interval, cycles = stats.weibull_min(2.5, scale=1000), 600, 100_000
    m = mo.AgeReplacement.example()
    cost = mo.simulate(m, where=f"interval == {interval}", cycles=cycles)["cost_rate"]
    failing = life.expect(lambda age: (5 - cost.model * age) ** 2, ub=interval)
    variance = failing + life.sf(interval) * (1 - cost.model * interval) ** 2
    mean_cycle = integrate.quad(life.sf, 0, interval)[0]
    assert cost.standard_error == pytest.approx(np.sqrt(variance / cycles) / mean_cycle, rel=0.02)
