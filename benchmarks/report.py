"""The studies around one answer, each as a whole command with its imports."""

import subprocess
import sys
import tempfile

from common import heading, line, seconds


def command(text: str, folder: str, repeats: int = 3) -> float:
    words = [sys.executable, "-m", "maintopt", *text.split(), "--example"]
    return seconds(
        lambda: subprocess.run(words, cwd=folder, capture_output=True, check=True), repeats
    )


def main() -> None:
    heading("Studies of one answer")
    with tempfile.TemporaryDirectory() as folder:
        for text in (
            "solve imperfect-pm",
            "sensitivity imperfect-pm",
            "frontier imperfect-pm --against availability",
        ):
            line(text, f"{command(text, folder):.1f} s")
        took = command("report imperfect-pm -o report.html", folder)
        line("report imperfect-pm", f"{took:.1f} s", "10 s", took < 10)
        line(
            "report sequential-pm", f"{command('report sequential-pm -o r.html', folder, 1):.0f} s"
        )


if __name__ == "__main__":
    main()
