"""Checkpoints of earlier releases, and of models that have changed since."""

import json
import runpy
import shlex
import shutil
import zlib
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from maintopt.cli import main
from maintopt.studies.sweep import engine, verification

STORED = Path(__file__).with_name("checkpoints")
MAKE = runpy.run_path(str(STORED / "make.py"))
SWEEPS = MAKE["SWEEPS"]
MODEL = """
import pyomo.environ as pyo
import maintopt as mo

class Mine(mo.{base}):
    def formulate(self, m, about):
        super().formulate(m, about)
        {edit}
"""


@pytest.fixture
def sweep(tmp_path, monkeypatch, capsys):
    """Runs a sweep among the stored inputs. Gives its status, its summary and what it said."""
    monkeypatch.chdir(tmp_path)
    for name in ("pumps.csv", "overhead.py"):
        shutil.copy(STORED / name, name)

    def run(line, output="out.csv"):
        capsys.readouterr()
        status = main(["sweep", *shlex.split(line), "-o", output, "--json"])
        out, err = capsys.readouterr()
        return status, out and json.loads(out)["summary"], " ".join(err.split())

    return run


@pytest.fixture
def interrupt(sweep, monkeypatch):
    def run(line):
        MAKE["interrupt"](["sweep", *shlex.split(line), "-o", "out.csv"], monkeypatch.setattr)

    return run


def restore(form, name):
    shutil.copytree(STORED / f"format-{form}" / f"{name}.csv.checkpoint", "out.csv.checkpoint")


def contents():
    return {path.name: path.read_bytes() for path in Path("out.csv.checkpoint").iterdir()}


def rewrite(index, change):
    """Store other rows in a chunk, as a release that found them would have."""
    rows, tally = (Path(f"out.csv.checkpoint/{index}.{end}") for end in ("arrow", "json"))
    data = change(pl.read_ipc(rows.read_bytes())).write_ipc(None).getvalue()
    rows.write_bytes(data)
    tally.write_text(json.dumps(json.loads(tally.read_text()) | {"crc32": zlib.crc32(data)}))


def write_model(edit, base="AgeReplacement"):
    Path("mine.py").write_text(MODEL.format(base=base, edit=edit))


def assert_resumes(sweep, line, rows):
    status, summary, said = sweep(f"{line} --resume")
    assert summary, said
    assert summary["resumed"] == rows
    assert not Path("out.csv.checkpoint").exists()
    unbroken = sweep(line, "unbroken.csv")
    assert (status, summary["statuses"]) == (unbroken[0], unbroken[1]["statuses"])
    ours, theirs = (
        pl.read_csv(name).with_columns(
            pl.col("^intervals$").str.split(", ").cast(pl.List(pl.Float64))
        )
        for name in ("out.csv", "unbroken.csv")
    )
    assert_frame_equal(ours, theirs, rel_tol=1e-6)
    return said


def assert_refused(sweep, line, *words):
    before = contents()
    status, _, said = sweep(f"{line} --resume")
    assert status == 2
    for word in ("cannot resume", *words):
        assert word in said
    assert contents() == before
    assert not Path("out.csv").exists()


@pytest.mark.parametrize("form", [1, 2])
@pytest.mark.parametrize(("name", "rows"), [("table", 16), ("ipopt", 8), ("lists", 8)])
def test_a_stored_checkpoint_resumes(sweep, form, name, rows):
    restore(form, name)
    assert_resumes(sweep, SWEEPS[name], rows)


@pytest.mark.parametrize("form", [1, 2])
@pytest.mark.parametrize(
    ("name", "old", "new", "blamed"),
    [
        ("table", "700,1000", "700,1001", "the input"),
        ("table", "--decimal comma", "", "the input"),
        ("table", "0.0011", "0.00111", "its constraints"),
        ("table", "--example", "--example --set failure_cost=5.001", "its parameters"),
        ("table", "--example", "--example --minimize failure_rate", "its constraints"),
        ("ipopt", "max_iter=500", "max_iter=501", "the solver's settings"),
        ("ipopt", "limit 60", "limit 61", "the solver's settings"),
        ("ipopt", "max_periods=4", "max_periods=5", "its parameters"),
        ("lists", "max_periods=3", "max_periods=4", "its parameters"),
    ],
)
def test_another_run_is_refused_and_nothing_is_lost(sweep, form, name, old, new, blamed):
    restore(form, name)
    assert_refused(sweep, SWEEPS[name].replace(old, new), blamed)


@pytest.mark.parametrize(("change", "rows"), [("", 16), ("--set failure_cost=6", 0)])
def test_without_resume_an_old_checkpoint_is_taken_up_or_replaced(sweep, change, rows):
    restore(1, "table")
    _, summary, said = sweep(f"{SWEEPS['table']} {change}")
    assert (summary["resumed"], "is replaced" in said) == (rows, not rows)


def test_other_wording_and_other_columns_give_way_to_the_present_ones(sweep):
    restore(1, "table")
    rewrite(0, lambda rows: rows.with_columns(message=pl.lit("In other words."), dropped=1.0))
    rewrite(1, lambda rows: rows.drop("availability"))
    assert_resumes(sweep, SWEEPS["table"], 16)


