"""Sweeps beside their baselines. Name sections to run only those: block guo memory workers."""

import contextlib
import io
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
import psutil
import pyomo.environ as pyo
from common import heading, in_turn, line, one_core, seconds
from scipy.optimize.elementwise import find_root
from scipy.special import gamma

import maintopt as mo
from maintopt.cli import main as run_command

BLOCK = mo.BlockReplacement.example()
TWO_DECISIONS = ("--decide", "pm_cost=1:50", "--minimize", "cost_rate + 0.1 / pm_cost")


def block_rows(count: int) -> pl.DataFrame:
    random = np.random.default_rng(0)
    failure_cost = random.uniform(100, 10_000, count)
    columns = {
        "shape": random.uniform(1.5, 8, count).round(3),
        "scale": random.uniform(100, 10_000, count).round(1),
        "pm_cost": (failure_cost * random.uniform(0.01, 0.5, count)).round(2),
        "failure_cost": failure_cost.round(2),
    }
    return pl.DataFrame(columns)


def block_by_hand(rows: pl.DataFrame) -> np.ndarray:
    """The cost at the first root of the paper's eq. 15, or of running to failure."""
    shape, scale, pm_cost, failure_cost = (column.to_numpy() for column in rows)

    def condition(hazard, shape, ratio):
        return np.exp(-hazard) * (shape * hazard + 1) - 1 - ratio

    root = find_root(condition, (0, (shape - 1) / shape), args=(shape, pm_cost / failure_cost))
    cost = (pm_cost - failure_cost * np.expm1(-root.x)) / (scale * root.x ** (1 / shape))
    return np.where(root.success, cost, failure_cost / (scale * gamma(1 + 1 / shape)))


def block() -> None:
    heading("block-replacement, 1,000,000 rows")
    rows = block_rows(1_000_000)
    plan = mo.sweep(BLOCK, rows)
    worst = np.abs(plan["cost_rate"].to_numpy() / block_by_hand(rows) - 1).max()
    line(
        "worst difference in cost from the hand-derived root", f"{worst:.1e}", "1e-7", worst < 1e-7
    )
    with one_core():
        hand, ours = in_turn(lambda: block_by_hand(rows), lambda: mo.sweep(BLOCK, rows), repeats=5)
    line("hand-derived condition under find_root", f"{1e6 / hand:,.0f} rows/s")
    line(
        "sweep, one core", f"{1e6 / ours:,.0f} rows/s = {hand / ours:.2f}x", "0.5x", hand > ours / 2
    )
    cold, two = (seconds(lambda: mo.sweep(BLOCK, rows, workers=2), repeats) for repeats in (1, 3))
    line("sweep, two workers that have to start", f"{1e6 / cold:,.0f} rows/s = {hand / cold:.2f}x")
    figure = f"{1e6 / two:,.0f} rows/s = {hand / two:.2f}x"
    line("sweep, two workers that are running", figure, "1x", hand > two)
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "in.csv")
        rows.head(400_000).write_csv(source)
        command = ["sweep", "block-replacement", str(source), "-o", str(Path(folder, "out.csv"))]
        with contextlib.redirect_stderr(io.StringIO()):
            by_hand = partial(block_by_hand, rows.head(400_000))
            hand, files = in_turn(by_hand, partial(run_command, command), repeats=15)
    line(
        "400,000 rows from CSV to CSV, past start-up",
        f"{files:.2f} s = {hand / files:.2f}x",
        "0.6x",
        hand > 0.6 * files,
    )


def guo() -> None:
    heading("imperfect-pm, 100,000 rows, --where 'interval * periods <= 90'")
    random, count = np.random.default_rng(0), 100_000
    rows = pl.DataFrame(
        {
            "shape": random.uniform(2, 4, count),
            "repair_cost": random.uniform(2000, 10_000, count),
            "pm_fixed_cost": random.uniform(3000, 12_000, count),
            "min_availability": random.uniform(0.9, 0.995, count),
        }
    )
    example, where = mo.ImperfectPM.example(), "interval * periods <= 90"
    mo.sweep(example, rows[:2], where=where)

    def rebuilding() -> None:
        for row in rows[:100].iter_rows(named=True):
            m = mo.ImperfectPM.example(**row).build()
            m.life = pyo.Constraint(expr=m.interval * m.periods <= 90)
            mo.solve(m)

    times = in_turn(
        lambda: mo.sweep(example, rows, where=where),
        lambda: mo.sweep(example, rows[:100], where=where, solver="ipopt"),
        rebuilding,
        repeats=5,
    )
    fast, ipopt, rebuilt = np.array([count, 100, 100]) / times
    line("rebuilding for each row (100 rows)", f"{rebuilt:.1f} rows/s")
    line(
        "--solver ipopt (100 rows)",
        f"{ipopt:.1f} rows/s = {ipopt / rebuilt:.1f}x",
        "3x",
        ipopt > 3 * rebuilt,
    )
    line("array solver", f"{fast:,.0f} rows/s = {fast / ipopt:,.0f}x", "300x", fast > 300 * ipopt)


def _watched(*arguments: str) -> tuple[float, list[tuple[int, int]]]:
    """A command's time, and its memory and open files at intervals."""
    command = [sys.executable, "-m", "maintopt", "sweep", "block-replacement", "--example"]
    started, samples = time.perf_counter(), []
    process = psutil.Popen([*command, *arguments], stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            samples.append((process.memory_info().rss >> 20, len(process.open_files())))
        time.sleep(0.05)
    if process.returncode:
        raise SystemExit(f"the sweep ended with {process.returncode}")
    return time.perf_counter() - started, samples


def memory() -> None:
    heading("block-replacement, CSV to CSV")
    with tempfile.TemporaryDirectory() as folder:
        source, output = os.path.join(folder, "in.csv"), os.path.join(folder, "out.csv")
        for count in (1_000_000, 10_000_000):
            block_rows(count).write_csv(source)
            took, samples = _watched(source, "-o", output)
            peak = max(samples)[0]
            line(f"{count:,} rows", f"{took:.1f} s, {peak} MB", "1 GB", peak < 1000)
        for count in (200_000, 2_000_000):
            block_rows(count).drop("pm_cost").write_csv(source)
            took, samples = _watched(source, "-o", output, *TWO_DECISIONS)
            peak = max(samples)[0]
            line(f"{count:,} rows, two decisions", f"{took:.1f} s, {peak} MB", "1 GB", peak < 1000)


def workers() -> None:
    heading("block-replacement, 20,000 rows, --solver ipopt")
    with tempfile.TemporaryDirectory() as folder:
        source, output = os.path.join(folder, "in.csv"), os.path.join(folder, "out.csv")
        block_rows(20_000).write_csv(source)
        one, samples = _watched(source, "-o", output, "--solver", "ipopt")
        two, _ = _watched(source, "-o", output, "--solver", "ipopt", "--workers", "2")
    line(
        "one worker / two", f"{one:.0f} s / {two:.0f} s = {one / two:.2f}x", "1.6x", one > 1.6 * two
    )
    early, late = samples[len(samples) // 5], samples[len(samples) * 19 // 20]
    line(
        "memory after 20 % / 95 % of the run",
        f"{early[0]} / {late[0]} MB",
        "flat",
        late[0] < early[0] + 10,
    )
    line("open files then", f"{early[1]} / {late[1]}", "flat", late[1] <= early[1] + 1)


if __name__ == "__main__":
    for section in sys.argv[1:] or ["block", "guo", "memory", "workers"]:
        {"block": block, "guo": guo, "memory": memory, "workers": workers}[section]()
