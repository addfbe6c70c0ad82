"""A mistake in a user's model file is told by its line and its cause."""

from pathlib import Path

import pytest

MODEL = """\
import math
import pyomo.environ as pyo
import maintopt as mo
from maintopt import toolkit
class M(mo.LifetimeFormulation):
    c: float = mo.parameter("c", "cost", example=1, gt=0)
    def formulate(self, m, about):
        life = self.lifetime_of(m)
        m.interval = pyo.Var()
        m.pm_rate = pyo.Expression(expr=1 / m.interval)
        m.cost_rate = pyo.Expression(expr=(m.c + life.cumulative_hazard(m.interval)) * m.pm_rate)
        m.objective = pyo.Objective(expr=m.cost_rate)
        about.search(m.interval, m.scale / 10, m.scale * 10)
        about.simulator(lambda values, cycles: cycles.wait(cycles.all, 1))
        {}
"""
COMMANDS = [
    "solve {} --example",
    "sweep {} t.csv --example",
    "fleet {} t.csv --example",
    "compare {} --example",
    "export {} --example -o m.nl",
    "sensitivity {} --example",
    "frontier {} --example --against pm_rate",
    "report {} --example -o r.html",
    "simulate {} --example",
]


def told(run, line, command=COMMANDS[0]):
    Path("own.py").write_text(MODEL.format(line))
    Path("t.csv").write_text("c\n1\n2\n")
    done = run(command.format("own.py:M"))
    assert done.status == 2
    return done.err


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.split()[0])
@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("m.x = pyo.Expression(expr=m.intreval)", "Did you mean 'interval'?"),
        ("toolkit.sum_below(m.interval, float)", "needs an integer decision"),
        ("m.x = pyo.Expression(expr=2 * pyo.Var())", "not part of this model"),
    ],
    ids=["python", "toolkit", "translation"],
)
def test_in_every_command(run, command, line, cause):
    message = told(run, line, command)
    assert "own.py, line 15: " in message
    assert cause in message


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("math.exp(m.interval)", "Use pyo.exp"),
        ("toolkit.integral(math.exp, 0, m.interval)", "Use pyo.exp"),
        ("max(m.interval, 3)", "if, min, max"),
        ("m.interval ^ 2", "x**y"),
        ("life.reliabilty(3)", "Did you mean 'reliability'?"),
        ("m.other = pyo.Objective(expr=m.interval)", "exactly one active objective"),
        ("m.cost_rate = pyo.Expression(expr=m.interval)", "set_value"),
        ("about.search(m.cost_rate, 1, 2)", "needs a Var"),
        ("about.split('cost_rate', [])", "needs named Expressions"),
        ("about.hide('x')", "needs components"),
        ("about.note(m.interval >= 3, 'long')", "a text first"),
        ("about.void('long', m.interval >= 3)", "a relation first"),
        ("about.run_to_failure(m.interval, [m.cost_rate])", "needs pairs"),
    ],
)
def test_each_kind_of_mistake(run, line, cause):
    message = told(run, line)
    assert "own.py, line 15: " in message
    assert cause in message


def test_in_the_description_of_a_model(run):
    assert "own.py, line 15: AttributeError" in told(run, "m.intreval", "models {}")


def test_in_a_simulator_in_a_file_beside_the_model_and_in_a_lifetime(run):
    line = "about.simulator(lambda values, cycles: values['intreval'])"
    assert "own.py, line 15: the simulator asks" in told(run, line, COMMANDS[-1])
    Path("own_helper.py").write_text("def ratio():\n    return 1 / 0\n")
    assert "own_helper.py, line 2: ZeroDiv" in told(run, "import own_helper; own_helper.ratio()")
    Path("life.py").write_text(
        "import maintopt as mo\nclass Faulty(mo.Lifetime):\n"
        "    def cumulative_hazard(self, age): return (age / self.scale) ** 2\n"
        "    def final_hazard_rate(self): return inf\n"
    )
    done = run("solve minimal-repair --example --set lifetime=life.py:Faulty")
    assert (done.status, "life.py, line 4: NameError" in done.err) == (2, True)


def test_a_relation_that_is_no_constraint_gets_a_note(run):
    Path("own.py").write_text(MODEL.format("m.short = m.interval <= 300"))
    assert "m.short constrains nothing" in run("solve own.py:M --example --json").json["notes"][0]
