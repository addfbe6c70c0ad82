"""A child process with a folder of its own, which is kept for the next run while it is sound."""

import atexit
import os
import pickle
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

_idle: list["Child"] = []


class Child:
    """`replies` ends with `("ended",)` once the process has closed its end."""

    def __init__(self) -> None:
        self._owner, self._folder = os.getpid(), Path(tempfile.mkdtemp(prefix="maintopt-"))
        self._log, self._shown = self._folder / "log", 0
        # The child sees this pipe close when this process ends, however that comes about.
        watched, self._lifeline = os.pipe()
        passed = [watched] if os.name == "posix" else []
        with self._log.open("ab") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-m", "maintopt.solvers.isolation.child", *map(str, passed)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                cwd=self._folder,
                env=self._environment(),
                pass_fds=passed,
                start_new_session=True,
            )
        os.close(watched)
        self.replies: queue.SimpleQueue[tuple[Any, ...]] = queue.SimpleQueue()
        threading.Thread(target=self._listen, args=(self._process.stdout,), daemon=True).start()

    @classmethod
    def take(cls) -> "Child":
        with suppress(IndexError):
            while child := _idle.pop():
                if child._owner == os.getpid() and child.replies.empty():
                    return child
                child.close()
        return cls()

    def release(self) -> None:
        _idle.append(self)

    def send(self, request: dict[str, Any]) -> None:
        os.truncate(self._log, 0)
        self._shown = 0
        assert self._process.stdin
        with suppress(OSError):  # It has died, which the replies will show.
            self._process.stdin.write(pickle.dumps({**request, "path": _import_path()}))
            self._process.stdin.flush()

    def new_output(self) -> str:
        with self._log.open("rb") as log:
            log.seek(self._shown)
            text = log.read()
        self._shown += len(text)
        return text.decode(errors="replace")

    def last_words(self) -> str:
        """How the process ended, and the last line that it printed."""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(timeout=1)
        code = self._process.returncode or 0
        how = (signal.strsignal(-code) or f"signal {-code}") if code < 0 else f"exit status {code}"
        with self._log.open("rb") as log:
            log.seek(max(0, self._log.stat().st_size - 300))
            lines = log.read().decode(errors="replace").strip().splitlines()
        return f"{how}: {lines[-1].strip()}" if lines else how

    def close(self) -> None:
        """End the process and every program that it started, and remove its folder."""
        if self._owner != os.getpid():
            return
        with suppress(OSError):
            if os.name == "posix":
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.kill()
        self._process.wait()
        with suppress(OSError):
            assert self._process.stdin
            self._process.stdin.close()
        os.close(self._lifeline)
        shutil.rmtree(self._folder, ignore_errors=True)

    def _environment(self) -> dict[str, str]:
        return {
            **os.environ,
            **dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "PYTHONUNBUFFERED"), "1"),
            **dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(self._folder)),
            "PYTHONPATH": os.pathsep.join(_import_path()),
            "PATH": os.pathsep.join(map(os.path.abspath, os.get_exec_path())),
        }

    def _listen(self, stream: IO[bytes]) -> None:
        with stream, suppress(Exception):  # A crash can cut a reply anywhere.
            while True:
                self.replies.put(pickle.load(stream))
        self.replies.put(("ended",))


def _import_path() -> list[str]:
    return [os.path.abspath(entry) for entry in sys.path]


@atexit.register
def close_idle() -> None:
    while _idle:
        _idle.pop().close()
