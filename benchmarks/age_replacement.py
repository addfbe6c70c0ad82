"""A sweep of age replacement beside a hand-derived root, and beside three reliability libraries.

The libraries run in an environment of their own: `make .venv/peers/installed`.
"""

import json
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl
from common import heading, line, one_core
from scipy import special
from scipy.optimize.elementwise import find_root

import maintopt as mo

HERE = Path(__file__).parent
PEERS_PYTHON = HERE.parent / ".venv/peers/bin/python"
ROWS = 1_000_000
# Each takes one set of parameters at a time, and gets as many rows as suit its pace.
PEERS = {"relife": 200, "repyability": 200, "reliability": 30}
# An answer is wrong if there is none, or if its policy costs this much more than the best.
WRONG = 1e-6


def rows_of(count: int, wide: bool) -> pl.DataFrame:
    """Everyday values, or shapes up to 50 with scales and costs over twelve orders of magnitude."""
    random = np.random.default_rng(0)

    def spread(everyday: tuple[float, float], widest: tuple[float, float]) -> np.ndarray:
        return np.exp(random.uniform(*np.log(widest if wide else everyday), count))

    failure_cost = spread((100, 1e4), (1e-6, 1e6))
    return pl.DataFrame(
        {
            "shape": spread((1.5, 8), (1.05, 50)),
            "scale": spread((100, 1e4), (1e-4, 1e8)),
            "pm_cost": failure_cost * spread((0.01, 0.5), (1e-6, 0.9)),
            "failure_cost": failure_cost,
        }
    )


def cost_at(rows: pl.DataFrame, interval: np.ndarray) -> np.ndarray:
    shape, scale, pm_cost, failure_cost = (column.to_numpy() for column in rows)
    with np.errstate(all="ignore"):
        hazard = (interval / scale) ** shape
        uptime = scale * special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, hazard)
        return (pm_cost - (failure_cost - pm_cost) * np.expm1(-hazard)) / uptime


def by_hand(rows: pl.DataFrame, tuned: bool = True) -> np.ndarray:
    """The root of h(T)·∫R - F(T) = c_p/(c_f - c_p), as a cumulative hazard.

    Plain, it is found as `sweep.py` finds the root of block replacement. `tuned` takes logarithms
    on both axes, which leaves a nearly straight line, and adds a close bracket and a looser stop.
    """
    shape, scale, pm_cost, failure_cost = (column.to_numpy() for column in rows)
    odds = pm_cost / (failure_cost - pm_cost)
    arguments = 1 / shape, special.gamma(1 / shape), odds

    def condition(hazard, a, whole, odds):
        return whole * hazard ** (1 - a) * special.gammainc(a, hazard) + np.expm1(-hazard) - odds

    def straightened(log_hazard, a, whole, odds):
        return np.log(condition(np.exp(log_hazard), a, whole, 0) / odds)

    if tuned:
        bracket = np.log(np.minimum(odds / shape, 1)), np.log(40)
        root = find_root(straightened, bracket, args=arguments, tolerances={"xatol": 1e-8})
    else:
        root = find_root(condition, (0, 40), args=arguments)
    hazard = np.exp(root.x) if tuned else root.x
    return np.where(root.success, scale * hazard ** (1 / shape), np.inf)


def wrong(rows: pl.DataFrame, interval: np.ndarray) -> str:
    excess = cost_at(rows, interval) / cost_at(rows, by_hand(rows)) - 1
    return f"{np.mean(~(excess <= WRONG)):.1%} wrong, {np.mean(~(excess <= 0.01)):.1%} by over 1%"


def rows_a_second(*runs: Callable[[], object]) -> np.ndarray:
    """By processor time, in turn, and the best of three, so that other work counts for little."""

    def took(run: Callable[[], object]) -> float:
        started = time.process_time()
        run()
        return time.process_time() - started

    return ROWS / np.min([[took(run) for run in runs] for _ in range(3)], axis=0)


def measure(wide: bool) -> None:
    heading(f"age-replacement, {ROWS:,} rows of {'wide-ranging' if wide else 'everyday'} values")
    rows, model = rows_of(ROWS, wide), mo.AgeReplacement.example()
    plan = mo.sweep(model, rows)
    worst = np.abs(plan["cost_rate"].to_numpy() / cost_at(rows, by_hand(rows)) - 1).max()
    line(
        "worst difference in cost from the hand-derived root", f"{worst:.1e}", "1e-6", worst < 1e-6
    )
    with one_core():
        hand, tuned, ours = rows_a_second(
            lambda: cost_at(rows, by_hand(rows, tuned=False)),
            lambda: cost_at(rows, by_hand(rows)),
            lambda: mo.sweep(model, rows),
        )
    line("hand-derived condition under find_root", f"{hand:,.0f} rows/s")
    what = f"sweep: {wrong(rows, plan['interval'].to_numpy())}"
    line(what, f"{ours:,.0f} rows/s = {ours / hand:.2f}x", "1x", ours > hand)
    line(
        "the condition tuned by hand, and the sweep beside it",
        f"{tuned:,.0f} rows/s, {ours / tuned:.2f}x",
    )
    if not PEERS_PYTHON.exists():
        print("  The libraries are left out. Install them with: make .venv/peers/installed")
        return
    for peer, count in PEERS.items():
        few = rows[:count]
        command = [PEERS_PYTHON, HERE / "peers.py", peer]
        with one_core():
            done = subprocess.run(
                command, input=json.dumps(few.rows()), stdout=subprocess.PIPE, text=True, check=True
            )
        answer = json.loads(done.stdout)
        theirs = count / answer["seconds"]
        what = f"{peer} {answer['version']}: {wrong(few, np.array(answer['intervals'], float))}"
        figure = f"{theirs:,.1f} rows/s = 1/{ours / theirs:,.0f}"
        line(what, figure, "1/1,000", ours > 1000 * theirs)


if __name__ == "__main__":
    measure(wide=False)
    measure(wide=True)
