"""The studies around one answer, each as a whole command with its imports."""

import os
import subprocess
import sys
import tempfile

from common import heading, line, seconds


def measure(text: str, repeats: int = 3, target: float | None = None) -> None:
    """The processor time shows whether the machine was busy with other work."""
    words = [sys.executable, "-m", "maintopt", *text.split(), "--example"]
    before = sum(os.times()[2:4])
    with tempfile.TemporaryDirectory() as folder:
        took = seconds(
            lambda: subprocess.run(words, cwd=folder, capture_output=True, check=True), repeats
        )
    busy = (sum(os.times()[2:4]) - before) / repeats
    figure = f"{took:.1f} s, processor {busy:.1f} s"
    line(text, figure, f"{target:g} s" if target else "", not target or took < target)


def main() -> None:
    heading("Studies of one answer")
    measure("solve imperfect-pm")
    measure("sensitivity imperfect-pm")
    measure("frontier imperfect-pm --against availability")
    measure("report imperfect-pm -o report.html", target=10)
    measure("report sequential-pm -o report.html", repeats=1)


if __name__ == "__main__":
    main()
