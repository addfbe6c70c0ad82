"""`solvers`, `compare`, `export`, and the options that reach a solver."""

import math
import re
import sys
from pathlib import Path

import polars as pl
import pytest

BLOCK = "block-replacement --example"


def test_solvers_says_what_is_installed_and_how_to_get_the_rest(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    listed = {each["name"]: each for each in run("solvers --json").json["solvers"]}
    assert (listed["ipopt"]["installed"], listed["scip"]["installed"]) == (True, False)
    assert (listed["scip"]["search"], listed["scip"]["integers"]) == ("proof", "branched")
    text = run("solvers").out
    assert "not installed" in text
    assert "pip install 'maintopt[global]'" in text


def test_compare_prints_one_document_even_with_logs(run):
    answer = run(f"compare {BLOCK} --solvers ipopt,bonmin --json --solver-log")
    keys = {"solver", "status", "verified", "objective", "gap_to_best", "violation", "bound"}
    assert keys | {"seconds", "build_seconds", "message"} <= set(answer.json["runs"][0])
    assert [each["share_verified"] for each in answer.json["summary"]] == [1, 1]
    assert "Number of Iterations" in answer.err
    assert not list(Path().iterdir())


def test_compare_shows_a_claim_beside_what_was_found(run):
    answer = run("compare imperfect-pm --example --solvers bonmin")
    assert re.search(r"bonmin +optimal +suboptimal +16,652.70 +0.47 %", answer.out)
    assert answer.status == 1


def test_compare_writes_a_table_and_a_profile(run):
    answer = run(f"compare {BLOCK} --solvers ipopt,grid --instances 3 -o r.parquet --plot p.svg")
    assert answer.status == 0
    assert "shifted by 0.01 s" in answer.out
    assert pl.read_parquet("r.parquet")["kind"].to_list()[::2] == ["easy", "scaled", "tight"]
    assert "Performance profile over 3 instances" in Path("p.svg").read_text()


def test_a_bad_row_or_an_infeasible_model_exits_with_1(run):
    Path("rows.csv").write_text("pm_cost\n0.25\nx\n")
    answer = run(f"compare {BLOCK} rows.csv --solver grid")
    assert (answer.status, "line 3" in answer.out) == (1, True)
    assert run(f"compare {BLOCK} --solver grid --where 'cost_rate <= 0'").status == 1


def test_certify_adds_the_proof(run):
    pytest.importorskip("pyscipopt")
    assert (
        "Within 0.01 % of the global optimum, proved by SCIP" in run(f"solve {BLOCK} --certify").out
    )
    assert run(f"solve {BLOCK} --certify --json").json["certificate"]["gap"] <= 1e-4


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (f"solve {BLOCK} --option tol", "expected NAME=VALUE"),
        (f"solve {BLOCK} --option tol=-1", "ipopt has no option 'tol' that takes the value -1"),
        (f"solve {BLOCK} --solver slsqp --option maxitr=5", "Did you mean 'maxiter'"),
        (f"solve {BLOCK} --solver grid --option density=0", "density must be"),
        (f"solve {BLOCK} --solver pyomo:", "give a Pyomo solver's name"),
        (f"solve {BLOCK} --solver none.py:X", "cannot read the solver file 'none.py'"),
        (f"sweep {BLOCK} --vary shape=2,3 --option tol=1", "array takes no options"),
        (f"sweep {BLOCK} --vary shape=2,3 --solver ipopt --option toll=1", "'toll'"),
        (f"compare {BLOCK} --solvers ipopt,grid --option tol=1", "say whose it is"),
        (f"compare {BLOCK} --solvers ipopt,grid --option ipopt.toll=1", "'toll'"),
        (f"compare {BLOCK} --solvers ipopt --solver grid", "not both"),
        (f"compare {BLOCK} --seed 1", "--seed needs --instances"),
        (f"compare {BLOCK} --plot p.txt", "unknown suffix"),
        ("compare block-replacement --instances 2", "missing parameters"),
        (f"export {BLOCK} -o m.txt", ".nl, .gms"),
        (f"export {BLOCK} -o m.nl --solver scip", "solves nothing"),
        (f"export {BLOCK} -o m.nl --where 'interval >= 1e9'", "no value of interval"),
    ],
)
def test_bad_input_is_named(run, command, words):
    answer = run(command)
    assert (answer.status, answer.out) == (2, "")
    assert words in answer.err
    assert not list(Path().iterdir())


def test_an_nl_file_gives_another_solver_the_same_answer(run):
    pyscipopt = pytest.importorskip("pyscipopt")
    line = "export imperfect-pm --example --set max_periods=8 --where 'crew: periods * 2 <= 11'"
    assert run(f"{line} -o guo.nl --json").json["files"] == ["guo.nl", "guo.col", "guo.row"]
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem("guo.nl")
    scip.setParam("limits/gap", 1e-5)
    scip.optimize()
    values = {variable.name: scip.getVal(variable) for variable in scip.getVars()}
    assert scip.getObjVal() == pytest.approx(17398.4185, rel=1e-4)
    assert (values["periods"], values["interval"]) == pytest.approx((5, 17.66395), rel=1e-2)


def test_a_gms_file_holds_the_equations_in_the_users_names(run):
    where = "--where 'few: pm_rate <= 0.005' --maximize reliability"
    assert run(f"export spares-interval --example {where} -o m.gms").status == 0
    text = Path("m.gms").read_text()

    def right_side(equation):
        (side,) = re.findall(rf"{equation}\w*\.\. .*? =[el]= (.*?);", text, flags=re.DOTALL)
        return eval(side, {"exp": math.exp, "interval": 100.0})

    survival = math.exp(-((100 / 199.61) ** 1.21))
    assert right_side("reliability_floor") == pytest.approx(survival - 0.35)
    assert right_side(r"\nreliability(?=\.)") == pytest.approx(survival)
    assert re.search(r"few_hi\.\. .*interval", text)
    assert "maximizing" in text
