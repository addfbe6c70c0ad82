"""Timing and reporting that the benchmarks share."""

import os
import platform
import statistics
import time
from collections.abc import Callable


def seconds(run: Callable[[], object], repeats: int = 1) -> float:
    """The median time of `repeats` runs."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        run()
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def heading(title: str) -> None:
    machine = f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"
    print(f"\n{title} ({machine})", flush=True)


def line(what: str, figure: str, target: str = "", met: bool = True) -> None:
    verdict = f"  target {target}: {'met' if met else 'MISSED'}" if target else ""
    print(f"  {what:<58}{figure:>22}{verdict}", flush=True)
