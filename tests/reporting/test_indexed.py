"""Large indexed decisions and constraints in the printed answer."""

import pyomo.environ as pyo
import pytest

import maintopt as mo
from maintopt.reporting.answer import show_answer
from maintopt.reporting.console import Terminal
from tests.solvers.linear.models import opportunistic


@pytest.fixture
def printed(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "100")

    def lines(model, *, with_model=True):
        show_answer(Terminal(), mo.solve(model), model if with_model else None)
        return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]

    return lines


def test_a_plan_of_binaries_is_a_row_for_each_component(printed):
    m = opportunistic("few: stops <= 4")
    lines = printed(m)
    assert len(lines) < 30
    assert "x (replacements): 14 of 240 are not 0" in lines
    for part in range(4):
        periods = ", ".join(str(t) for t in range(1, 61) if m.x[part, t].value)
        assert f"x[{part},*] 1 at {periods}" in lines
    assert "few binding - stops <= 4" in lines
    tight = sum(row.uslack() == 0 for row in m.link.values())
    assert f"link[*] {tight} of 240 binding" in lines


@pytest.mark.parametrize("with_model", [True, False])
def test_amounts_are_listed_by_name_with_the_highest_prices(printed, with_model):
    m, sites = pyo.ConcreteModel(), [f"pump {n}, east" for n in range(120)]
    m.x = pyo.Var(sites, bounds=(0, None))
    m.twice = pyo.Expression(sites, rule=lambda m, site: 2 * m.x[site])
    m.need = pyo.Constraint(sites, rule=lambda m, s: m.x[s] >= (2.5 if sites.index(s) < 25 else -1))
    m.cost = pyo.Objective(expr=sum((1 + n) * m.x[site] for n, site in enumerate(sites)))
    lines = printed(m, with_model=with_model)
    assert "x: 25 of 120 are not 0" in lines
    assert "x['pump 19, east'] 2.5" in lines
    assert ("twice['pump 0, east'] 5" if with_model else "member 1 5") in lines
    assert sum(line.startswith("5 more") for line in lines) == 2
    first = lines.index("need[*] 25 of 120 binding")
    assert lines[first + 1] == "need['pump 24, east'] binding 25"


def test_an_index_with_a_comma_stays_whole(printed):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(["a,b"], [f"week {n}, 'am'" for n in range(30)], domain=pyo.Binary)
    m.cost = pyo.Objective(expr=sum(m.x.values()) - 2 * m.x["a,b", "week 3, 'am'"])
    assert "x['a,b',*] 1 at \"week 3, 'am'\"" in printed(m)


def test_a_large_conflict_is_counted(printed):
    lines = printed(opportunistic("few: stops <= 3"))
    assert len(lines) < 20
    assert any(line.startswith("link[*] 52 members") for line in lines)
