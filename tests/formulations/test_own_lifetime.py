"""A user's lifetime, of which only the cumulative hazard is known."""

import json
import math
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import integrate, optimize

import maintopt as mo
from maintopt.cli import main


class OwnWeibull(mo.Lifetime):
    def cumulative_hazard(self, age):
        return (age / self.scale) ** self.shape

    def final_hazard_rate(self):
        return math.inf


class OwnLogLogistic(mo.Lifetime):
    def cumulative_hazard(self, age):
        return pyo.log(1 + (age / self.scale) ** self.shape)


class Bathtub(mo.Lifetime):
    def cumulative_hazard(self, age):
        return 0.1 * (age / self.scale) ** 0.4 + (age / self.scale) ** self.shape


@pytest.mark.parametrize(
    ("model", "values"),
    [
        (mo.AgeReplacement, {"location": 200}),
        (mo.MinimalRepair, {}),
        (mo.BlockReplacement, {}),
        (mo.BlockReplacement, {"pm_cost": 0.5}),
        (mo.BlockReplacement, {"variant": "renewal"}),
        (mo.FalliblePM, {"imperfect_probability": [0.3, 0]}),
        (mo.ImperfectPM, {"max_periods": 3}),
        (mo.SequentialPM, {"max_periods": 3}),
        (mo.SparesInterval, {}),
    ],
)
def test_a_copy_of_the_weibull_gives_its_answers(model, values):
    own = mo.solve(model.example(lifetime=OwnWeibull, **values))
    plain = mo.solve(model.example(**values))
    assert (own.status, own.parameters["lifetime"]) == (plain.status, "own-weibull")
    assert own["cost_rate"] == pytest.approx(plain["cost_rate"], rel=1e-8)
    assert set(own.values) == set(plain.values)


def test_a_heavy_tail_keeps_its_mean_in_a_sweep_by_name():
    vary = {"lifetime": ["log-logistic", "own-log-logistic"], "shape": [0.8, 1.1, 4]}
    plan = mo.sweep(mo.AgeReplacement.example(), vary=vary)
    assert plan["status"].to_list() == ["run_to_failure", "run_to_failure", "optimal"] * 2
    costs = plan["run_to_failure_cost"].to_list()
    assert costs[3:] == pytest.approx(costs[:3], rel=1e-8)


@pytest.mark.parametrize("shape", [3, 12])
def test_a_bathtub_against_quadrature(shape):
    def reliability(x):
        return math.exp(-0.1 * x**0.4 - x**shape)

    def cost(x):
        return (5 - 4 * reliability(x)) / (
            1000 * integrate.quad(reliability, 0, x, epsabs=1e-13)[0]
        )

    best = optimize.minimize_scalar(cost, bounds=(0.1, 1.5), method="bounded")
    result = mo.solve(mo.AgeReplacement.example(lifetime=Bathtub, shape=shape))
    assert result["cost_rate"] == pytest.approx(best.fun, rel=1e-8)


def defined(hazard):
    return type("Odd", (mo.Lifetime,), {"cumulative_hazard": lambda life, age: hazard(age / 1000)})


@pytest.mark.parametrize(
    ("hazard", "message"),
    [
        (lambda x: 1 + x, "must start from 0"),
        (lambda x: x / (1 + x), "grow without limit"),
        (lambda x: x + 0.9 * pyo.sin(2 * x), "never fall"),
        (lambda x: x + 5 * (abs(x - 0.43) + x - 0.43), "has a corner"),
        (lambda x: math.exp(x) - 1, r"test_own_lifetime.py, line \d+: TypeError"),
    ],
)
def test_an_unusable_hazard_is_refused(hazard, message):
    with pytest.raises(mo.InputError, match=message):
        mo.AgeReplacement.example(lifetime=defined(hazard)).build()


def test_what_a_class_lacks_is_named():
    with pytest.raises(mo.InputError, match="give Bathtub a method final_hazard_rate"):
        mo.MinimalRepair.example(lifetime=Bathtub).build()
    with pytest.raises(mo.InputError, match="must define cumulative_hazard"):
        mo.MinimalRepair.example(lifetime=type("Empty", (mo.Lifetime,), {}))
    with pytest.raises(mo.InputError, match="is built in"):
        mo.MinimalRepair.example(lifetime=type("Gamma", (OwnWeibull,), {}))
    with pytest.raises(mo.InputError, match=r"a subclass of maintopt\.Lifetime"):
        mo.MinimalRepair.example(lifetime=np.exp)


def test_a_formulation_keeps_its_class_when_the_name_is_used_again():
    first = mo.AgeReplacement.example(lifetime=defined(lambda x: x**2.5))
    defined(lambda x: x)
    assert mo.solve(type(first)(**dict(first)))["interval"] == pytest.approx(493.047, rel=1e-5)


def test_only_the_command_line_can_name_a_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "mine.py").write_text(
        "import maintopt as mo\n"
        "open('ran', 'w').close()\n"
        "class Mine(mo.Lifetime):\n"
        "    def cumulative_hazard(self, age):\n"
        "        return (age / self.scale) ** self.shape\n"
    )
    plan = mo.sweep(mo.AgeReplacement.example(), {"lifetime": ["mine.py:Mine"]})
    assert (plan["status"][0], (tmp_path / "ran").exists()) == ("invalid", False)
    command = ["solve", "age-replacement", "--example", "--json", "--set"]
    assert main([*command, "lifetime=mine.py:Mine"]) == 0
    assert json.loads(capsys.readouterr().out)["values"]["interval"] == pytest.approx(493.047)
    assert main([*command, "lifetime=mine.py:Mien"]) == 2
    assert "unknown class 'Mien'" in capsys.readouterr().err
