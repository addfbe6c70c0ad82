"""Repair histories: Kijima I beside SurPyval, and a million events of minimal repair.

SurPyval runs in an environment of its own: `make .venv/peers/installed`, or name its Python.

    python benchmarks/histories.py [PYTHON]
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import heading, line, one_core
from fit import seconds

import maintopt as mo

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent))
from tests.estimation.simulated import histories  # noqa: E402

# Fits the file in its first argument, and prints the estimates and the best of three times.
THEIRS = """
import json, sys, time
import numpy as np
from surpyval.recurrent import GeneralizedRenewal

asset, age, ended = np.load(sys.argv[1])
times = []
for _ in range(3):
    started = time.process_time()
    model = GeneralizedRenewal.fit(age, asset.astype(int), ended.astype(int), kijima="i")
    times.append(time.process_time() - started)
print(json.dumps([*model.model.params[::-1], float(model.q), min(times)]))
"""
# Runs a command, and prints its processor time and its peak memory in kB.
WHOLE_COMMAND = """
import resource, subprocess, sys
subprocess.run([sys.executable, "-m", "maintopt", *sys.argv[1:]], check=True, capture_output=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss)
"""


def output(*command: object) -> str:
    return subprocess.run(
        list(map(str, command)), stdout=subprocess.PIPE, text=True, check=True
    ).stdout


def beside_surpyval(python: Path, folder: Path, assets: int, end: float) -> None:
    table = histories((2, 100), assets, end, seed=0, repair=("kijima-1", 0.4))
    fits = []
    ours = min(
        seconds(lambda: fits.append(mo.fit(table, "weibull", asset="asset", repair="kijima-1")))
        for _ in range(3)
    )
    what = f"Kijima I, {len(table):,} events of {assets:,} assets"
    if not python.exists():
        line(f"{what}; SurPyval is not installed", f"{ours:.2f} s")
        return
    np.save(folder / "events.npy", [table["asset"], table["time"], table["event"] == "S"])
    *estimates, theirs = json.loads(output(python, "-c", THEIRS, folder / "events.npy"))
    figure = f"{ours:.2f} / {theirs:.2f} s = {theirs / ours:.0f}x"
    line(what, figure, "10x", theirs > 10 * ours)
    gap = np.abs(np.divide(list(fits[0].parameters.values()), estimates) - 1).max()
    line("largest relative difference of a parameter", f"{gap:.0e}", "1e-4", gap < 1e-4)


def a_million(folder: Path) -> None:
    table, path = histories((1.8, 100), 47_000, 700, seed=0), folder / "events.csv"
    table.sample(fraction=1, shuffle=True, seed=0).write_csv(path)
    print(f"  The whole command on a shuffled CSV file of {len(table):,} events of minimal repair:")
    for options in ("--repair minimal --lifetime weibull", "--repair minimal", ""):
        command = ["fit", path, "--asset", "asset", *options.split()]
        took, peak = map(float, output(sys.executable, "-c", WHOLE_COMMAND, *command).split())
        figure, met = f"{took:.1f} s, {peak / 1e3:,.0f} MB", took < 10 and peak < 1e6
        line(options or "with the kinds of repair ranked too", figure, "10 s, 1 GB", met)


if __name__ == "__main__":
    peers = Path(sys.argv[1]) if len(sys.argv) > 1 else HERE.parent / ".venv/peers/bin/python"
    heading("Repair histories: fit / SurPyval, in processor time on one core")
    with one_core(), tempfile.TemporaryDirectory() as scratch:
        beside_surpyval(peers, Path(scratch), 7000, 700)
        beside_surpyval(peers, Path(scratch), 560, 2700)
        beside_surpyval(peers, Path(scratch), 100, 6500)
        a_million(Path(scratch))
