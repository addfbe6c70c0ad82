"""What every command does when its output is taken, or has no room."""

import os
from pathlib import Path

import pytest

from maintopt.data.output import atomic, locked

MODEL = "block-replacement --example"
COMMANDS = [
    f"sweep {MODEL} --vary pm_cost=0.1,0.2 -o out.csv",
    f"fleet {MODEL} assets.csv -o out.xlsx",
    f"compare {MODEL} --solvers grid -o out.parquet",
    f"frontier {MODEL} --against failure_rate --points 2 -o out.tsv",
    f"export {MODEL} -o out.nl",
    "fit records.csv -o out.csv",
    f"report {MODEL} -o out.html",
]


def command_of(line):
    return line.split()[0]


@pytest.mark.parametrize("line", COMMANDS, ids=command_of)
def test_an_output_that_another_run_holds(run, line):
    with locked(line.split()[-1]):
        done = run(line)
    assert (done.status, done.out) == (2, "")
    assert "another run is writing out." in done.err
    assert os.listdir() == []


@pytest.mark.parametrize("line", COMMANDS[:-1], ids=command_of)
def test_a_full_disk_is_not_bad_input(run, monkeypatch, line):
    def full(_):
        raise OSError(28, "No space left on device")

    Path("assets.csv").write_text("shape\n2\n3\n")
    Path("records.csv").write_text("time\n" + "\n".join(str(9 + 7 * n) for n in range(12)))
    monkeypatch.setattr(os, "fsync", full)
    done = run(line)
    assert done.status == 1
    assert "cannot be written: the disk is full" in done.err
    assert sorted(os.listdir()) == ["assets.csv", "records.csv"]


@pytest.mark.skipif(os.name != "posix", reason="needs links")
def test_a_link_shares_its_files_lock(run):
    Path("out.csv").symlink_to("real.csv")
    with locked("real.csv"):
        assert "another run is writing" in run(COMMANDS[0]).err


def test_only_a_killed_runs_leftovers_are_removed(tmp_path):
    ours, other = (tmp_path / f"{'long' * 12}{end}.parquet" for end in "ab")
    with atomic(ours) as left:
        pass
    left.touch()
    Path(f"{left}folder").mkdir()
    with locked(other), atomic(other) as in_progress, locked(ours):
        assert in_progress.exists()
    assert sorted(tmp_path.iterdir()) == [ours, other]


@pytest.mark.parametrize("mistyped", ["out", "out.xls"])
def test_a_mistyped_suffix_leaves_another_run_alone(run, mistyped):
    with locked("out.xlsx"), atomic("out.xlsx") as in_progress:
        assert run(f"sweep {MODEL} --vary pm_cost=0.1,0.2 -o {mistyped}").status == 2
        assert in_progress.exists()