@pytest.mark.parametrize("name", ["table", "ipopt", "lists"])
@pytest.mark.parametrize("wrong", ["status", "cost_rate"])
def test_one_wrong_row_outside_the_sample_is_found(sweep, monkeypatch, name, wrong):
    monkeypatch.setattr("maintopt.studies.sweep.resuming.sample_rows", lambda _: [])
    restore(1, name)
    other = {"status": pl.lit("infeasible"), "cost_rate": pl.col("cost_rate") * 1.0001}[wrong]
    second = pl.int_range(pl.len()) == 1
    rewrite(
        1, lambda rows: rows.with_columns(pl.when(second).then(other).otherwise(wrong).alias(wrong))
    )
    assert_refused(sweep, SWEEPS[name], f"has {wrong}")


def test_only_the_sample_goes_to_a_slow_solver(sweep, monkeypatch):
    monkeypatch.setattr("maintopt.studies.sweep.resuming.sample_rows", lambda _: [2, 5])
    solved, batch = [], engine.Batch
    monkeypatch.setattr(engine, "Batch", lambda *given: solved.append(given[1]) or batch(*given))
    restore(1, "lists")
    said = assert_resumes(sweep, SWEEPS["lists"], 8)
    assert "For 6 of them" in said
    # Two of the sample, the three that were left, and the unbroken run's eleven.
    assert sum(parameters.shape[1] for parameters in solved) == 2 + 3 + 11


@pytest.mark.parametrize(
    ("base", "options", "limit"),
    [
        ("AgeReplacement", "--vary pm_cost=0.3:1.1:0.1", "m.interval <= 480"),
        ("AgeReplacement", "--vary pm_cost=0.3:1.1:0.1 --solver ipopt", "m.interval <= 480"),
        ("SequentialPM", "--set max_periods=2 --vary pm_cost=100:900:100", "m.failures <= 4.6"),
    ],
)
def test_a_lifted_limit_that_bound_few_rows(sweep, interrupt, monkeypatch, base, options, limit):
    """Every stored point is still feasible, and costs what it did."""
    monkeypatch.setattr(verification, "SAMPLED_ROWS", 0)
    write_model(f"m.limit = pyo.Constraint(expr={limit})", base)
    line = f"mine.py:Mine --example {options}"
    interrupt(line)
    write_model("pass", base)
    assert_refused(sweep, line, "the model's constraints")
    monkeypatch.setattr("maintopt.studies.sweep.resuming.version", lambda _: "99")
    assert_refused(sweep, line, "another release")


def test_the_same_answers_by_other_algebra_resume(sweep, interrupt):
    line = "mine.py:Mine --example --vary pm_cost=0.3:1.1:0.1"
    write_model("m.limit = pyo.Constraint(expr=m.interval <= 400)")
    interrupt(line)
    write_model("m.limit = pyo.Constraint(expr=m.interval**2 <= 160000)")
    assert "Checking the stored rows" in assert_resumes(sweep, line, 8)


def test_an_unchanged_run_is_not_checked(sweep, interrupt):
    interrupt(SWEEPS["table"])
    assert "Checking" not in assert_resumes(sweep, SWEEPS["table"], 16)


def test_a_change_to_the_model_of_later_rows_alone(sweep, interrupt):
    line = "mine.py:Mine --example --vary lifetime=weibull,gamma --vary pm_cost=0.5:0.9:0.1"
    write_model("pass")
    interrupt(line)
    write_model("if self.lifetime == 'gamma': m.objective.expr += 0.5 * m.pm_rate")
    assert_refused(sweep, line, "the model's objective", "row 6")


def test_a_change_to_a_lifetime_of_ones_own(sweep, interrupt):
    law = (
        "import maintopt as mo\nclass Worn(mo.Lifetime):\n"
        "    def cumulative_hazard(self, age): return {} * (age / self.scale) ** self.shape\n"
    )
    line = "age-replacement --example --set lifetime=law.py:Worn --vary pm_cost=0.3:1.1:0.1"
    Path("law.py").write_text(law.format(2))
    interrupt(line)
    Path("law.py").write_text(law.format(3))
    assert_refused(sweep, line, "the model's objective")


def test_a_chunk_of_another_run_or_place_is_solved_again(sweep, interrupt):
    line = "age-replacement --example --vary pm_cost=0.3:1.1:0.1"
    interrupt(f"{line} --set failure_cost=9")
    other = contents()
    interrupt(line)
    ours = contents()
    for end in ("arrow", "json"):
        Path(f"out.csv.checkpoint/0.{end}").write_bytes(other[f"0.{end}"])
        Path(f"out.csv.checkpoint/1.{end}").write_bytes(ours[f"0.{end}"])
    assert_resumes(sweep, line, 0)


def test_checked_chunks_are_kept_in_the_present_format(sweep, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    restore(1, "table")
    with monkeypatch.context() as patch:
        patch.setattr("maintopt.studies.sweep.resuming.write_table", interrupted)
        assert sweep(f"{SWEEPS['table']} --resume")[0] == 130
    assert "Checking" not in assert_resumes(sweep, SWEEPS["table"], 16)


@pytest.mark.parametrize("text", ["", "[]", '{"format": 2}', '{"format": "2"}'])
def test_a_damaged_manifest(sweep, text):
    restore(2, "table")
    Path("out.csv.checkpoint/manifest.json").write_text(text)
    assert_refused(sweep, SWEEPS["table"], "damaged")
