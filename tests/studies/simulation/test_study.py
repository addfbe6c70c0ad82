import math

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import stats

import maintopt as mo
from maintopt.studies.simulation.estimators import Ratio


def test_a_seed_settles_the_numbers():
    first, again, other = (
        mo.simulate(mo.AgeReplacement.example(), seed=seed, cycles=1000, horizon=900).to_dict()
        for seed in (1, 1, 2)
    )
    assert first == again
    assert first["cost_rate"]["simulated"] != other["cost_rate"]["simulated"]


def test_an_edited_model_is_played_as_edited_and_left_as_it_was():
    m = mo.MinimalRepair.example().build()
    m.repair_cost.set_value(50)
    m.early = pyo.Constraint(expr=m.interval <= 120)
    before = m.interval.value
    simulation = mo.simulate(m)
    assert simulation.policy == {"interval": pytest.approx(120)}
    assert simulation["cost_rate"].model == pytest.approx((1 + 50 * 0.12**2.5) / 120)
    assert (simulation.verdict, m.interval.value) == ("agrees", before)


def test_a_formula_that_is_two_per_cent_off_is_caught():
    class Faulty(mo.AgeReplacement):
        def formulate(self, m, about):
            super().formulate(m, about)
            m.cost_rate.set_value(1.02 * m.cost_rate.expr)

    simulation = mo.simulate(Faulty.example())
    assert (simulation.verdict, simulation.message[-13:]) == ("differs", "in cost_rate.")
    assert simulation["cost_rate"].gap == pytest.approx(-0.02, abs=0.008)
    assert "that of age-replacement" in simulation.notes[0]


def test_a_cost_that_the_process_never_incurs_is_a_difference():
    class Rented(mo.AgeReplacement):
        def formulate(self, m, about):
            super().formulate(m, about)
            m.rent_part = pyo.Expression(expr=0.001)
            m.cost_rate.set_value(m.cost_rate.expr + m.rent_part)
            about.split(m.cost_rate, [*about.parts, m.rent_part])

    simulation = mo.simulate(Rented.example(), cycles=5000)
    assert (simulation.verdict, simulation["rent_part"].simulated) == ("differs", 0)


def test_events_that_the_model_expects_in_plenty_are_not_excused_as_rare():
    m = mo.MinimalRepair.example().build()
    m.failures.set_value(m.failures.expr + 0.5)
    assert mo.simulate(m, where="interval == 1", cycles=5000).verdict == "differs"


def test_agreement_on_a_few_events_is_called_weak():
    simulation = mo.simulate(mo.AgeReplacement.example(), cycles=150)
    assert simulation.verdict == "agrees"
    assert "weak" in simulation.notes[0]


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_units_change_no_relative_figure(factor):
    plain, scaled = (
        mo.simulate(mo.AgeReplacement.example(scale=1000 * f, pm_time=9 * f), cycles=2000)
        for f in (1, factor)
    )
    expected = [value / factor for value in vars(plain["cost_rate"]).values()]
    assert list(vars(scaled["cost_rate"]).values()) == pytest.approx(expected, rel=1e-6, abs=0)


def test_batches_give_what_one_pass_gives():
    random, ratio = np.random.default_rng(0), Ratio()
    lengths = random.exponential(size=900)
    amounts = np.where(np.arange(900) < 100, 0, 1e9 * random.poisson(lengths))
    for part in np.split(np.arange(900), [100, 150]):
        ratio.add(amounts[part], lengths[part])
    mean = amounts.sum() / lengths.sum()
    error = (amounts - mean * lengths).std(ddof=1) / lengths.mean() / 30
    assert ratio.estimate() == pytest.approx((mean, error), rel=1e-12)


@pytest.mark.parametrize(
    ("model", "cycles", "cause"),
    [
        (mo.AgeReplacement.example(pm_cost=1e-6, failure_cost=1), 5000, "cycles="),
        (mo.MinimalRepair.example(shape=0.8), 200, "never renewed"),
        (mo.AgeReplacement.example(lifetime="log-logistic", shape=1.05), 5000, "very long lives"),
    ],
)
def test_what_sampling_cannot_settle_is_not_called_a_difference(model, cycles, cause):
    simulation = mo.simulate(model, cycles=cycles)
    assert simulation.verdict == "undecided"
    assert cause in simulation.message


def test_rare_failures_get_more_cycles():
    simulation = mo.simulate(mo.AgeReplacement.example(pm_cost=2e-4, failure_cost=1))
    assert simulation.cycles > 1_000_000
    assert simulation.verdict == "agrees"


def test_an_infeasible_model_has_no_policy_to_play():
    simulation = mo.simulate(mo.AgeReplacement.example(), where=["interval >= 9", "interval <= 5"])
    assert (simulation.verdict, simulation.quantities) == ("skipped", {})
    with pytest.raises(KeyError, match="infeasible"):
        simulation["cost_rate"]


