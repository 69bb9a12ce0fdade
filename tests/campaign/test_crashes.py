"""Signals, kills and full disks lose only the runs in flight, and leave nothing running."""

import json
import os
import resource
import signal
import time

import h5py
import pytest

import orchestrator
from benchmarks import faults
from orchestrator import ConfigError
from tests.support import (
    LINEAR_SCRIPT,
    calls,
    campaign,
    cli,
    command_campaign,
    is_alive,
    run,
    start,
    wait_until,
    write_campaign,
)

# From run 40 on it hangs in a grandchild, for as long as the file `hold` exists.
HOLDING = LINEAR_SCRIPT.replace(
    "\n",
    '\nhere="$(dirname "$0")"\n'
    'if [ $3 -ge 40 ] && [ -e "$here/hold" ]; then sleep 300 & echo $! >> "$here/pids"; wait; fi\n',
    1,
)


def held(folder):
    """Wait until both workers hang, and give the ids of the hanging processes."""
    pids = folder / "pids"
    wait_until(lambda: pids.exists() and len(pids.read_text().split()) == 2)
    return pids.read_text().split()


@pytest.mark.parametrize(
    ("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)]
)
def test_a_signal_loses_and_repeats_nothing(tmp_path, number, code):
    path = command_campaign(tmp_path, HOLDING)
    (tmp_path / "hold").touch()
    with start(tmp_path, "run", path, "--dir", "out") as process:
        pids = held(tmp_path)
        process.send_signal(number)
        assert b"Traceback" not in process.communicate()[1]
    assert process.returncode == code
    wait_until(lambda: not any(map(is_alive, pids)))
    stopped = orchestrator.load(tmp_path / "out")
    assert (stopped.status, stopped.evaluations) == ("interrupted", {"completed": 40, "failed": 0})

    (tmp_path / "hold").unlink()
    resumed = run(path, tmp_path)
    assert sorted(map(int, calls(tmp_path))) == list(range(96))
    assert resumed.to_dict() == run(path, tmp_path / "plain", workers=1).to_dict()


def test_runs_that_finish_while_the_driver_is_suspended_do_not_time_out(tmp_path):
    script = HOLDING.replace("sleep 300", "sleep 0.5")
    path = command_campaign(tmp_path, script, {"timeout": 2})
    (tmp_path / "hold").touch()
    with start(tmp_path, "run", path, "--json") as process:
        held(tmp_path)
        process.send_signal(signal.SIGSTOP)
        (tmp_path / "hold").unlink()
        time.sleep(2.5)
        process.send_signal(signal.SIGCONT)
        assert json.loads(process.communicate()[0])["evaluations"]["failed"] == 0


def test_kill_9_leaves_no_python_worker_behind(tmp_path):
    (tmp_path / "model.py").write_text(
        "import os, time\ndef f(x1, x2):\n"
        "    print(os.getpid(), file=open('pids', 'a'), flush=True)\n    time.sleep(300)"
    )
    path = write_campaign(tmp_path, campaign("model.py:f", False, execution={"workers": 2}))
    with start(tmp_path, "run", path) as process:
        pids = held(tmp_path)
        process.kill()
    wait_until(lambda: not any(map(is_alive, pids)))


def test_a_running_campaign_can_be_read_but_not_run_again(tmp_path):
    path = command_campaign(tmp_path, HOLDING, {"timeout": "5m"}, stop={"max_evaluations": 192})
    (tmp_path / "hold").touch()
    with start(tmp_path, "run", path, "--dir", "out", "--json") as process:
        pids = held(tmp_path)
        with h5py.File(tmp_path / "out/campaign.h5") as file:
            live = orchestrator.load(tmp_path / "out")
            assert (live.status, len(live.runs.run_id)) == ("running", 40)
            with pytest.raises(ConfigError, match="already running"):
                run(path, tmp_path, restart=True)
            (tmp_path / "hold").unlink()
            for pid in pids:
                os.kill(int(pid), signal.SIGKILL)
            printed = process.communicate()[0]
            assert file["runs/inputs"][()].shape == (96, 2)
    assert json.loads(printed)["evaluations"] == {"completed": 192, "failed": 0}


def test_a_full_disk_is_a_message_and_loses_no_stored_run(tmp_path):
    path = command_campaign(tmp_path, stop={"max_evaluations": 384})
    expected = run(path, tmp_path / "plain")
    (tmp_path / "calls.log").unlink()
    limit = (tmp_path / "plain/out/campaign.h5").stat().st_size // 2

    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    full = cli(tmp_path, "run", path, "--dir", "out", preexec_fn=small_files)
    assert full.returncode == 1
    assert "Free some disk space" in full.stderr and "Traceback" not in full.stderr
    assert orchestrator.load(tmp_path / "out").evaluations["completed"] > 0
    assert run(path, tmp_path).to_dict() == expected.to_dict()
    assert len(calls(tmp_path)) <= 384 + 2


def test_kills_at_random_moments(tmp_path):
    tally = faults.kill_study(tmp_path, kills=5, runs=600)
    assert tally.kills == 5
    assert (tally.lost, tally.unreadable, tally.orphans, tally.different) == (0, 0, 0, 0)


def test_with_crashes_and_hangs_the_indices_are_right(tmp_path):
    result = faults.flaky_study(tmp_path, runs=400)
    reasons = " ".join(result.runs.reasons.values())
    assert "SIGSEGV" in reasons and "timeout" in reasons
    assert faults.largest_error(result) < 0.01
