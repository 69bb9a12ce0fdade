"""Clusters that we start on this machine: real worker processes, really killed."""

import os
import signal
import subprocess

import numpy as np
import psutil
import yaml

import orchestrator
from orchestrator.execution.cluster.tasks import KILLS_WORKERS
from tests.execution.cluster_support import Driver, campaign, shell, words
from tests.support import CLI, Process, is_alive, wait_until

MODEL = """
import os, pathlib, time
HERE = pathlib.Path(__file__).parent

def f(a, b):
    with open(HERE / "calls", "a") as calls:
        print(f"{os.getppid()}:{a}:{b}", file=calls)
    while (HERE / "hold").exists() and len((HERE / "calls").read_text().split()) > 20:
        time.sleep(0.02)
    return a + 3 * a * b
"""


def local_cluster(**keywords):
    return {"backend": "dask", "cluster": {"kind": "local", **keywords}}


def write_campaign(folder, execution):
    (folder / "m.py").write_text(MODEL)
    data = campaign({"function": "m.py:f"}, execution, method={"name": "saltelli", "samples": 8})
    (folder / "c.yaml").write_text(yaml.safe_dump(data | {"stop": {"max_evaluations": 64}}))
    return folder / "c.yaml"


def test_a_killed_driver_leaves_nothing_and_resumes_to_the_local_result(tmp_path):
    file = write_campaign(tmp_path, local_cluster(jobs=1, threads_per_worker=1))
    (tmp_path / "hold").touch()
    (temporary := tmp_path / "tmp").mkdir()
    command = [*CLI, "run", file]
    env = os.environ | {"TMPDIR": str(temporary)}
    with Process(command, cwd=tmp_path, env=env, stderr=subprocess.PIPE) as cli:
        wait_until(lambda: len(words(tmp_path / "calls")) == 21)
        family = [psutil.Process(cli.pid), *psutil.Process(cli.pid).children(recursive=True)]
        sockets = [one for member in family for one in member.net_connections()]
        key_modes = [path.stat().st_mode & 0o777 for path in temporary.glob("*keys*/key")]
        cli.kill()
        said = cli.communicate()[1].decode()
    assert {one.laddr.ip for one in sockets} == {"127.0.0.1"}
    assert key_modes == [0o600] and "distributed" not in said
    assert str(cli.pid) not in {call.split(":")[0] for call in words(tmp_path / "calls")}
    wait_until(lambda: not any(is_alive(member.pid) for member in family), 10)
    assert not list(temporary.glob("*keys*"))
    assert orchestrator.load(tmp_path / "runs/c").evaluations["completed"] == 20

    (tmp_path / "hold").unlink()
    settings = ["execution.cluster.jobs=2"]
    resumed = orchestrator.run(file, tmp_path / "runs/c", settings=settings)
    assert len(words(tmp_path / "calls")) == resumed.evaluations["completed"] + 1
    assert not [child for child in psutil.Process().children() if "dask" in str(child.cmdline())]

    local = orchestrator.run(file, tmp_path / "local", settings=["execution.backend=local"])
    assert resumed.indices == local.indices and resumed.history == local.history
    there, here = (orchestrator.load(tmp_path / name).runs for name in ("runs/c", "local"))
    assert np.array_equal(there.outputs["y"], here.outputs["y"])

    (tmp_path / "runs/c/cluster/driver.log").unlink()
    orchestrator.run(file, tmp_path / "runs/c")
    assert not (tmp_path / "runs/c/cluster/driver.log").exists(), "a finished one starts no cluster"


def test_a_killed_worker_is_replaced_and_only_its_unfinished_runs_are_redone(tmp_path):
    # What a run prints when its job is cancelled must not pass for a result.
    line = "echo $PPID $$ >> {{ config_dir }}/{{ run_id }}; trap 'echo -1; exit' TERM; "
    line += "until test {{ run_id }} != 2 -o -e {{ config_dir }}/go; do sleep 0.02; done; "
    with Driver(tmp_path, shell(line + "echo {{ a }}"), local_cluster(jobs=1)) as driver:
        running = driver.start(4)
        wait_until(lambda: words(tmp_path / "2") and {0, 1} <= set(driver.values))
        worker, simulator = map(int, words(tmp_path / "2"))
        os.kill(worker, signal.SIGKILL)
        wait_until(lambda: len(words(tmp_path / "2")) == 4 and 3 in driver.values)
        assert not is_alive(simulator)
        for pid in words(tmp_path / "2")[2:]:
            os.kill(int(pid), signal.SIGTERM)
        wait_until(lambda: len(words(tmp_path / "2")) == 6)
        (tmp_path / "go").touch()
        running.result(60)
    assert driver.values == {0: 0, 1: 1, 2: 2, 3: 3} and not driver.failures
    assert len(words(tmp_path / "0")) == len(words(tmp_path / "1")) == 2


def test_a_run_that_kills_workers_fails_alone(tmp_path):
    line = "test {{ run_id }} = 0 && { sleep 0.1; kill -9 $PPID; }; sleep 0.3; echo {{ a }}"
    with Driver(tmp_path, shell(line), local_cluster(jobs=1, threads_per_worker=3)) as driver:
        assert driver.run(5) == {1: 1, 2: 2, 3: 3, 4: 4}
    assert [failure.reason for failure in driver.failures.values()] == [KILLS_WORKERS]
