"""A real process is stopped in each way, and `--resume` must give the unbroken run's file."""

import json
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from maintopt.cli import main

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals and limits")

SWEEP = ["sweep", "block-replacement", "--example", "--where", "interval <= 1500"]
RANGES = ["--vary", "shape=2:7:0.005", "--vary", "pm_cost=0.001:0.6:0.001"]
ROWS = 1001 * 600


def start(output, *options, **how):
    command = [sys.executable, "-m", "maintopt", *SWEEP, *RANGES, "-o", str(output), *options]
    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **how)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def stopped(output, how, *options):
    process = start(output, *options)
    wait_until(output.with_name("out.csv.checkpoint").joinpath("1.json").exists)
    children = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(how)
    return process.communicate()[1], children


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    output = tmp_path_factory.mktemp("unbroken") / "out.csv"
    assert main([*SWEEP, *RANGES, "-o", str(output)]) == 0
    return output.read_bytes()


def assert_resumes(output, unbroken, capsys):
    assert main([*SWEEP, *RANGES, "-o", str(output), "--resume", "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)["summary"]
    assert 0 < summary["resumed"] < summary["row_count"] == ROWS
    assert output.read_bytes() == unbroken
    assert [path.name for path in output.parent.iterdir()] == ["out.csv"]


def test_ctrl_c_keeps_the_old_output(tmp_path, unbroken, capsys):
    output = tmp_path / "out.csv"
    output.write_text("earlier")
    said, _ = stopped(output, signal.SIGINT)
    assert "--resume" in said
    assert "Traceback" not in said
    assert output.read_text() == "earlier"
    assert_resumes(output, unbroken, capsys)


def test_kill_leaves_no_worker_and_a_torn_chunk_is_solved_again(tmp_path, unbroken, capsys):
    output = tmp_path / "out.csv"
    _, children = stopped(output, signal.SIGKILL, "--workers", "2")
    assert len(children) >= 2
    _, alive = psutil.wait_procs(children, timeout=5)
    assert [child for child in alive if child.status() != psutil.STATUS_ZOMBIE] == []
    assert not output.exists()
    torn = tmp_path / "out.csv.checkpoint" / "0.arrow"
    torn.write_bytes(torn.read_bytes()[:5000] + bytes(50_000) + torn.read_bytes()[55_000:])
    (tmp_path / "out.csv.checkpoint" / "2.json").write_text("{")
    assert_resumes(output, unbroken, capsys)


def test_a_second_run_is_refused_and_the_first_finishes(tmp_path, unbroken, capsys):
    output = tmp_path / "out.csv"
    first = start(output)
    wait_until(output.with_name("out.csv.checkpoint").joinpath("0.json").exists)
    first.send_signal(signal.SIGSTOP)
    try:
        status = main([*SWEEP, *RANGES, "--set", "failure_cost=2", "-o", str(output)])
    finally:
        first.send_signal(signal.SIGCONT)
        first.communicate()
    assert (status, first.returncode) == (2, 0)
    assert "another run is writing" in capsys.readouterr().err
    assert output.read_bytes() == unbroken
    assert list(tmp_path.iterdir()) == [output]


def test_no_room_then_a_changed_run_is_refused(tmp_path, unbroken, capsys):
    import resource

    output, most = tmp_path / "out.csv", len(unbroken) // 2
    process = start(
        output, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (most, most))
    )
    said = process.communicate()[1]
    assert (process.returncode, output.exists()) == (1, False)
    assert "cannot be written" in said
    resume = ["-o", str(output), "--resume"]
    for changed, blamed in [
        ([*SWEEP, *RANGES[:3], "pm_cost=0.001:0.5:0.001"], "the input"),
        ([*SWEEP[:4], "interval <= 1400", *RANGES], "its constraints"),
        ([*SWEEP, *RANGES, "--set", "scale=5"], "its parameters"),
        ([*SWEEP, *RANGES, "--solver", "grid"], "the solver"),
    ]:
        assert main(changed + resume) == 2
        assert blamed in " ".join(capsys.readouterr().err.split())
    manifest = tmp_path / "out.csv.checkpoint" / "manifest.json"
    original = manifest.read_text()
    manifest.write_text(original.replace('"format": 2', '"format": 99'))
    assert main([*SWEEP, *RANGES, *resume]) == 2
    assert "newer maintopt" in capsys.readouterr().err
    manifest.write_text(original)
    assert_resumes(output, unbroken, capsys)
