"""Timing and reporting that the benchmarks share."""

import os
import platform
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import psutil


def seconds(run: Callable[[], object], repeats: int = 1) -> float:
    """The median time of `repeats` runs."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        run()
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def in_turn(*runs: Callable[[], object], repeats: int) -> list[float]:
    """Each run's median time. They take turns, so that a change in the machine's speed hits all."""
    times = [[seconds(run) for run in runs] for _ in range(repeats)]
    return [statistics.median(each) for each in zip(*times, strict=True)]


@contextmanager
def one_core() -> Iterator[None]:
    """Pin every thread of this process to one core, where the system can."""
    allowed = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set()

    def pin(cores: set[int]) -> None:
        for thread in psutil.Process().threads() if allowed else ():
            os.sched_setaffinity(thread.id, cores)

    pin(set(sorted(allowed)[:1]))
    try:
        yield
    finally:
        pin(allowed)


def heading(title: str) -> None:
    machine = f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"
    print(f"\n{title} ({machine})", flush=True)


def line(what: str, figure: str, target: str = "", met: bool = True) -> None:
    verdict = f"  target {target}: {'met' if met else 'MISSED'}" if target else ""
    print(f"  {what:<58}{figure:>30}{verdict}", flush=True)
