"""How much slower a sweep gets when its model gains a decision, in processor time.

    python benchmarks/decisions.py [NAME ...]
    python benchmarks/decisions.py hard [ROWS]

The baseline is the plain age-replacement sweep of the first release, run from git in turn.
`hard` holds the batched solver against `solve` on rows with constraints and several basins.
"""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
from common import heading, in_turn, line

import maintopt as mo

FIRST_RELEASE, ROOT = "d9113ec", Path(__file__).parents[1]


def with_effort(formulation: mo.Formulation, part: str, price: float) -> pyo.ConcreteModel:
    m = formulation.build()
    m.effort = pyo.Var(bounds=(0.01, 1))
    m.objective.set_value(m.cost_rate - 0.5 * m.effort * m.component(part) + price * m.effort**2)
    return m


def models() -> dict[str, tuple[object, int, int]]:
    """By name, the model, the number of rows and the target."""
    found = {
        "age+effort": (with_effort(mo.AgeReplacement.example(), "failure_part", 1e-3), 50_000, 30),
        "imperfect+effort": (with_effort(mo.ImperfectPM.example(), "repair_part", 3000), 4000, 300),
        "sequential-pm": (mo.SequentialPM.example(), 2000, 3000),
        "renewal": (mo.BlockReplacement.example(variant="renewal"), 50_000, 150),
        "discounted": (mo.AgeReplacement.example(discount_rate=1e-4), 50_000, 15),
    }
    found["delay-time"] = (mo.DelayTime.example(), 200_000, 5)
    found["proof-test"] = (mo.ProofTest.example(), 20_000, 100)
    found["failure-count"] = (mo.FailureCount.example(), 20_000, 100)
    return found


def seconds_a_row(model: object, rows: int) -> float:
    table = {"shape": np.linspace(1.5, 4, rows)}
    started = time.process_time()
    solved = mo.sweep(model, table)
    took = time.process_time() - started
    assert solved["status"].is_in(["optimal", "run_to_failure"]).all()
    return took / rows


def plain() -> float:
    mo.sweep(mo.AgeReplacement.example(), {"shape": [2.0]})
    return min(seconds_a_row(mo.AgeReplacement.example(), 300_000) for _ in range(2))


def _unpack_first_release(folder: str) -> None:
    archive = subprocess.check_output(["git", "archive", FIRST_RELEASE, "maintopt"], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)


def first_release() -> float:
    with tempfile.TemporaryDirectory() as folder:
        _unpack_first_release(folder)
        code = f"import sys; sys.path[:0] = [{folder!r}, {str(ROOT / 'benchmarks')!r}]\n"
        code += "import decisions; print(decisions.plain())"
        return float(subprocess.check_output([sys.executable, "-c", code], cwd=folder))


def whole_command() -> None:
    """Both releases have their bytecode cached by the first run, as after an install."""
    with tempfile.TemporaryDirectory() as folder:
        _unpack_first_release(folder)
        environment = {
            **os.environ,
            "PYTHONDONTWRITEBYTECODE": "",
            "PYTHONPYCACHEPREFIX": f"{folder}/cache",
        }
        command = [sys.executable, "-m", "maintopt", "solve", "imperfect-pm", "--example"]
        runs = [
            partial(subprocess.check_output, command, cwd=place, env=environment)
            for place in (folder, ROOT)
        ]
        then, now = in_turn(*runs, repeats=5)
    line(
        "solve imperfect-pm --example, whole command",
        f"{now:.2f} s / {then:.2f} s",
        "0.6x",
        now < 0.6 * then,
    )


def main(names: list[str]) -> None:
    heading("Sweeps over shape, against the first release's age-replacement")
    baseline = first_release()
    line("age-replacement, first release", f"{1 / baseline:,.0f} rows/s")
    line("age-replacement", f"{plain() / baseline:.2f} times as long")
    for name, (model, rows, target) in models().items():
        if name in names or not names:
            each = seconds_a_row(model, rows)
            figure = f"{1 / each:,.0f} rows/s, {each / baseline:,.1f}x"
            line(f"{name}, {rows:,} rows", figure, f"{target:,}x", each < target * baseline)
    whole_command()


def hard(rows: int = 10_000) -> None:
    sys.path.insert(0, str(ROOT))
    from tests.studies.sweep.hard_rows import KINDS, against_solve

    heading(f"{rows:,} hard rows of each kind, against solve")
    for kind in KINDS:
        settled, differing = against_solve(kind, rows, seed=7)
        figure = f"{len(differing)} of {settled:,}"
        line(f"{kind.__name__}: differing, of those settled", figure, "0", not differing)
        print(*differing, sep="\n", end="\n" * bool(differing))


if __name__ == "__main__":
    if sys.argv[1:2] == ["hard"]:
        hard(*map(int, sys.argv[2:]))
    else:
        main(sys.argv[1:])
