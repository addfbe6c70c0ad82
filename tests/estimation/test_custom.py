"""A user's own lifetime, in fits and in simulations."""

import math
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import stats

import maintopt as mo
from maintopt.cli import main

RANDOM = np.random.default_rng(0)
LIVES = 40 * RANDOM.weibull(2, 300)
RECORDS = {"time": np.minimum(LIVES, 50), "event": LIVES < 50, "entry": 5.0 * (LIVES > 30)}


class FiskAgain(mo.Lifetime):
    def cumulative_hazard(self, age):
        return pyo.log(1 + (age / self.scale) ** self.shape)


class Rayleigh(mo.Lifetime):
    shapes = None

    def cumulative_hazard(self, age):
        return (age / self.scale) ** 2


class WithShocks(mo.Lifetime):
    def cumulative_hazard(self, age):
        return (age / self.scale) ** self.shape + self.m.shock_rate * age

    def final_hazard_rate(self):
        return math.inf


def test_a_built_in_lifetime_written_again_gets_the_same_fit():
    own, built_in = mo.fit(RECORDS, FiskAgain), mo.fit(RECORDS, "log-logistic")
    assert own.parameters == pytest.approx(built_in.parameters, rel=1e-6)
    assert own.intervals["shape"] == pytest.approx(built_in.intervals["shape"], rel=1e-4)
    policies = (mo.AgeReplacement.example(**fit.values) for fit in (own, built_in))
    first, second = (mo.solve(policy)["interval"] for policy in policies)
    assert first == pytest.approx(second, rel=1e-5)


def test_a_lifetime_without_a_shape_gets_its_closed_form():
    fit, failures = mo.fit(RECORDS, Rayleigh), RECORDS["event"].sum()
    scale = math.sqrt((RECORDS["time"] ** 2 - RECORDS["entry"] ** 2).sum() / failures)
    assert fit.parameters == {"scale": pytest.approx(scale, rel=1e-6)}
    reach = math.exp(stats.norm.ppf(0.975) / (2 * math.sqrt(failures)))
    assert fit.intervals["scale"] == pytest.approx((scale / reach, scale * reach), rel=1e-5)


def test_a_further_parameter_is_simulated_but_not_fitted():
    class Shocked(mo.MinimalRepair):
        shock_rate: float = mo.parameter("λ", "shocks per unit time", example=0.002)

    simulation = mo.simulate(Shocked.example(lifetime=WithShocks), cycles=20_000)
    assert simulation.verdict == "agrees"
    assert simulation["failure_rate"].simulated > 0.002
    with pytest.raises(mo.InputError, match="reads shock_rate"):
        mo.fit(RECORDS, WithShocks)


def test_the_command_line_takes_a_lifetime_in_a_file(tmp_path, capsys):
    source = tmp_path / "power.py"
    source.write_text(
        "import maintopt as mo\n"
        "class Power(mo.Lifetime):\n"
        "    def cumulative_hazard(self, age):\n"
        "        return (age / self.scale) ** self.shape\n"
    )
    records = Path(__file__).parents[2] / "examples" / "failures.csv"
    assert main(["fit", str(records), "--lifetime", f"{source}:Power"]) == 0
    shape = mo.fit(records, "weibull").parameters["shape"]
    assert f"--set lifetime=power --set shape={shape:.6g}" in capsys.readouterr().out
