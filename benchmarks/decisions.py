"""How much slower a sweep gets when its model gains a decision, in processor time.

    python benchmarks/decisions.py [NAME ...]
    python benchmarks/decisions.py hard [ROWS]
    python benchmarks/decisions.py studies

The baseline is the plain age-replacement sweep of the first release, run from git in turn.
`hard` holds the batched solver against `solve` on rows with constraints and several basins.
`studies` times what is built on sweeps of sequential-pm.
"""

import contextlib
import io
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pyomo.environ as pyo
from common import heading, in_turn, line

import maintopt as mo
from maintopt.cli import main as run_command
from maintopt.solvers import array

FIRST_RELEASE, ROOT = "d9113ec", Path(__file__).parents[1]
# The per cent of the hard rows that are compared, where `solve` is slow on them.
PER_CENT = dict.fromkeys(["constrained_effort", "lognormal_effort", "equality"], 25)
PER_CENT |= {"sequential": 80, "imperfect_effort": 55, "rebate_effort": 10}
PER_CENT |= {"conflicting_imperfect": 5, "rebate_sequential": 2.5}


def with_effort(formulation: mo.Formulation, part: str, price: float) -> pyo.ConcreteModel:
    m = formulation.build()
    m.effort = pyo.Var(bounds=(0.01, 1))
    m.objective.set_value(m.cost_rate - 0.5 * m.effort * m.component(part) + price * m.effort**2)
    return m


def models() -> dict[str, tuple[object, int, int]]:
    """By name, the model, the number of rows and the target."""
    found = {
        "age+effort": (with_effort(mo.AgeReplacement.example(), "failure_part", 1e-3), 100_000, 30),
        "imperfect+effort": (
            with_effort(mo.ImperfectPM.example(), "repair_part", 3000),
            20_000,
            300,
        ),
        "sequential-pm": (mo.SequentialPM.example(), 3000, 3000),
        "renewal": (mo.BlockReplacement.example(variant="renewal"), 50_000, 150),
        "discounted": (mo.AgeReplacement.example(discount_rate=1e-4), 300_000, 15),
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
    baselines = []

    def beside_the_baseline(run: Callable[[], float]) -> tuple[float, float]:
        """It runs just before and just after, since the machine's speed varies."""
        before, each, after = first_release(), run(), first_release()
        baselines.extend([before, after])
        return each, 2 * each / (before + after)

    line("age-replacement", f"{beside_the_baseline(plain)[1]:.2f} times as long")
    for name, (model, rows, target) in models().items():
        if name in names or not names:
            each, ratio = beside_the_baseline(partial(seconds_a_row, model, rows))
            figure = f"{1 / each:,.0f} rows/s, {ratio:,.1f}x"
            line(f"{name}, {rows:,} rows", figure, f"{target:,}x", ratio < target)
            with mock.patch.object(array, "_LARGE", math.inf):
                line(
                    "  without machine code",
                    f"{seconds_a_row(model, rows) / each:.1f} times as long",
                )
    line(
        "age-replacement, first release",
        f"{1 / max(baselines):,.0f} to {1 / min(baselines):,.0f} rows/s",
    )
    whole_command()


def studies() -> None:
    heading("Studies of sequential-pm, in processor time")
    model, random = mo.SequentialPM.example(), np.random.default_rng(0)

    def timed(what: str, run: Callable[[], Any], solves: int) -> Any:
        started = time.process_time()
        done = run()
        took = time.process_time() - started
        line(what, f"{took:.1f} s" + (f", {solves * single / took:.0f}x" if solves else ""))
        return done

    built = model.build()
    mo.solve(built)
    started = time.process_time()
    for built.shape in (1.5, 2, 3, 4):
        mo.solve(built)
    single = (time.process_time() - started) / 4
    line("one warm solve, the baseline of each ratio", f"{single:.2f} s")
    table = {"shape": random.uniform(1.5, 4, 1000), "crew": random.uniform(1, 10, 1000)}
    alone = timed("a sweep of 1,000 assets", lambda: mo.sweep(model, table), 1000)
    where = f"sum(pm_rate * crew) <= {0.8 * (alone['pm_rate'] * alone['crew']).sum()}"
    fleet = timed("their fleet under one limit", mo.fleet(model, table, where=where).solve, 0)
    assert fleet.status == "optimal"
    front = partial(mo.frontier, model, against="failure_rate", points=200)
    timed("a front of 200 points", front, 200)
    records = ["--records", str(ROOT / "examples/failures.csv"), "--set", "lifetime=weibull"]
    with (
        contextlib.redirect_stdout(io.StringIO()) as said,
        contextlib.redirect_stderr(io.StringIO()),
    ):
        started = time.process_time()
        run_command(["solve", "sequential-pm", "--example", *records, "--json"])
        took = time.process_time() - started
    count = json.loads(said.getvalue())["bootstrap"]["resamples"]
    line(f"a bootstrap of {count:,} resamples", f"{took:.1f} s, {count * single / took:.0f}x")


def hard(rows: int = 10_000) -> None:
    sys.path.insert(0, str(ROOT))
    from tests.studies.sweep.hard_rows import KINDS, against_solve

    heading("Hard rows, against solve")
    for kind in KINDS:
        count = math.ceil(rows * PER_CENT.get(kind.__name__, 100) / 100)
        settled, differing = against_solve(kind, rows, seed=7, only=slice(count))
        figure = f"{len(differing)} of {count:,}, {count - settled:,} by IPOPT"
        line(f"{kind.__name__}: differing", figure, "0", not differing)
        print(*differing, sep="\n", end="\n" * bool(differing))


if __name__ == "__main__":
    if sys.argv[1:2] == ["hard"]:
        hard(*map(int, sys.argv[2:]))
    elif sys.argv[1:] == ["studies"]:
        studies()
    else:
        main(sys.argv[1:])
