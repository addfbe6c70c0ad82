import json
import shlex
from typing import NamedTuple

import pytest

from maintopt.cli import main


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def run(capfd, tmp_path, monkeypatch):
    """Runs a command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "100")

    def command(line):
        status = main(shlex.split(line))
        return Run(status, *capfd.readouterr())

    return command
