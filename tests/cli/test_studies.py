"""sensitivity, frontier, and --plot on every command."""

from pathlib import Path

import polars as pl
import pytest

approx = pytest.approx

BLOCK = "block-replacement --example"
NONE = "--where 'cost_rate <= 1e-6'"


def files():
    return sorted(path.as_posix() for path in Path().rglob("*"))


def test_sensitivity_in_words(run):
    status, out, _ = run(f"sensitivity {BLOCK} --range pm_cost=0.1:0.8 --percent 10")
    assert status == 0
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert "scale 2,000 -1.000 +1.000" in lines
    assert "scale 1,800 +11.11 % 2,200 -9.09 %" in lines
    assert "pm_cost run to failure above 0.37203" in lines


def test_sensitivity_in_json_keeps_a_constraint(run):
    document = run(f"sensitivity {BLOCK} --where 'interval <= 900' --json --plot t.svg").json
    scale = document["parameters"]["scale"]
    assert (scale["elasticities"]["interval"], scale["high"]["decisions"]) == (0, {"interval": 900})
    assert document["near_optimal"][0]["high_limit"] == "where_1"
    assert files() == ["t.svg"]


def test_a_frontier_goes_to_a_table_a_plot_and_json(run):
    line = "frontier spares-interval --example --set pm_downtime_weight=0 --against reliability"
    document = run(f"{line} --to 0.75 --points 4 -o f.csv --plot f.pdf --json").json
    costs = pl.read_csv("f.csv")["total_cost"].to_list()
    assert (costs[0], costs[-1]) == approx((1_349_073.1, 1_461_015.2))
    assert [point["objective"] for point in document["points"]] == costs
    assert files() == ["f.csv", "f.pdf"]
    assert "where higher is better" in run(line).out


def test_a_short_front_gets_the_digits_that_tell_its_points_apart(run):
    out = run("frontier markov-inspection --example --against availability --points 4").out
    rows = [line.split() for line in out.splitlines() if "%" in line]
    assert len({row[0] for row in rows}) == len({row[1] for row in rows}) == 4


@pytest.mark.parametrize("command", ["sensitivity", "frontier --against pm_rate -o f.csv"])
def test_without_an_answer_the_conflict_is_shown(run, command):
    status, out, err = run(f"{command} {BLOCK} {NONE} --plot p.png")
    assert (status, files()) == (1, [])
    assert "where_1 cannot be met" in out
    assert "p.png is not written" in err


@pytest.mark.parametrize(
    ("line", "status"),
    [
        (f"solve {BLOCK} --json", 0),
        (f"solve {BLOCK} {NONE}", 1),
        (f"sweep {BLOCK} --vary pm_cost=0.1,0.1,0.6 --vary shape=2,3", 0),
        ("sweep markov-inspection --example --vary major_threshold=none,3 --json", 0),
    ],
)
def test_a_plot_changes_nothing_else(run, line, status):
    plain, drawing = run(line), run(f"{line} --plot p.png")
    assert (plain.status, drawing.status) == (status, status)
    assert len(drawing.out.splitlines()) == len(plain.out.splitlines())
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_reproduce_draws_a_papers_figures(run):
    assert run("reproduce markov-inspection --plot a/b --plot-format svg --json").json["passed"]
    assert files() == ["a", "a/b", "a/b/tosun-2.svg", "a/b/tosun-3.svg"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"solve {BLOCK} --plot p.jpg", "unknown suffix '.jpg'"),
        (f"sensitivity {BLOCK} --plot none/p.png", "does not exist"),
        (f"sensitivity {BLOCK} --range shape=2", "expected NAME=LOW:HIGH"),
        (f"sensitivity {BLOCK} --range shape=2:3 --range shape=2:4", "a range already"),
        (f"sensitivity {BLOCK} --percent 300", "at most 100"),
        (f"frontier {BLOCK} --against availability", "unknown quantity"),
        (f"frontier {BLOCK} --against pm_rate -o f.png", "unknown suffix"),
        (
            f"sweep {BLOCK} --vary shape=2,3 --vary scale=1,2 --vary pm_cost=1 --plot p.png",
            "or two",
        ),
        (f"sweep {BLOCK} --vary shape=1:3:1e-3 --vary scale=1:2000:1 --plot p.png", "1,000,000"),
        ("reproduce markov-inspection --plot p.png", "name a folder"),
        ("reproduce markov-inspection --plot out --plot-format gif", "unknown plot format"),
    ],
)
def test_bad_input_writes_nothing(run, line, message):
    status, out, err = run(line)
    assert (status, out, files()) == (2, "", [])
    assert message in err