def test_a_policy_with_endless_events_is_refused(monkeypatch):
    monkeypatch.setattr("maintopt.studies.simulation.cycles.MOST_STEPS", 500)
    with pytest.raises(mo.InputError, match="without a renewal"):
        mo.simulate(mo.MinimalRepair.example(), where="interval == 1e6")


@pytest.mark.parametrize(("length", "replacements"), [(300, 0), (2000, 4), (2300, 4)])
def test_the_cost_over_a_horizon_is_poissons(length, replacements):
    m = mo.MinimalRepair.example(scale=400)
    horizon = mo.simulate(m, where="interval == 500", horizon=length, cycles=1000).horizon
    mean = replacements * (500 / 400) ** 2.5 + (length % 500 / 400) ** 2.5
    exact, cost = stats.poisson(mean), horizon.cost
    assert cost.mean == pytest.approx(replacements + 5 * mean, abs=4 * cost.standard_error)
    assert cost.standard_deviation == pytest.approx(5 * exact.std(), rel=0.04)
    for name, level in cost.percentiles.items():
        failures, share = (level - replacements) / 5, int(name[1:]) / 100
        assert exact.cdf(failures - 1) - 0.02 < share < exact.cdf(failures) + 0.02
    assert horizon.model_cost == pytest.approx(length * (1 + 5 * 1.25**2.5) / 500)


def test_a_horizon_is_discounted():
    m = mo.AgeReplacement.example(lifetime="exponential", scale=50, discount_rate=0.004)
    horizon = mo.simulate(m, horizon=600, cycles=1000).horizon
    exact = 5 / 50 * (1 - math.exp(-2.4)) / 0.004
    assert horizon.cost.mean == pytest.approx(exact, abs=4 * horizon.cost.standard_error)
    assert horizon.model_cost == pytest.approx(exact)


def test_a_horizon_cuts_a_downtime_short():
    m = mo.AgeReplacement.example(shape=50, pm_time=40)
    horizon = mo.simulate(m, where="interval == 100", horizon=250, cycles=100).horizon
    assert (horizon.cost.mean, horizon.availability.mean) == pytest.approx((2, 200 / 250))


def test_a_unit_that_is_never_renewed_is_followed_over_the_horizon():
    cost = mo.simulate(mo.MinimalRepair.example(shape=0.5), horizon=9000, cycles=100).horizon.cost
    assert cost.mean == pytest.approx(5 * 3, abs=4 * cost.standard_error)


class Lamp(mo.Formulation):
    """A dead lamp, which goes unseen until the next round, costs `dark_cost` per unit time."""

    pm_cost: float = mo.parameter("c", "a round", example=2)
    dark_cost: float = mo.parameter("d", "darkness", example=9)

    def formulate(self, m, about):
        m.interval = pyo.Var()
        m.availability = pyo.Expression(expr=(1 - pyo.exp(-m.interval)) / m.interval)
        m.cost_rate = pyo.Expression(
            expr=m.pm_cost / m.interval + m.dark_cost * (1 - m.availability)
        )
        m.objective = pyo.Objective(expr=m.cost_rate)
        about.search(m.interval, 0.1, 10)


def lamp_with(play):
    class Played(Lamp):
        def formulate(self, m, about):
            super().formulate(m, about)
            about.simulator(play)

    return Played.example().build()


def test_a_users_simulator_is_played():
    def play(values, cycles):
        lit = np.minimum(cycles.random.exponential(size=len(cycles.all)), values["interval"])
        dark = values["interval"] - lit
        cycles.wait(cycles.all, lit)
        cycles.wait(cycles.all, dark, up=False)
        cycles.book(cycles.all, cost_rate=values["pm_cost"] + values["dark_cost"] * dark)

    simulation = mo.simulate(lamp_with(play))
    assert simulation.verdict == "agrees"
    assert list(simulation.quantities) == ["cost_rate", "availability"]
    assert 0 < simulation["availability"].standard_error < 0.002


def misspelt(values, cycles):
    cycles.wait(cycles.all, 1)
    cycles.book(cycles.all, costrate=1)


@pytest.mark.parametrize(
    ("play", "cause"),
    [
        (lambda values, cycles: None, "cycles.wait"),
        (lambda values, cycles: cycles.wait(cycles.all, math.nan), "finite"),
        (lambda values, cycles: values["intervl"], "Did you mean 'interval'"),
        (misspelt, "Did you mean 'cost_rate'"),
    ],
)
def test_a_faulty_simulator_is_told_what_is_wrong(play, cause):
    with pytest.raises(mo.InputError, match=cause):
        mo.simulate(lamp_with(play))


@pytest.mark.parametrize("model", [Lamp.example(), Lamp.example().build()])
def test_a_model_without_a_simulator_is_told_how_to_get_one(model):
    with pytest.raises(mo.InputError, match=r"lamp has no simulator.*about\.simulator"):
        mo.simulate(model)
